"""The names of a model, and what each stands for."""

import re
from collections import ChainMap
from collections.abc import Collection, Iterator, Mapping
from enum import Flag, auto
from graphlib import CycleError, TopologicalSorter

import sympy as sp

from epifront.errors import InputError, blaming
from epifront.model.expressions import NAME, parse, symbol
from epifront.model.functions import LOGIC


class Varies(Flag):
    """How an input changes. A parameter does not."""

    NEVER = 0
    IN_SPACE = auto()
    IN_TIME = auto()


PLACE = ("x", "y", "density", "max_density")
TIME = "t"
INPUTS = {**dict.fromkeys(PLACE, Varies.IN_SPACE), TIME: Varies.IN_TIME}
RESERVED = (*INPUTS, *LOGIC)

Formulas = Mapping[str, tuple[str, str | float]]
"""By name: the key that it was given under, and its text."""


def check_names(names_by_key: Mapping[str, Collection[str]]) -> None:
    """Refuse a name that is malformed, reserved or given twice."""
    seen: dict[str, str] = {}
    for key, names in names_by_key.items():
        for name in names:
            if not isinstance(name, str) or not re.fullmatch(NAME, name):
                raise InputError(
                    f"{name!r} is not a name", "Use letters, digits and _, a letter first.", key=key
                )
            if name in RESERVED:
                raise InputError(f"'{name}' already has a meaning in expressions", "Rename it.", key=key)
            if name in seen:
                raise InputError(f"'{name}' is already in {seen[name]}", "Give each thing one name.", key=key)
            seen[name] = key


def _parts_first(formulas: Formulas) -> list[str]:
    """An order in which writing out a long chain of formulas needs no deep recursion."""
    parts = {
        name: [word for word in re.findall(NAME, str(text)) if word in formulas]
        for name, (_, text) in formulas.items()
    }
    try:
        return list(TopologicalSorter(parts).static_order())
    except CycleError:  # writing them out names the circle
        return list(formulas)


class Names(Mapping[str, sp.Expr]):
    """Each name with its expression. Formulas are written out on first use, so their order is free."""

    def __init__(
        self,
        plain: Collection[str],
        formulas: Formulas,
        kernels: Collection[str],
        factors: Mapping[str, sp.Expr],
    ) -> None:
        self._formulas = formulas
        self._kernels = kernels
        self._factors = factors
        self._known = {name: symbol(name) * self._factor(name) for name in plain}
        self._open: list[str] = []
        self._read: dict[tuple[str, str | None], sp.Expr] = {}
        for name in _parts_first(formulas):
            self[name]

    def _factor(self, name: str) -> sp.Expr:
        return self._factors.get(name, sp.S.One)

    def _written_out(self, name: str, text: str | float) -> sp.Expr:
        return self.read(text)

    def read(
        self, text: str | float, group: str | None = None, more: Mapping[str, sp.Expr] | None = None
    ) -> sp.Expr:
        """An expression of these names and of `more`. Only names that are split by group heed `group`."""
        return parse(text, ChainMap({**more}, self) if more else self, self._kernels)  # type: ignore[arg-type]

    def read_once(self, text: str, group: str | None) -> sp.Expr:
        """Sums over groups ask for the same text many times, and each question for the starting values."""
        if (text, group) not in self._read:
            self._read[text, group] = self.read(text, group)
        return self._read[text, group]

    def __getitem__(self, name: str) -> sp.Expr:
        if name not in self._known:
            key, text = self._formulas[name]
            if name in self._open:
                circle = " → ".join([*self._open[self._open.index(name) :], name])
                raise InputError(f"'{name}' depends on itself: {circle}", "Break the circle.", key=key)
            self._open.append(name)
            with blaming(key):
                self._known[name] = self._written_out(name, text) * self._factor(name)
            self._open.pop()
        return self._known[name]

    def __contains__(self, name: object) -> bool:
        return name in self._known or name in self._formulas

    def __iter__(self) -> Iterator[str]:
        return iter({**self._formulas, **self._known})

    def __len__(self) -> int:
        return len({*self._known, *self._formulas})
