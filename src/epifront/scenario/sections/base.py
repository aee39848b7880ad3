"""What every section is made of."""

import datetime
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from epifront.errors import InputError, did_you_mean


class UnknownKeyError(InputError):
    """A key that its table does not have."""


class Section(BaseModel):
    """A table with fixed keys. A validator reports a fault by raising InputError, with a key of the table."""

    model_config = ConfigDict(
        extra="forbid",
        strict=True,
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
        protected_namespaces=(),
    )

    @classmethod
    def key_names(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        known = cls.key_names()
        for key in table if isinstance(table, dict) else ():
            if key not in known:
                raise UnknownKeyError("unknown key", did_you_mean(key, known), key=key)
        return table

    def given(self, *leaving_out: str) -> dict[str, Any]:
        """The values that the user wrote, by field name."""
        return {name: value for name, value in self if name in self.model_fields_set - set(leaving_out)}


@dataclass(frozen=True)
class Whereabouts:
    """What the paths in a scenario are relative to."""

    folder: Path
    bundled: bool = False
    """A bundled example looks in the working folder for a file that is not bundled with it."""

    def find(self, text: str) -> Path:
        path = Path(os.path.expanduser(text.replace("\\", "/")))  # noqa: PTH111 (Path's raises on "~name")
        here = self.bundled and not (self.folder / path).exists()
        return (path if here else self.folder / path).absolute()


def _path(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value).strip() or not str(value).isprintable():
        raise InputError(f"{value!r} is not the name of a file", 'Write it in quotes, as "maps/people.tif".')
    return (info.context or Whereabouts(Path())).find(str(value).strip())


def _date(value: Any) -> Any:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    if not isinstance(value, str):
        return value
    try:
        return datetime.date.fromisoformat(value.strip())
    except ValueError:
        raise InputError(
            f"'{value}' cannot be read", "Write a date as 2024-03-17, or a number as 0.5, without quotes."
        ) from None


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | dict) else value


_Item = TypeVar("_Item")

Expression = float | str
ByGroup = Expression | list[Expression] | dict[str, Expression]
"""One value for all groups, a list with one for each, or a table by their names."""
Location = str | float | list[float]
Date = Annotated[datetime.date, BeforeValidator(_date)]
Time = Annotated[float | datetime.date, BeforeValidator(_date)]
"""Model time, or a date where `run.start` is given."""
File = Annotated[Path, BeforeValidator(_path), WithJsonSchema({"type": "string"})]
"""A path relative to the scenario. It is absolute once read, and stays valid in a saved copy."""
Several = Annotated[list[_Item], BeforeValidator(_listed)]
"""A list, for which one text or one table may stand."""
