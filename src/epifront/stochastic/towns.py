"""A map's towns, as cells to watch and as rows of a table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epifront.problem.towns import cells_of
from epifront.space import Grid


def towns_of(domain: Any, grid: Grid | None) -> tuple[list[Any], Any]:
    """The towns, largest first, and the index of their cells in the grid. Only a map has any."""
    if grid is None or grid.kind != "map":
        return [], (np.zeros(0, dtype=int),)
    towns = domain.towns()
    return towns, cells_of(towns, grid)


def town_rows(towns: Sequence[Any], columns: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    return [
        {name: getattr(town, name) for name in ("name", "country", "lon", "lat", "population")}
        | {name: values[index] for name, values in columns.items()}
        for index, town in enumerate(towns)
    ]
