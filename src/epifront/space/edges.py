"""What happens at the sides of a domain."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from epifront.errors import InputError, did_you_mean, finite

EdgesSpec = str | float | Mapping[str, Any]

SIDES = {"x": ("left", "right"), "y": ("bottom", "top")}
_KINDS = ("closed", "absorbing", "periodic")
_OTHER_NAMES = {
    "x": ("left", "right"),
    "y": ("bottom", "top"),
    "inner": ("left",),
    "outer": ("right",),
    "west": ("left",),
    "east": ("right",),
    "south": ("bottom",),
    "north": ("top",),
}


@dataclass(frozen=True)
class Edge:
    """One side's rule for one compartment: `closed`, `periodic`, or `fixed` at a value (0 absorbs)."""

    kind: str = "closed"
    value: float = 0.0


class Edges:
    """The rule for every side and compartment.

    A rule is "closed", "absorbing", "periodic" or a value to hold. It may be given once, by side, by
    compartment, or by both in either order: `{"left": {"I": 1.0}, "right": "absorbing"}`.
    """

    def __init__(self, spec: EdgesSpec = "closed", dimensions: int = 1) -> None:
        self.spec = spec
        self._sides = [side for axis in "xy"[:dimensions] for side in SIDES[axis]]
        self._rules: dict[tuple[str | None, str | None], Edge] = {}
        self._read(spec, None, None, "domain.edges")

    def at(self, side: str, compartment: str) -> Edge:
        whole = compartment.partition("[")[0]  # a rule for I holds for each group's I[…]
        for choice in itertools.product((side, None), (compartment, whole, None)):
            if choice in self._rules:
                return self._rules[choice]
        return Edge()

    def along(self, axis: str, compartment: str) -> tuple[Edge, Edge]:
        low, high = SIDES[axis]
        return self.at(low, compartment), self.at(high, compartment)

    @property
    def kinds(self) -> set[str]:
        """The kinds of rule in use, besides `closed`."""
        return {edge.kind for edge in self._rules.values()} - {"closed"}

    @property
    def highest(self) -> float:
        """The largest value that any side holds."""
        return max((edge.value for edge in self._rules.values()), default=0.0)

    def check(self, compartments: Iterable[str]) -> None:
        """Refuse a name that is neither a side nor a compartment, and a periodic side with no partner."""
        names = list(compartments)
        for _, name in self._rules:
            if name is not None and name not in names:
                raise InputError(
                    f"'{name}' is neither a side of this domain nor a compartment",
                    did_you_mean(name, [*self._sides, *names]),
                    key="domain.edges",
                )
        for axis in "xy"[: len(self._sides) // 2]:
            if len({edge.kind == "periodic" for name in names for edge in self.along(axis, name)}) > 1:
                raise InputError(
                    f"the domain is periodic along {axis} for only some sides or compartments",
                    f'Write edges = {{ {axis} = "periodic" }}.',
                    key="domain.edges",
                )

    def _read(self, spec: EdgesSpec, side: str | None, compartment: str | None, key: str) -> None:
        if not isinstance(spec, Mapping):
            self._rules[side, compartment] = _edge(spec, key)
            return
        # Whole axes come first, so that a rule for one of their sides overrules them.
        for name, inner in sorted(spec.items(), key=lambda rule: rule[0] not in SIDES):
            sides = _OTHER_NAMES.get(name, (name,))
            if side is None and all(each in self._sides for each in sides):
                for each in sides:
                    self._read(inner, each, compartment, f"{key}.{name}")
            elif compartment is None:
                self._read(inner, side, name, f"{key}.{name}")
            else:
                raise InputError(f"unknown side '{name}'", did_you_mean(name, self._sides), key=key)


def _edge(rule: str | float, key: str) -> Edge:
    if not isinstance(rule, str):
        return Edge("fixed", finite(rule, key, at_least=0))
    if rule not in _KINDS:
        raise InputError(f"unknown edge '{rule}'", f"{did_you_mean(rule, _KINDS)} A number is held.", key=key)
    return Edge("fixed") if rule == "absorbing" else Edge(rule)
