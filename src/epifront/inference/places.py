"""Where on the grid each series was observed."""

from collections.abc import Mapping
from os import PathLike

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError, blaming, did_you_mean
from epifront.inference.data import Data, without
from epifront.inference.dynamics import Dynamics
from epifront.problem import Intervention, Introduction
from epifront.tables import Series
from epifront.tables.cells import folded


def check_places(spec: Data, series: Series, spatial: bool) -> None:
    """Refuse what cannot be placed, before a grid is built."""
    if not spatial and (series.regions is not None or spec.regions is not None):
        raise InputError(
            "a well-mixed population has no regions or places",
            'Add a [domain]; or choose one region with where, or add them up with combine = "sum".',
            key="region",
        )
    if series.kind != "arrival" and (series.regions is None) != (spec.regions is None):
        raise InputError(
            "region and regions go together",
            "Name the table's column with region, and say where each is with regions: a file of polygons.",
            key="regions" if spec.regions is None else "region",
        )


def located(spec: Data, series: Series, dynamics: Dynamics) -> tuple[Series, dict[str | None, Floats]]:
    """The rows that lie on the domain, and the share of each cell in each of their regions."""
    if dynamics.grid is None:
        return series, {}
    if series.regions is None:
        return series, {None: dynamics.grid.inside.astype(float)}
    names = sorted(set(series.regions))
    if series.kind == "arrival":
        return series, {name: _around(spec, name, dynamics) for name in names}
    with blaming("regions"):
        shapes = _shapes(spec, dynamics)
    loosely = {folded(name): cover for name, cover in shapes.items()}
    covers = {name: shapes.get(name, loosely.get(folded(name))) for name in names}
    found: dict[str | None, Floats] = {
        name: cover for name, cover in covers.items() if cover is not None and cover.any()
    }
    missing = [name for name in names if name not in found]
    if not found:
        raise InputError(
            f"none of the table's regions, such as '{names[0]}', is on the domain",
            did_you_mean(names[0], shapes),
            key="regions",
        )
    reason = f"the domain has no region {', '.join(missing[:8])}{', …' * (len(missing) > 8)}"
    return without(series, np.isin(series.regions, missing), reason), found


def _shapes(spec: Data, dynamics: Dynamics) -> Mapping[str, Floats]:
    domain, grid, model = dynamics.outbreak.domain, dynamics.grid, dynamics.outbreak.model
    assert domain is not None and grid is not None and spec.regions is not None
    if not isinstance(spec.regions, str | PathLike):
        return {
            str(name): Intervention(region=region, scale={"": 1}).cover(model, domain, grid)
            for name, region in spec.regions.items()
        }
    from epifront.geo import Map, region_shares

    if not isinstance(domain, Map):
        raise InputError(
            f"polygons from a file need a map, not a {domain.kind}",
            'Describe each region, as in regions = { west = "x < 50", east = "x >= 50" }.',
        )
    return region_shares(domain, grid, spec.regions, spec.regions_column or spec.region or "name")


def _around(spec: Data, name: str, dynamics: Dynamics) -> Floats:
    """Weights that interpolate a field at a place."""
    try:
        return Introduction(spec.places[name]).heads(dynamics.outbreak.domain, dynamics.grid, None)
    except InputError as error:
        error.cause, error.key = f"{name}: {error.cause}", "x" if spec.x else "region"
        raise
