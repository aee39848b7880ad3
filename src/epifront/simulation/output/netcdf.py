"""A result as a dataset in the CF conventions, in memory or as a NetCDF file."""

import json
import math
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epifront import __version__
from epifront.arrays import Floats
from epifront.errors import InputError, blaming, refuse_newer
from epifront.files import replacing
from epifront.model import Model
from epifront.netcdf_files import library_can_open, opened, reading, writing
from epifront.problem.settings import Settings
from epifront.results import DATED_FORMAT, FORMAT, MODEL_TIME, format_of
from epifront.simulation.output.frames import Frames
from epifront.simulation.output.names import free_name
from epifront.space import Grid, Nodes

if TYPE_CHECKING:
    import xarray as xr

_MEANINGS = {
    "arrival_time": "time at which the infected density first reaches the arrival threshold",
    "peak_time": "time of the highest infected density",
    "peak_infected": "highest infected density",
    "cases": "density of all infections so far",
    "population": "density of all compartments at the start",
}
_GROUP = "group"
_AXES = ("time", MODEL_TIME, "window_offset", "crs")
_NUMBERS_IN_A_WRITE = 20_000

Variable = tuple[tuple[str, ...], Any, dict[str, Any]]


@dataclass(frozen=True)
class Contents:
    """All of a result but its frames."""

    compartments: dict[str, dict[str, Any]]
    variables: dict[str, Variable]
    attributes: dict[str, Any]
    grid: Grid | None

    @property
    def frame_dims(self) -> tuple[str, ...]:
        return ("time", *(self.grid.dims if self.grid else ()))

    @property
    def state_dims(self) -> tuple[str, ...]:
        """Of each compartment."""
        return ("time", *[_GROUP] * (_GROUP in self.variables), *self.frame_dims[1:])

    def states(self, frames: Floats) -> dict[str, Variable]:
        """Each compartment's part of some frames, which are by time and row."""
        parts = np.split(frames, len(self.compartments), axis=1)
        return {
            name: (self.state_dims, part if _GROUP in self.variables else part[:, 0], about)
            for (name, about), part in zip(self.compartments.items(), parts, strict=True)
        }


def describe(
    model: Model,
    settings: Settings,
    grid: Grid | None,
    times: Floats,
    offsets: Floats | None,
    fields: Mapping[str, Floats],
) -> Contents:
    for name in set(_AXES) & set(model.rows_of):
        raise InputError(f"results use '{name}' for an axis", "Rename it.", key="model.compartments")
    units = settings.units
    density = (
        "1"
        if grid is None or isinstance(grid, Nodes)
        else f"{units.length}-{1 if grid.kind == 'line' else 2}"
    )
    # A unit of "days" would make xarray turn model times into timedeltas; the singular is as valid.
    variables: dict[str, Variable] = {"time": (("time",), times, {"units": units.time, "axis": "T"})}
    if model.groups:
        variables[_GROUP] = ((_GROUP,), np.array(model.groups.names), {"long_name": "age or kind of host"})
    on_earth: dict[str, Any] = {}
    if isinstance(grid, Nodes):
        variables |= _nodes(grid, units.length)
    for axis in grid.dims if grid and not isinstance(grid, Nodes) else ():
        variables[axis] = ((axis,), getattr(grid, axis), {"units": units.length, "axis": axis.upper()})
    if grid is not None and grid.crs is not None:
        from epifront.geo import cf_grid_mapping

        on_earth = {"grid_mapping": "crs"}
        variables["crs"] = ((), np.int32(0), cf_grid_mapping(grid))
        for axis in grid.dims:
            variables[axis][2]["standard_name"] = f"projection_{axis}_coordinate"
    if offsets is not None:
        variables["window_offset"] = (
            ("time",),
            offsets,
            {"units": units.length, "long_name": "position minus x"},
        )
    for name, values in fields.items():
        if grid is not None:
            about = {"units": units.time if name.endswith("time") else density, "long_name": _MEANINGS[name]}
            if isinstance(grid, Nodes):
                about["long_name"] = about["long_name"].replace("density", "number")
            variables[free_name(name, model.compartments)] = (grid.dims, values, about | on_earth)
    attributes = {
        "Conventions": "CF-1.10",
        "source": f"epifront {__version__}",
        "epifront_format": FORMAT,
        "model": json.dumps(model.written, default=float),
    }
    if settings.start is not None:
        attributes["start_date"] = settings.start.isoformat()
    return Contents(
        {name: {"units": density, **on_earth} for name in model.rows_of}, variables, attributes, grid
    )


