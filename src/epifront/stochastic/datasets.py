"""Results by chance as datasets, laid out like a deterministic run's."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from epifront.arrays import Floats
from epifront.model import Model
from epifront.problem import Settings
from epifront.simulation.output.names import free_name
from epifront.simulation.output.netcdf import describe
from epifront.space import Grid

if TYPE_CHECKING:
    import xarray as xr


def dataset(
    model: Model,
    settings: Settings,
    grid: Grid | None,
    times: Floats,
    frames: Floats,
    fields: Mapping[str, tuple[Floats, str, str]],
    **attributes: Any,
) -> "xr.Dataset":
    """`frames` are by time and compartment, and may be none. A field is its values, its unit and its meaning."""
    import xarray as xr

    contents = describe(model, settings, grid, times, None, {})
    variables = {name: each for name, each in contents.variables.items() if name != "time" or len(times)}
    on_earth = {"grid_mapping": "crs"} if "crs" in variables else {}
    for name, (values, unit, meaning) in fields.items():
        about = {"units": unit, "long_name": meaning, **on_earth}
        variables[free_name(name, model.compartments)] = (contents.frame_dims[1:], values, about)
    variables |= contents.states(frames) if len(times) else {}
    return xr.Dataset(variables, attrs=contents.attributes | attributes)
