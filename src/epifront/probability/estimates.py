"""What a sample of runs says, and how surely."""

import math
from typing import Any, NamedTuple

import numpy as np

from epifront.arrays import Floats

_Z = 1.959964
RANGE = (0.05, 0.95)
"""The quantiles between which a band or a range holds the runs."""


class Chance(NamedTuple):
    """A share of runs, with Wilson's 95% interval."""

    estimate: float
    low: float
    high: float

    @classmethod
    def of(cls, count: int, runs: int) -> "Chance":
        centre = (count + _Z**2 / 2) / (runs + _Z**2)
        half = _Z * math.sqrt(count * (runs - count) / runs + _Z**2 / 4) / (runs + _Z**2)
        return cls(count / runs, centre - half if count else 0.0, centre + half if count < runs else 1.0)

    @property
    def summary(self) -> dict[str, Any]:
        return {"chance": float(self.estimate), "interval": [float(self.low), float(self.high)]}


def spread(values: Floats) -> dict[str, Any] | None:
    """The mean with its 95% interval, the median, and the range that holds nine runs in ten. NaN is left out."""
    known = values[~np.isnan(values)]
    if not known.size:
        return None
    mean = float(known.mean())
    half = _Z * float(known.std(ddof=1)) / math.sqrt(known.size) if known.size > 1 else None
    return {
        "mean": mean,
        "interval": None if half is None else [mean - half, mean + half],
        "median": float(np.median(known)),
        "range": np.quantile(known, RANGE).tolist(),
    }
