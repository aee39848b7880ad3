"""The law of the number of susceptibles who are ever infected in an SIR epidemic."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln

from epifront.arrays import Floats, Integers
from epifront.jit import kernel
from epifront.stochastic.outbreak_risk.sir import Sir

MOST_EXACT = 50_000
MOST_EXACT_IN_GENERAL = 10_000
"""The same where the rates are not βSI and γI, and have to be evaluated in every state."""
_NEGLIGIBLE = 1e-280  # a smaller chance is dropped, since subnormal numbers are slow


@dataclass(frozen=True, eq=False)
class Law:
    """The `chances` of some ascending `sizes`; the others have none. `method` says how they were found."""

    sizes: Integers
    chances: Floats
    method: str

    def at_most(self, size: float) -> float:
        return min(1.0, float(self.chances[self.sizes <= size].sum()))

    @property
    def mean(self) -> float | None:
        """None if more than a trace of the outbreaks never ended."""
        total = self.chances.sum()
        return float(self.sizes @ self.chances / total) if total > 0.998 else None

    def listed(self, largest: int) -> Floats:
        """The chances of 0, 1, … up to at least `largest`."""
        return np.bincount(self.sizes, self.chances, largest + 1).astype(float)


def final_size(sir: Sir) -> Law | None:
    """Exact where that is affordable, and otherwise approximate if the rates are the classic ones."""
    if sir.n <= (MOST_EXACT if sir.classic else MOST_EXACT_IN_GENERAL):
        return exact_law(sir)
    return approximate_law(sir.n, sir.m, sir.classic[1] / sir.classic[0]) if sir.classic else None


def exact_law(sir: Sir) -> Law:
    """Walks the jump chain, one value of s at a time. It only adds and multiplies chances, so it is stable."""
    n, m = sir.n, sir.m
    chances, mass, top = np.zeros(n + 1), np.zeros(n + m + 2), m
    mass[m] = 1.0
    for s in range(n, -1, -1):
        if sir.classic:
            infection, removal = np.array([sir.classic[0] * s]), np.array([sir.classic[1]])
        else:
            infection, removal = sir.rates(s, np.arange(top + 1.0))
        total = infection + removal
        infects = np.divide(infection, total, out=np.zeros_like(total), where=total > 0)
        removes = np.divide(removal, total, out=np.ones_like(total), where=total > 0)
        chances[n - s], top = _pass_row(mass, top, infects, removes)
    return Law(np.arange(n + 1), chances, "exact")


@kernel("contract", plain=True)
def _pass_row(mass: Floats, top: int, infects: Floats, removes: Floats) -> tuple[float, int]:
    """`mass[i]` enters a row with i infectives, and is replaced by what enters the next.

    Returns the chance of ending in this row, and the next row's highest i. The chances are by i, or one for all.
    """
    stride, falling, highest = int(len(infects) > 1), 0.0, 0
    for i in range(top, 0, -1):
        visits = falling + mass[i]
        if visits < _NEGLIGIBLE:
            falling = mass[i + 1] = 0.0
            continue
        mass[i + 1], falling = visits * infects[i * stride], visits * removes[i * stride]
        highest = max(highest, i + 1)
    mass[1] = 0.0
    return falling, highest


def deterministic_size(n: float, m: float, rho: float) -> float:
    """Kermack and McKendrick's: the root z of z = n (1 − exp(−(z + m)/ρ))."""
    return float(brentq(lambda z: z + n * math.expm1(-(z + m) / rho), 0, n)) if rho else n


def approximate_law(n: int, m: int, rho: float) -> Law:
    """The birth–death process's total for a minor outbreak, and a normal law for a major one."""
    size = deterministic_size(n, m, rho)
    if size >= n * (1 - 1e-15):
        return Law(np.array([n]), np.ones(1), "approximate")
    left, r0 = 1 - size / n, n / rho
    sd = math.sqrt(size * left + r0**2 * left**2 * (size + m)) / (1 - r0 * left)
    minor = min(1.0, 1 / r0) ** m if r0 > 1 else float(size < 10 * sd)
    j = np.arange(min(n, 1_000_000) + 1)
    ways = gammaln(2 * j + m) - gammaln(j + 1) - gammaln(j + m + 1)
    around = np.arange(max(0, int(size - 8 * sd)), min(n, int(size + 8 * sd) + 1) + 1)
    parts = []
    for sizes, logarithms, share in (
        (j, ways + j * math.log(r0) - 2 * j * math.log1p(r0), minor),
        (around, -0.5 * ((around - size) / sd) ** 2, 1 - minor),
    ):
        weights = np.exp(logarithms - logarithms.max())
        parts.append((sizes, share * weights / weights.sum()))
    sizes, chances = (np.concatenate(each) for each in zip(*parts, strict=True))
    distinct, index = np.unique(sizes[chances > 1e-30], return_inverse=True)
    return Law(distinct, np.bincount(index, chances[chances > 1e-30]).astype(float), "approximate")
