"""What a name means in one group, and in the population as a whole."""

from collections import ChainMap
from collections.abc import Collection, Iterator, Mapping
from functools import partial

import sympy as sp

from epifront.errors import InputError
from epifront.model.expressions import parse, symbol
from epifront.model.groups.labels import Groups, entry, group_of, stem
from epifront.model.names import Formulas, Names

SUM = "sum"


class GroupedNames(Names):
    """Every name has an entry for each group, and a factor may scale some of those alone.

    In a group, I is that group's own, C(I) weights the groups by its row of C, and sum(I) adds them up.
    Outside any, I is the total, and a parameter that differs by group has no value.
    """

    def __init__(
        self,
        groups: Groups,
        rows: Collection[str],
        plain: Collection[str],
        formulas: Formulas,
        kernels: Collection[str],
        matrices: Collection[str],
        factors: Mapping[str, sp.Expr],
    ) -> None:
        self.groups, self._matrices = groups, matrices
        self._totals = {*map(stem, rows)}
        self._split = {stem(name) for name in (*plain, *formulas, *factors) if name != stem(name)}
        self._whole = {name: each for name, each in formulas.items() if name == stem(name)}
        self._numbers = [name for name in plain if name == stem(name)]
        own = {row: each for name, each in formulas.items() for row in self._entries(name)}
        super().__init__([*rows, *plain], own, kernels, factors)

    def _entries(self, name: str) -> list[str]:
        return self.groups.entries(name) if name == stem(name) else [name]

    def _factor(self, name: str) -> sp.Expr:
        whole = self._factors.get(stem(name), sp.S.One) if stem(name) not in self._matrices else sp.S.One
        return whole if name == stem(name) else whole * self._factors.get(name, 1)

    def _written_out(self, name: str, text: str | float) -> sp.Expr:
        # An entry of a matrix, C[i][j], is read in the group of its row.
        label = group_of(name) or ""
        return self.read(text, next(g for g in self.groups.names if g == label or label.startswith(f"{g}][")))

    def read(
        self, text: str | float, group: str | None = None, more: Mapping[str, sp.Expr] | None = None
    ) -> sp.Expr:
        calls = {name: partial(self._mixed, name, group) for name in self._matrices}
        scope = ChainMap({**(more or {})}, _Scope(self, group))  # type: ignore[arg-type]
        return parse(text, scope, self._kernels, ({} if SUM in self._kernels else {SUM: self._sum}) | calls)

    def _sum(self, text: str) -> sp.Expr:
        return sp.Add(*(self.read_once(text, group) for group in self.groups.names))

    def _mixed(self, matrix: str, group: str | None, text: str) -> sp.Expr:
        if group is None:
            raise self._differs(f"{matrix}(…)")
        weighted = (self[entry(matrix, group, g)] * self.read_once(text, g) for g in self.groups.names)
        return self._factors.get(matrix, 1) * sp.Add(*weighted)

    def _differs(self, what: str) -> InputError:
        one = entry(what, self.groups.names[0])
        choice = "" if what.endswith(")") else f"name one group's value, as in {one}, or "
        return InputError(
            f"{what} differs by group, and no one group is meant here",
            f"To say which, {choice}add the groups up with sum(…).",
        )

    def value(self, word: str, group: str | None) -> sp.Expr:
        name, group = stem(word), group_of(self.groups.tidy(word)) or group
        if name in self._matrices:
            raise InputError(f"'{name}' is a matrix", f"Apply it, as in {name}(I).")
        if group is not None:
            own = entry(name, group)
            return self[own] if own in self else self[name] * self._factors.get(own, 1)
        if name in self._totals:
            return sp.Add(*map(symbol, self.groups.entries(name)))
        if name in self._split:
            raise self._differs(name)
        return self.read(self._whole[name][1]) * self._factor(name) if name in self._whole else self[name]

    def stems(self) -> list[str]:
        return [*self._totals, *self._split, *self._whole, *self._numbers, *self._matrices]


class _Scope(Mapping[str, sp.Expr]):
    def __init__(self, names: GroupedNames, group: str | None) -> None:
        self._names, self._group, self._stems = names, group, names.stems()

    def __getitem__(self, word: str) -> sp.Expr:
        return self._names.value(word, self._group)

    def __contains__(self, word: object) -> bool:
        return stem(str(word)) in self._stems

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._stems))

    def __len__(self) -> int:
        return len(self._stems)
