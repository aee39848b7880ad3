"""What a sample of runs says, and how surely."""

import math
from typing import NamedTuple, TypedDict

import numpy as np

from epifront.arrays import Floats

_Z = 1.959964
RANGE = (0.05, 0.95)
"""The quantiles between which a band or a range holds the runs."""


class Share(TypedDict):
    """`confidence_interval` is a 95% one wherever it appears; `interval` is its older name here."""

    chance: float
    interval: list[float]
    confidence_interval: list[float]


class Spread(TypedDict):
    """The mean with its confidence interval. `range` holds nine values in ten wherever it appears."""

    mean: float
    interval: list[float] | None
    confidence_interval: list[float] | None
    median: float
    range: list[float]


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
    def summary(self) -> Share:
        ends = [float(self.low), float(self.high)]
        return {"chance": float(self.estimate), "interval": ends, "confidence_interval": ends}


def spread(values: Floats) -> Spread | None:
    """NaN is left out."""
    known = values[~np.isnan(values)]
    if not known.size:
        return None
    mean = float(known.mean())
    half = _Z * float(known.std(ddof=1)) / math.sqrt(known.size) if known.size > 1 else None
    ends = None if half is None else [mean - half, mean + half]
    return {
        "mean": mean,
        "interval": ends,
        "confidence_interval": ends,
        "median": float(np.median(known)),
        "range": np.quantile(known, RANGE).tolist(),
    }
