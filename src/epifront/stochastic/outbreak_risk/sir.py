"""The general stochastic epidemic, recognised by what a model does and not by its names."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.model import Model
from epifront.theory.equations import equations_of


class Sir:
    """`n` susceptibles and `m` infectives. An infection takes (s, i) to (s − 1, i + 1), and a removal to (s, i − 1)."""

    def __init__(self, model: Model, start: Floats, values: Mapping[str, Any], susceptible: str) -> None:
        self._equations, self._start, self._values = equations_of(model), start, values
        self._s, self._i = (model.compartments.index(name) for name in (susceptible, model.infected[0]))
        self.n, self.m = int(start[self._s]), int(start[self._i])
        self._infections = np.array(
            [flow in model.infections and flow.source == susceptible for flow in model.flows]
        )
        self._removals = np.array(
            [flow.source in model.infected and flow.target != susceptible for flow in model.flows]
        )
        ends = {flow.target for flow, removes in zip(model.flows, self._removals, strict=True) if removes}
        self._fates = [
            None if end is None else model.compartments.index(end) for end in sorted(ends, key=str)
        ]
        self._fates = self._fates or [None]

    @classmethod
    def recognise(cls, model: Model, start: Floats, values: Mapping[str, Any]) -> "Sir | None":
        """If the state (s, i) alone decides the rates, and nothing but infection and removal ever happens."""
        present = [name for name in model.susceptible if start[model.compartments.index(name)] > 0]
        if len(model.infected) != 1 or len(present) != 1:
            return None
        sir = cls(model, start, values, present[0])
        s, i = sir._probes
        first, *others = (sir._flow_rates(s, i, fate) for fate in sir._fates)
        alike = all(np.allclose(first, other, rtol=1e-12, atol=0) for other in others)
        idle = not first[~sir._infections & ~sir._removals].any()
        at_rest = not sir._flow_rates(s, 0 * i, sir._fates[0]).any()
        return sir if alike and idle and at_rest and (first >= 0).all() and np.isfinite(first).all() else None

    @cached_property
    def _probes(self) -> tuple[Floats, Floats]:
        """States all over the triangle that can be reached, its corners included."""
        s = np.rint(self.n * np.linspace(0, 1, 102))[:, None]
        i = np.maximum(1, np.rint((self.n + self.m - s) * np.linspace(0, 1, 102)))
        return s + 0 * i, i

    def _flow_rates(self, s: Any, i: Any, fate: int | None) -> Floats:
        state = [*self._start]
        state[self._s], state[self._i] = s, i
        if fate is not None:
            state[fate] = state[fate] + (self.n + self.m - s - i)
        full = np.array(np.broadcast_arrays(*state))
        return self._equations.rates(self._equations.uniform(full, self._values), full.shape[1:])

    def rates(self, s: Any, i: Any) -> tuple[Floats, Floats]:
        """Of infection, and of removal."""
        rates = self._flow_rates(s, i, self._fates[0])
        return rates[self._infections].sum(axis=0), rates[self._removals].sum(axis=0)

    @cached_property
    def classic(self) -> tuple[float, float] | None:
        """β and γ, if the rates are βsi and γi. That includes contact divided by a total that never changes."""
        s, i = self._probes
        infection, removal = self.rates(s, i)
        beta, gamma = float(infection[-1, 0] / self.n), float(removal[-1, 0])
        fits = np.allclose([infection, removal], [beta * s * i, gamma * i], rtol=1e-10, atol=0)
        return (beta, gamma) if fits and beta > 0 else None


def whittle(n: int, m: int, rho: float, intensity: float, exact: float | None) -> dict[str, Any]:
    """Whittle's bounds on the chance that at most a share `intensity` of the n susceptibles are infected."""
    left = n * (1 - intensity)
    return {
        "intensity": intensity,
        "lower": min(1.0, rho / n) ** m,
        "exact": exact,
        "upper": (rho / left) ** m if rho < left else 1.0,
        "regime": 1 if rho < left else 2 if rho < n else 3,
        "rho": rho,
    }
