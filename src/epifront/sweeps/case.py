"""What a question is asked of, and how one value in it is found and changed."""

import copy
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from numbers import Real
from typing import Any

from epifront.errors import InputError, did_you_mean, finite
from epifront.model.groups.labels import stem
from epifront.problem import Outbreak
from epifront.space import Domain
from epifront.units import Units

Path = tuple[str | int, ...]
"""The way to a value, such as ("interventions", 0, "share"). It starts in the outbreak, or with "options"."""


@dataclass(frozen=True)
class Case:
    """An outbreak, and the question's own arguments."""

    outbreak: Outbreak
    options: Mapping[str, Any]
    units: Units
    seed: int

    def changed(self, values: Mapping[Path, float]) -> "Case":
        """A copy with new values. They change together, since one may be valid only beside another."""
        changes: dict[Any, Any] = {}
        for (*way, last), value in values.items():
            here = changes
            for step in way:
                here = here.setdefault(step, {})
            here[last] = value
        outbreak, options = self.outbreak, {**self.options, **changes.pop("options", {})}
        parts: dict[str, Any] = {"model": outbreak.model.with_parameters(changes.pop("parameters", {}))}
        for key in {"background", "initial"} & changes.keys():
            changes[key] = outbreak.model.groups.by_row(changes[key], outbreak.model.rows_of, key)
        parts |= {name: _changed(getattr(outbreak, name), inner) for name, inner in changes.items()}
        return replace(self, outbreak=replace(outbreak, **parts), options=options)

    def at(self, path: Path) -> Any:
        """The value as it stands, if there is one."""
        outbreak = self.outbreak
        tables = {"options": self.options, "parameters": outbreak.model.written["parameters"]}
        here = tables[path[0]] if path[0] in tables else getattr(outbreak, str(path[0]))
        for step in path[1:]:
            if isinstance(here, Mapping):
                here = here.get(step)
            else:
                here = here[step] if isinstance(step, int) else getattr(here, step)
        return here


def _changed(thing: Any, changes: Any) -> Any:
    if not isinstance(changes, dict):
        return changes
    if isinstance(thing, Mapping):
        return {**thing, **changes}
    if isinstance(thing, list | tuple):
        return tuple(_changed(item, changes[at]) if at in changes else item for at, item in enumerate(thing))
    if isinstance(thing, Domain):  # built again, a map would read its files
        respaced = copy.copy(thing)
        respaced.spacing = finite(changes["spacing"], "domain.spacing", above=0)
        return respaced
    return replace(thing, **{name: _changed(getattr(thing, name), inner) for name, inner in changes.items()})


def find(name: str, case: Case, options: Mapping[str, Path]) -> Path:
    """The way to the value that a scenario, or the question with its `options`, calls `name`."""
    outbreak = case.outbreak
    groups, (table, dot, last) = outbreak.model.groups, name.rpartition(".")

    def with_entries(names: Iterable[str]) -> list[str]:
        """A value may be varied in all groups at once, or in one."""
        return [each for whole in dict.fromkeys(map(stem, names)) for each in (whole, *groups.entries(whole))]

    parameters = with_entries(outbreak.model.written["parameters"])
    compartments = with_entries(outbreak.model.rows_of)
    if groups and stem(last) in (*parameters, *compartments):
        name = table + dot + groups.tidy(last, "vary")
    keys: dict[str, Path] = {f"parameters.{each}": ("parameters", each) for each in parameters}
    for table in ("background", "initial"):
        keys |= {f"{table}.{each}": (table, each) for each in compartments}
    for table in ("introduction", "intervention"):
        keys |= dict(_numbers_in(getattr(outbreak, f"{table}s"), table, (f"{table}s",)))
    for index in range(len(outbreak.obstacles)):
        for each in ("permeability", "crossing", "time", "until", "at"):
            keys[f"obstacle[{index}].{each}"] = ("obstacles", index, each)
    if outbreak.domain is not None and not outbreak.network:
        keys["domain.spacing"] = ("domain", "spacing")
    short = dict(options)
    for table, held in (("initial", outbreak.initial), ("background", outbreak.background)):
        short |= {each: (table, each) for each in (*held, *map(stem, held))}
    known = short | {each: ("parameters", each) for each in parameters} | keys
    if (key := re.sub(r"\.(\d+)(?=\.|$)", r"[\1]", name)) in known:
        return known[key]
    endings = " or ".join(key for key in keys if key.endswith(f".{name}"))
    raise InputError(
        f"there is no value called '{name}' to vary",
        f"Did you mean {endings}?" if endings else did_you_mean(name, known),
        key="vary",
    )


def _numbers_in(thing: Any, key: str, path: Path) -> Iterator[tuple[str, Path]]:
    if isinstance(thing, Real):
        yield key, path
    elif isinstance(thing, list | tuple):
        for at, item in enumerate(thing):
            yield from _numbers_in(item, f"{key}[{at}]", (*path, at))
    elif isinstance(thing, Mapping):
        yield from ((f"{key}.{name}", (*path, name)) for name in thing)
    elif is_dataclass(thing):
        for name in (field.name for field in fields(thing) if field.init):
            yield from _numbers_in(getattr(thing, name), f"{key}.{name}", (*path, name))
