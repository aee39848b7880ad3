"""The law of an SIR epidemic's state at a given time, from Kolmogorov's forward equations."""

import math

import numpy as np

from epifront.arrays import Floats
from epifront.jit import kernel
from epifront.stochastic.outbreak_risk.sir import Sir

_MOST_STATES = 4_000_000
_MOST_WORK = 5e9
_LONGEST = 100  # infectious periods, by when nearly every outbreak is over


def law_at(sir: Sir, time: float) -> Floats | None:
    """The chance of s susceptibles (rows) and i infectives (columns); None if that would take too long.

    The equations are solved by uniformisation, which adds only positive terms.
    """
    total = sir.n + sir.m
    if (sir.n + 2) * (total + 3) > _MOST_STATES:
        return None
    s, i = np.ogrid[: sir.n + 1, : total + 1]
    infection, removal = (np.where(s + i <= total, rate, 0.0) for rate in sir.rates(1.0 * s, 1.0 * i))
    fastest, slowest = float((infection + removal).max()) or 1.0, float(removal[:, 1].min())
    if fastest * min(time, _LONGEST / slowest if slowest else math.inf) * infection.size / 2 > _MOST_WORK:
        return None
    infects, removes = (np.pad(rate / fastest, ((0, 1), (1, 1))) for rate in (infection, removal))
    now, later, law = np.zeros((3, *infects.shape))
    now[sir.n, sir.m + 1] = 1.0
    jumps, weight_left, count = fastest * time, 1.0, 0
    while count <= jumps + 9 * math.sqrt(jumps) + 30:
        weight = math.exp(count * math.log(jumps) - jumps - math.lgamma(count + 1))
        going_on = _jump(now, later, law, infects, removes, weight if weight > 1e-30 else 0.0)
        now, later, weight_left, count = later, now, weight_left - weight, count + 1
        if going_on < 1e-16:
            law += max(weight_left, 0.0) * now
            break
    return law[:-1, 1:-1]


@kernel("contract", "reassoc")
def _jump(now: Floats, later: Floats, law: Floats, infects: Floats, removes: Floats, weight: float) -> float:
    """Add `now` to the law and take one jump. Column 1 is i = 0. Returns the chance that infection goes on."""
    going_on = 0.0
    for s in range(len(now) - 1):
        for i in range(now.shape[1] - 2 - s):
            chance = now[s, i + 1] * max(0.0, 1 - infects[s, i + 1] - removes[s, i + 1])
            chance += now[s + 1, i] * infects[s + 1, i] + now[s, i + 2] * removes[s, i + 2]
            later[s, i + 1] = chance if chance > 1e-200 else 0.0
            law[s, i + 1] += weight * now[s, i + 1]
            going_on += chance if i else 0.0
    return going_on
