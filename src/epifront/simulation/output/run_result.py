"""What a run returns."""

import html
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import one_of
from epifront.problem.outbreak import Outbreak
from epifront.problem.settings import Settings
from epifront.simulation.accuracy.resolution import Resolution
from epifront.simulation.output import netcdf
from epifront.simulation.output.frames import Frames
from epifront.space import Grid

if TYPE_CHECKING:
    import xarray as xr


@dataclass(eq=False, repr=False)
class Result:
    """`data` holds the frames and each cell's records, `curves` the totals, and `summary` the findings."""

    outbreak: Outbreak
    settings: Settings
    grid: Grid | None
    resolution: Resolution
    summary: dict[str, Any]
    curve_values: dict[str, Floats]
    """The same as `curves`, as plain arrays with `time` first."""
    times: Floats
    """The times of the frames."""
    _offsets: Floats | None
    _fields: Mapping[str, Floats]
    _frames: Frames | Path

    @property
    def warnings(self) -> list[str]:
        return self.summary["warnings"]

    def field(self, name: str) -> Floats:
        """arrival_time, peak_time, peak_infected, cases or population in each cell; NaN at sea."""
        return self._fields[one_of(name, self._fields, "field")]

    def frame(self, index: int) -> Floats:
        """The state at `times[index]`, compartments first."""
        if isinstance(self._frames, Path):
            return np.array([self.data[name][index] for name in self.outbreak.model.compartments])
        return self._frames[range(len(self.times))[index]]

    @cached_property
    def data(self) -> "xr.Dataset":
        """Each compartment over time and place, and the fields."""
        if isinstance(self._frames, Path):
            return netcdf.open_result(self._frames)
        return netcdf.as_dataset(self._contents(), self._frames)

    @cached_property
    def curves(self) -> "xr.Dataset":
        """The total of each compartment, of the infected and of all cases so far, and the front's position."""
        import xarray as xr

        return xr.Dataset({name: ("time", values) for name, values in self.curve_values.items()})

    def save(self, path: str | Path) -> None:
        """Write `data` as a NetCDF file."""
        if isinstance(self._frames, Path):
            netcdf.copy(self._frames, Path(path))
        else:
            netcdf.write(Path(path), self._contents(), self._frames)

    def _contents(self) -> netcdf.Contents:
        model = self.outbreak.model
        contents = netcdf.describe(model, self.settings, self.grid, self.times, self._offsets, self._fields)
        return replace(contents, attributes={**contents.attributes, "summary": json.dumps(self.summary)})

    def _findings(self) -> dict[str, str]:
        summary, units = self.summary, self.settings.units
        found = {
            "Population": f"{summary['population']:,.6g}",
            "Cases": f"{summary['cases']:,.6g}",
            "Peak": f"{summary['peak']['infected']:,.6g} infected after {summary['peak']['time']:.4g} {units.times}",
        }
        if (speed := summary["front"]["speed"]) is not None:
            found["Front speed"] = f"{speed:.5g} ± {summary['front']['uncertainty']:.1g} {units.speed}"
        return found

    def __repr__(self) -> str:
        return f"<Result {'; '.join(f'{name.lower()} {text}' for name, text in self._findings().items())}>"

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{name}</th><td>{html.escape(text)}</td></tr>" for name, text in self._findings().items()
        )
        return f"<table>{rows}</table>" + "".join(f"<p>{html.escape(text)}</p>" for text in self.warnings)