def _nodes(nodes: Nodes, length: str) -> dict[str, Variable]:
    found: dict[str, Variable] = {
        "node": (nodes.dims, np.array(nodes.names, dtype=object), {"long_name": "name"})
    }
    if nodes.lonlat is not None:
        for name, values, unit in zip(("lon", "lat"), nodes.lonlat.T, ("east", "north"), strict=True):
            found[name] = (nodes.dims, values, {"units": f"degrees_{unit}"})
    elif "x" in nodes.fields:
        found |= {axis: (nodes.dims, nodes.fields[axis], {"units": length}) for axis in "xy"}
    return found


def as_dataset(contents: Contents, frames: Frames) -> "xr.Dataset":
    import xarray as xr

    return xr.Dataset(contents.states(frames.all()) | contents.variables, attrs=contents.attributes)


def dated(variables: Mapping[str, Variable], settings: Settings) -> dict[str, Variable]:
    """The time axis of a file whose run has a start date, as CF wants it. `open_result` undoes this."""
    if settings.start is None or settings.units.days is None:
        return {}
    dims, times, about = variables["time"]
    # CF has no weeks, and its months and years are not a calendar's.
    since = {"units": f"days since {settings.start.isoformat()}", "calendar": "proleptic_gregorian"}
    return {
        "time": (dims, times * settings.units.days, {**about, **since, "standard_name": "time"}),
        MODEL_TIME: (dims, times, {"units": about["units"], "long_name": "time since the start"}),
    }


def write(path: Path, contents: Contents, frames: Frames) -> None:
    with writing(path) as file:
        file.setncatts(contents.attributes | {"epifront_format": format_of(contents.variables)})
        for dim in contents.state_dims:
            file.createDimension(dim, len(contents.variables[dim][1]))
        for name, (dims, values, about) in contents.variables.items():
            fill = np.nan if dims and name not in contents.state_dims else False
            _create(file, name, np.asarray(values).dtype, dims, about, fill_value=fill)[...] = values
        large = frames.dtype.itemsize == 4
        chunk = (1,) * (len(contents.state_dims) + 1 - len(frames.shape)) + frames.shape[1:]
        packing = {"compression": "zlib", "complevel": 1, "chunksizes": chunk} if large else {}
        stores = [
            _create(file, name, frames.dtype, contents.state_dims, about, fill_value=np.nan, **packing)
            for name, about in contents.compartments.items()
        ]
        # A write costs as much as a few thousand numbers, so small frames go together.
        together = max(1, _NUMBERS_IN_A_WRITE // math.prod(frames.shape))
        for first in range(0, frames.count, together):
            block = frames.block(first, together)
            for store, (_, part, _) in zip(stores, contents.states(block).values(), strict=True):
                store[first : first + len(block)] = part


def _create(
    file: Any, name: str, dtype: Any, dims: tuple[str, ...], about: dict[str, Any], **options: Any
) -> Any:
    variable = file.createVariable(name, str if dtype == np.dtype(object) else dtype, dims, **options)
    variable.setncatts(about)
    variable.set_auto_mask(False)
    if "chunksizes" in options:
        variable.set_var_chunk_cache(size=1)
    return variable


def copy(source: Path, target: Path) -> None:
    with replacing(target) as scratch:
        shutil.copyfile(source, scratch)


def read_frame(path: Path, names: Sequence[str], index: int) -> Floats:
    """The file is closed again at once, because Windows cannot move or replace one that is open."""
    with reading(path) as file:
        return np.array([file[name][index] for name in names])


def open_result(path: str | Path) -> "xr.Dataset":
    """A stored result.nc as a dataset, read as it is used. `time` is the model's own, and never a date."""
    import xarray as xr

    try:
        source: Any = path if library_can_open(path) else xr.backends.NetCDF4DataStore(opened(path))
        engine = "netcdf4" if source is path else "store"
        data = xr.open_dataset(source, engine=engine, decode_times=False, decode_timedelta=False, cache=False)
    except OSError as error:
        raise InputError(
            f"it cannot be read ({error.strerror})", "Give the result.nc of a run.", file=path
        ) from None
    try:
        with blaming(file=path):
            refuse_newer(data.attrs.get("epifront_format", FORMAT), DATED_FORMAT, "result")
    except InputError:
        data.close()
        raise
    if MODEL_TIME in data and " since " in data["time"].attrs.get("units", ""):
        times = data[MODEL_TIME]
        del data[MODEL_TIME]
        data.coords["time"] = ("time", times.values, {"units": times.units, "axis": "T"})
    return data
