"""The keys that say what a layer takes from its file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epifront.errors import InputError
from epifront.geo.layers.ground import Fill
from epifront.geo.vectors import Where


@dataclass(frozen=True)
class Recipe:
    statistic: str | None
    classes: Sequence[Any] | None
    column: str | None
    where: Where | None
    fill: Fill
    dates: str | Sequence[Any] | None
    repeat: str | None
    date_order: str | None
    place: str | None
    regions: Path | None
    regions_column: str | None

    @property
    def date_column(self) -> str | None:
        if not isinstance(self.dates, str | None):
            raise InputError("only a raster takes a list of dates", "Name the column of dates.", key="dates")
        return self.dates

    def refuse(self, what: str, *keys: str) -> None:
        """Refuse any of these keys, which would do nothing."""
        for key in keys:
            if getattr(self, key) is not None:
                raise InputError(f"it does not apply to {what}", "Remove this key.", key=key)
