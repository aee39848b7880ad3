"""What every result can do: show itself, plot itself, write its report, and be saved."""

import html
import json
import math
from collections.abc import Container, Iterable, Mapping, Sequence
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epifront import __version__
from epifront.cautions import Caution
from epifront.errors import one_of
from epifront.files import replacing
from epifront.netcdf_files import writing

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

FORMAT = 1
DATED_FORMAT = 2
"""Of a file with a CF time axis, whose days a reader of format 1 would take for the scenario's unit."""
MODEL_TIME = "model_time"
"""Of the NetCDF files."""


def format_of(variables: Container[Any]) -> int:
    """The lowest that holds them, so that earlier releases still open all that they can."""
    return DATED_FORMAT if MODEL_TIME in variables else FORMAT


def plain(value: Any) -> Any:
    """`value` with only strict JSON's types in it; a number that is not finite becomes None."""
    if type(value) is float:  # Most are, and the tests below are slow.
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def strict_json(value: Any, indent: int | None = 2) -> str:
    """JSON that every parser reads: no NaN and no infinity."""
    return json.dumps(plain(value), indent=indent, allow_nan=False, default=str)


class Answer:
    """The base of all results. `summary` has the keys of the command's JSON, and `warnings` what to beware of."""

    title: str | None = None
    _source: str | None = None
    _page: str
    """The module of `report.pages` that draws it. That lies floors above, and so is found by name when needed."""
    _headline: tuple[str, ...]

    if TYPE_CHECKING:
        summary: Any
        warnings: Any

    def belongs_to(self, title: str, source: str, warnings: Sequence[Caution]) -> None:
        """Take on a scenario's title, the name of its file, and what it has to warn of."""
        self.title, self._source = title, source
        self.warn(warnings)

    def warn(self, warnings: Sequence[Caution]) -> None:
        """Put these before its own."""
        if warnings:  # some results work out their whole summary to reach their own
            self._notes()[:0] = warnings

    def _notes(self) -> list[Caution]:
        """A list whose entries reach `warnings`."""
        return self.warnings

    def page(
        self, title: str | None = None, inputs: Mapping[str, object] | None = None, **options: Any
    ) -> Any:
        """The report before it is written. A run's takes the `baseline` that had no interventions."""
        make = getattr(import_module(f"epifront.report.pages.{self._page}"), f"{self._page}_page")
        return make(
            self, title=title or self.title, inputs={"Scenario": self._source, **(inputs or {})}, **options
        )

    def plot(self, name: str | None = None, **options: Any) -> "Figure":
        """One figure of the report, by the name of its file; the first if none is named."""
        figures = self.page(**options).figures
        return figures[one_of(name or next(iter(figures), ""), figures, "figure")]

    def report(self, path: str | PathLike[str], **options: Any) -> Path:
        """Write the report as one .html file, or into a folder with its figures. Returns the page's path."""
        return self.page(**options).write(path)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result as NetCDF, which `open_result` reads; or its summary alone, to a .json file."""
        path = Path(path)
        if path.suffix.lower() != ".json":
            return self._store(path)
        with replacing(path) as scratch:
            scratch.write_text(strict_json(self.summary) + "\n", encoding="utf-8")
        return None

    def _store(self, path: Path) -> None:
        from xarray.backends import NetCDF4DataStore

        data = self._dataset()
        data = data.assign_attrs(
            source=f"epifront {__version__}",
            epifront_format=format_of(data),
            summary=strict_json(self.summary, None),
        )
        encoding: dict[Any, Any] = {
            name: {"zlib": True, "complevel": 1} for name in data if data[name].size > 1e5
        }
        encoding |= {name: {"_FillValue": None} for name in data.coords}
        with writing(path) as file:
            data.dump_to_store(NetCDF4DataStore(file), encoding=encoding)

    def _dataset(self) -> "xr.Dataset":
        """The arrays that are saved beside the summary."""
        import xarray as xr

        return xr.Dataset()

    def places(self) -> list[dict[str, Any]]:
        """On a map, a row for each town, largest first."""
        return []

    def _shown(self) -> dict[str, str]:
        values = {name: getattr(self, name) for name in self._headline}
        return {
            name: f"{value:.6g}" if isinstance(value, float) else str(value) for name, value in values.items()
        }

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {' '.join(f'{name}={text}' for name, text in self._shown().items())}>"

    def _repr_html_(self) -> str:
        rows = (
            f"<tr><th>{name}</th><td>{html.escape(text + self._unit(name))}</td></tr>"
            for name, text in self._shown().items()
        )
        remarks = (f"<p>{html.escape(text)}</p>" for text in self._remarks() if text)
        return f"<table>{''.join(rows)}</table>{''.join(remarks)}"

    def _unit(self, name: str) -> str:
        units = getattr(self, "units", None)
        if units is None or getattr(self, name, None) is None:
            return ""
        if name.endswith("speed"):
            return f" {units.speed}"
        known = {
            "growth_rate": f"per {units.time}",
            "decay_rate": f"per {units.length}",
            "width": units.length,
        }
        return f" {known[name]}" if name in known else ""

    def _remarks(self) -> Iterable[str | None]:
        """What a reader of the headline figures must know."""
        return self.warnings
