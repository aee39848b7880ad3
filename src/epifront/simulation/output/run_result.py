"""What a run returns."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import one_of
from epifront.model.groups.labels import stem
from epifront.problem.outbreak import Outbreak
from epifront.problem.settings import Settings
from epifront.problem.towns import Place, at_towns, town_table
from epifront.results import Answer
from epifront.simulation.accuracy.resolution import Resolution
from epifront.simulation.output import netcdf
from epifront.simulation.output.frames import Frames
from epifront.simulation.output.names import free_name
from epifront.simulation.output.records import RunSummary
from epifront.space import Grid

if TYPE_CHECKING:
    import xarray as xr


@dataclass(eq=False, repr=False)
class Result(Answer):
    """`data` holds the frames and each cell's records, `curves` the totals, and `summary` the findings."""

    outbreak: Outbreak
    settings: Settings
    grid: Grid | None
    resolution: Resolution
    summary: RunSummary
    curve_values: dict[str, Floats]
    """The same as `curves`, as plain arrays with `time` first."""
    times: Floats
    """The times of the frames."""
    _offsets: Floats | None
    _fields: Mapping[str, Floats]
    _frames: Frames | Path
    _page = "run"

    @property
    def warnings(self) -> list[Caution]:
        return self.summary["warnings"]

    def field(self, name: str) -> Floats:
        """arrival_time, peak_time, peak_infected, cases or population in each cell; NaN at sea."""
        return self._fields[one_of(name, self._fields, "field")]

    def curve(self, name: str) -> Floats:
        """A derived curve, such as all "cases" so far or all "infected", even if a compartment has its name."""
        return self.curve_values[free_name(name, self.outbreak.model.compartments)]

    def frame(self, index: int, names: Sequence[str] | None = None) -> Floats:
        """The state at `times[index]`, compartments first: all of them, or those named.

        With groups, I names the sum over them, and I[young] one.
        """
        model, index = self.outbreak.model, range(len(self.times))[index]
        chosen = [model.rows(name) for name in (model.compartments if names is None else names)]
        if isinstance(self._frames, Path):
            wanted = list(dict.fromkeys(stem(rows[0]) for rows in chosen))
            held = netcdf.read_frame(self._frames, wanted, index)
            held = held.reshape(-1, *held.shape[2:]) if model.groups else held
            every = [row for name in wanted for row in model.rows_of[name]]
        else:
            held, every = self._frames[index], list(model.compartments)
        return np.array([held[[every.index(row) for row in rows]].sum(axis=0) for rows in chosen])

    @property
    def window_offsets(self) -> Floats:
        """How far a window that follows the front has travelled at each of `times`."""
        return np.zeros(len(self.times)) if self._offsets is None else self._offsets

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

    def places(self, baseline: "Result | None" = None) -> list[Place]:
        """One row for each town, largest first, with the values of the cell in which its centre lies; or for each node.

        `arrival_time` is None for a town that is not reached, and `peak_time` also for one whose peak is still to
        come. Dates are there when the run has a start. With the `baseline` that had no interventions,
        `time_gained` is how much later the town is reached, if it is in both runs.
        """
        columns, settings = self._at_towns(), self.settings
        if baseline is not None:
            without = baseline._at_towns()
            columns |= {f"baseline_{name}": without[name] for name in ("arrival_time", "attack_rate")}
            columns["time_gained"] = columns["arrival_time"] - without["arrival_time"]
        return town_table(
            self.outbreak.domain, columns, ("arrival_time", "peak_time"), settings.start, settings.units
        )

    def _at_towns(self) -> dict[str, Floats]:
        fields = np.array([self.field(name) for name in ("arrival_time", "peak_time", "cases", "population")])
        arrival, peak, cases, people = at_towns(fields, self.outbreak.domain, self.grid)
        has_peaked = np.isfinite(arrival) & (peak < self.settings.until * (1 - 1e-6))
        countable = (people > 0) & bool(self.outbreak.model.susceptible)
        own = {"population": people, "cases": cases, "peak_infected": self.field("peak_infected")}
        return (own if self.outbreak.network else {}) | {
            "arrival_time": arrival,
            "peak_time": np.where(has_peaked, peak, np.nan),
            "attack_rate": cases / np.where(countable, people, np.nan),
        }

    def _store(self, path: Path) -> None:
        self.saver(path)()

    def saver(self, path: Path) -> Callable[[], None]:
        """What writes the NetCDF file of the result as it is now. Another thread may call it."""
        if isinstance(self._frames, Path):
            return partial(netcdf.copy, self._frames, path)
        contents = self._contents()
        variables = contents.variables | netcdf.dated(contents.variables, self.settings)
        return partial(netcdf.write, path, replace(contents, variables=variables), self._frames)

    def _contents(self) -> netcdf.Contents:
        model = self.outbreak.model
        contents = netcdf.describe(model, self.settings, self.grid, self.times, self._offsets, self._fields)
        return replace(contents, attributes={**contents.attributes, "summary": json.dumps(self.summary)})

    def _shown(self) -> dict[str, str]:
        summary, units = self.summary, self.settings.units
        found = {
            "population": f"{summary['population']:,.6g}",
            "cases": "not known" if summary["cases"] is None else f"{summary['cases']:,.6g}",
            "peak": f"{summary['peak']['infected']:,.6g} infected after {summary['peak']['time']:.4g} {units.times}",
        }
        if (speed := summary["front"]["speed"]) is not None:
            found["front speed"] = f"{speed:.5g} ± {summary['front']['uncertainty']:.1g} {units.speed}"
        return found
