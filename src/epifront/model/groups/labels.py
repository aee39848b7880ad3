"""The groups of a model, and the names of their entries: I[young] is the young's share of I."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epifront.errors import InputError, one_of

NEXT = "next"
_LABEL = re.compile(r"(?!.*->)[^\]:`\n]+\]?")
_ADD_GROUPS = 'Name the groups, as in groups = ["young", "adult"] under [model].'

Route = tuple[str | None, str | None]


def entry(name: str, *groups: str | None) -> str:
    return name + "".join(f"[{group}]" for group in groups if group is not None)


def stem(name: str) -> str:
    """I, of I[young] or of I."""
    return name.partition("[")[0]


def group_of(name: str) -> str | None:
    return name.partition("[")[2][:-1] or None


def stems(names: Iterable[str]) -> list[str]:
    """Each once, in their order."""
    return list(dict.fromkeys(stem(name) if isinstance(name, str) else name for name in names))


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


@dataclass(frozen=True)
class Groups:
    """It has no `names` in a model without groups, whose every name is then its own one entry."""

    names: tuple[str, ...] = ()

    @classmethod
    def read(cls, given: Iterable[str | int] | None) -> "Groups":
        key = "model.groups"
        if given is not None and (isinstance(given, str) or not np.iterable(given)):
            raise InputError(f"{given!r} is not a list of names", _ADD_GROUPS, key=key)
        names = tuple(str(name).strip() for name in (() if given is None else given))
        for index, name in enumerate(names):
            if name == NEXT or not _LABEL.fullmatch(name):
                raise InputError(
                    f"'{name}' cannot name a group", 'Use a name such as "young", "20-39" or "65+".', key=key
                )
            if name in names[:index]:
                raise InputError(f"'{name}' is listed twice", "Give each group one name.", key=key)
        return cls(names)

    def __len__(self) -> int:
        return len(self.names)

    def named(self, label: object, key: str | None = None) -> str:
        """A group by its name or, unless some name is a number, by its place from 0."""
        text = str(label).strip()
        if not self.names:
            raise InputError(f"'{text}' names a group, but the model has none", _ADD_GROUPS, key=key)
        if text.isdecimal() and int(text) < len(self) and not any(map(str.isdecimal, self.names)):
            return self.names[int(text)]
        return one_of(text, self.names, "group", key)

    def chosen(self, labels: str | Sequence[str] | None, key: str | None = None) -> tuple[str, ...]:
        """One group, several, or for None all."""
        if labels is None:
            return self.names
        wanted = {self.named(label, key) for label in (labels if is_list(labels) else [labels])}
        if not wanted:
            raise InputError("the list of groups is empty", "Name some, or leave it out for all.", key=key)
        return tuple(name for name in self.names if name in wanted)

    def tidy(self, name: str, key: str | None = None) -> str:
        """I[young] for I[0] or I[ young ]. A name without a group stays."""
        label = group_of(name) if isinstance(name, str) and name.endswith("]") else None
        return name if label is None else entry(stem(name), self.named(label, key))

    def entries(self, name: str, among: Sequence[str] | None = None, key: str | None = None) -> list[str]:
        """All that a name stands for, or those `among` some groups."""
        if (tidy := self.tidy(name, key)) != stem(name) or not self.names:
            return [tidy]
        return [entry(name, group) for group in among or self.names]

    def flat(self, table: Mapping[str, Any], key: str | None) -> dict[str, Any]:
        """The table with an entry for each value of a list, or of a table by group.

        A name with one value stays whole, unless an entry such as s[old] overrules it in part.
        """
        found: dict[str, Any] = {}
        parts = {self.tidy(name, key and f"{key}.{name}"): value for name, value in table.items()}
        split = {stem(name) for name in parts if isinstance(name, str) and name != stem(name)}
        for name, value in parts.items():
            if not isinstance(name, str) or name != stem(name):
                found[name] = value
            elif (each := self.values(value, key and f"{key}.{name}")) is not None or name in split:
                each = dict.fromkeys(self.names, value) if each is None else each
                found |= {row: parts.get(row, own) for g, own in each.items() for row in [entry(name, g)]}
            else:
                found[name] = value
        return found

    def values(self, value: Any, key: str | None) -> dict[str, Any] | None:
        """By group, if the value is a list or a table."""
        if not is_list(value) and not hasattr(value, "keys"):
            return None
        if not self.names:
            fix = "Give one number or expression, or name the groups in model.groups."
            raise InputError("there are several values, but the model has no groups", fix, key=key)
        if hasattr(value, "keys"):
            found = {self.named(label, key): _plain(own) for label, own in value.items()}
            return {group: found[group] for group in self.names if group in found}
        if len(value) != len(self):
            raise InputError(
                f"there are {len(value)} values for {len(self)} groups",
                f"Give one for each of {', '.join(self.names)}, or one for all.",
                key=key,
            )
        return dict(zip(self.names, map(_plain, value), strict=True))

    def own(self, value: Any, row: str, key: str) -> Any:
        """A row's part of a value that may differ by group; 0 where a table leaves its group out."""
        each = self.values(value, key)
        return value if each is None else each.get(group_of(row) or "", 0)

    def by_row(
        self,
        table: Mapping[str, Any],
        compartments: Collection[str],
        key: str | None,
        among: Sequence[str] | None = None,
    ) -> dict[str, Any]:
        """A table by compartment, with a value for each row that it speaks of."""
        for name in table:
            one_of(stem(str(name)), compartments, "compartment", key)
        flat = self.flat(table, key)
        found = {row: value for name, value in flat.items() for row in self.entries(name)}
        return {row: value for row, value in found.items() if not among or group_of(row) in among}

    def routes(self, route: Route, among: Sequence[str] | None = None) -> dict[str | None, Route]:
        """The rows that a route joins, by the group that its rate speaks of.

        It is taken in every group, unless it starts in one, or leads into one from outside. The last has no next.
        """
        source, target = route
        onward = bool(self.names) and target is not None and group_of(target) == NEXT
        lead = self.tidy(source or target or "") if source or not onward else ""
        if not self.names:
            return {None: (source, target and self.tidy(target))}
        following = dict(zip(self.names, self.names[1:], strict=False))
        found: dict[str | None, Route] = {}
        for group in among or self.names:
            if group_of(lead) in (None, group) and (group in following or not onward):
                start = source and entry(stem(source), group)
                end = target and entry(stem(target), following[group]) if onward else target
                if start != (end := end and self.entries(end, [group])[0]):
                    found[group] = start, end
        return found

    def gathered(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """A flat table for people to read: where a name has every entry, they are one list again."""
        found: dict[str, Any] = {}
        for name, value in table.items():
            if all(each in table for each in self.entries(stem(name))):
                name, values = stem(name), [table[each] for each in self.entries(stem(name))]
                value = values if any(each != value for each in values) else value
            found[name] = value
        return found

    def require_all(self, table: Mapping[str, Any], key: str) -> None:
        """Refuse a flat table in which some name has values for only some of the groups."""
        for name in stems(table):
            if name not in table and (missing := [g for g in self.names if entry(name, g) not in table]):
                fix = f"Give one for each of {', '.join(self.names)}."
                raise InputError(f"there is no value for '{missing[0]}'", fix, key=f"{key}.{name}")


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value
