"""Draws that belong together, such as a posterior's."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError, blaming, refuse_newer
from epifront.results import FORMAT

_FIX = "Name the posterior.nc that `epifront fit --posterior` wrote."


def read_draws(given: Any) -> dict[str, Floats]:
    """By the scenario's keys: from a fit's posterior, its file or folder, or a mapping or DataFrame of columns."""
    with blaming("draws"):
        if isinstance(given, str | PathLike):
            given = _stored(Path(given))
        given = getattr(given, "posterior", given)
        given = getattr(given, "scenario_draws", given)
        try:
            columns = {
                str(name).removeprefix("parameters."): np.array(each, float) for name, each in given.items()
            }
        except (AttributeError, TypeError, ValueError):
            raise InputError(
                "these are not draws", "Give a fit's posterior, or columns of numbers."
            ) from None
        shapes = {each.shape for each in columns.values()}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or shape[0] < 2:
            raise InputError("the columns must all be as long", "Give each name two draws or more.")
        if not np.isfinite([*columns.values()]).all():
            raise InputError("a draw is blank or infinite", "Leave its row out.")
        return columns


def _stored(path: Path) -> dict[str, Floats]:
    import xarray as xr

    path = path / "posterior.nc" if path.is_dir() else path
    with blaming(file=path):
        if not path.is_file():
            raise InputError("there is no such file", _FIX)
        try:
            with xr.open_datatree(path, engine="netcdf4") as tree:
                refuse_newer(tree.attrs["epifront_format"], FORMAT, "posterior")
                return {str(name): each.values.ravel() for name, each in tree["scenario"].data_vars.items()}
        except InputError:
            raise
        except (OSError, KeyError, ValueError, RuntimeError):
            raise InputError("this is not a fit's posterior, or is damaged", _FIX) from None
