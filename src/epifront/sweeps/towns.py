"""Uncertain values, carried through to when each town is reached."""

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.probability.estimates import RANGE

_NEVER = 1e300  # not infinity, between which and a time NumPy cannot interpolate
_QUANTILES = {"arrival_median": 0.5, "arrival_low": RANGE[0], "arrival_high": RANGE[1]}


def arrival_intervals(arrivals: Floats, sound: Flags) -> dict[str, Floats]:
    """From times by (…, sample, town), the chance of being reached and the quantiles by (…, town).

    A sample that does not reach a town counts as later than all that do, since leaving it out would make the
    outbreak seem quicker. A quantile that falls among such samples is NaN. Only `sound` samples count.
    """
    shape = (*sound.shape[:-1], arrivals.shape[-1])
    found = {name: np.full(shape, np.nan) for name in ("chance_reached", *_QUANTILES)}
    for point in np.ndindex(sound.shape[:-1]):
        times = arrivals[point][sound[point]]
        if not len(times):
            continue
        found["chance_reached"][point] = np.isfinite(times).mean(axis=0)
        times = np.nan_to_num(times, nan=_NEVER)
        for name, share in _QUANTILES.items():
            known = np.quantile(times, share, axis=0, method="higher") < _NEVER
            found[name][point] = np.where(known, np.quantile(times, share, axis=0), np.nan)
    return found
