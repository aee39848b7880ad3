"""Changing values in a scenario's tables, by a parameter's name or by a key such as "run.until"."""

import copy
import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from epifront.errors import InputError
from epifront.scenario.document import Document

_STEP = re.compile(r"[^.\[\]]+")
# One group's part of a value, such as s[old] or initial.I[young], is a key that overrules the whole.
_ENTRY = re.compile(r"(?:(parameters|background|initial|model\.\w*(?:diffusion|migration))\.)?(\w+)(\[.+\])")


def is_parameter(key: str) -> bool:
    """Whether `key` is a plain name, other than that of a whole table."""
    if (found := _ENTRY.fullmatch(key)) and not found[1]:
        key = found[2]
    return "." not in key and "[" not in key and key not in Document.key_names()


def overridden(tables: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `tables` with the overrides in it. None removes a key."""
    changed = copy.deepcopy(dict(tables))
    for key, value in overrides.items():
        named = is_parameter(key) or key in changed.get("parameters", ())
        *way, last = ["parameters", key] if named else _STEP.findall(key) or [key]
        if not named and (found := _ENTRY.fullmatch(key)) and found[1]:
            way, last = found[1].split("."), found[2] + found[3]
        here: Any = changed
        for step in way:
            if isinstance(here, dict) and not step.isdecimal():
                here = here.setdefault(step, {})
            else:
                here = _item(here, step, key)
        if isinstance(here, list) and last.isdecimal():
            _item(here, last, key)
            here[int(last)] = _plain(value)
        elif not isinstance(here, dict):
            raise InputError(
                "this is not a key of a table",
                "Name a table's key, as in run.until, or an item's, as in introduction[0].count.",
                key=key,
            )
        elif value is None:
            here.pop(last, None)
        else:
            for part in [name for name in here if name.startswith(f"{last}[")]:
                del here[part]
            here[last] = _plain(value)
    return changed


def _item(items: Any, step: str, key: str) -> Any:
    listed = [items] if isinstance(items, dict) and items else items
    if not isinstance(listed, list) or not step.isdecimal() or int(step) >= len(listed):
        raise InputError(
            "the scenario has no such item", "Items count from 0, as in introduction[0].count.", key=key
        )
    return listed[int(step)]


def _plain(value: Any) -> Any:
    """`value` in the types of TOML: NumPy's numbers and tuples are not among them."""
    if isinstance(value, Mapping):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    if isinstance(value, Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, Integral) else float(value)
    return value
