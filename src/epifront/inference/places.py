"""Where on the grid each series was observed."""

from collections.abc import Mapping
from os import PathLike

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import InputError, blaming, did_you_mean
from epifront.inference.data import Data, without
from epifront.inference.dynamics import Dynamics
from epifront.problem import Intervention, Introduction
from epifront.space import Domain
from epifront.tables import Series
from epifront.tables.cells import code
from epifront.tables.series.tally import with_empty_regions


def check_places(spec: Data, series: Series, domain: Domain | None) -> None:
    """Refuse what cannot be placed, before a grid is built."""
    if domain is None and (series.regions is not None or spec.regions is not None):
        raise InputError(
            "a well-mixed population has no regions or places",
            'Add a [domain]; or choose one region with where, or add them up with combine = "sum".',
            key="region",
        )
    by_node = domain is not None and domain.kind == "network" and spec.regions is None
    if series.kind != "arrival" and (series.regions is None) != (spec.regions is None) and not by_node:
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
        _check_positions(spec, dynamics)
        return _arrival_places(spec, series, dynamics)
    doubts: list[Caution] = []
    with blaming("regions"):
        shapes = _shapes(spec, dynamics, doubts) if spec.regions else _nodes(names, series, dynamics)
    loosely = {code(name): name for name in shapes}
    matches = {name: name if name in shapes else loosely.get(code(name), "") for name in names}
    covers = {name: shapes.get(match) for name, match in matches.items()}
    found: dict[str | None, Floats] = {
        name: cover for name, cover in covers.items() if cover is not None and cover.any()
    }
    missing = [name for name in names if name not in found]
    if not found:
        raise InputError(
            f"none of the table's regions, such as '{names[0]}', is on the domain",
            did_you_mean(names[0], shapes or getattr(dynamics.grid, "names", ())),
            key="regions",
        )
    reason = f"the domain has no region {', '.join(missing[:8])}{', …' * (len(missing) > 8)}"
    series = without(series, np.isin(series.regions, missing), reason).warned(*doubts)
    quiet = [name for name, cover in shapes.items() if name not in matches.values() and cover.any()]
    # A name that matches no shape may be one of the quiet ones, misspelt: then their zeros would be false.
    if series.tallied and quiet and not missing and spec.region not in (spec.where or {}):
        text = (
            f"The list has no case in {', '.join(quiet[:8])}{', …' * (len(quiet) > 8)}, which counts as zero. "
            "If it covers only some regions, choose them with where."
        )
        series = with_empty_regions(series, quiet).warned(Caution("regions-without-cases", text))
        covers |= {name: shapes[name] for name in quiet}
        found = {name: cover for name, cover in sorted(covers.items()) if cover is not None}
    return series, found


def _nodes(names: list[str], series: Series, dynamics: Dynamics) -> Mapping[str, Floats]:
    """The nodes that the table names, under its own names. A list of cases speaks of all the others too."""
    network = dynamics.problem.network
    found = {
        name: node
        for name, node in zip(names, network.table.numbers_of(names).tolist(), strict=True)
        if node >= 0
    }
    if series.tallied and found:
        named = {*found.values()}
        found |= {name: node for node, name in enumerate(network.names) if node not in named}
    return {name: 1.0 * (network.nodes.x == node) for name, node in found.items()}


def _check_positions(spec: Data, dynamics: Dynamics) -> None:
    domain = dynamics.outbreak.domain
    on_map = domain is not None and getattr(domain, "projection", None) is not None
    if spec.crs is not None and not on_map:
        raise InputError("only a map has a place on Earth", "Remove it.", key="crs")
    if (
        on_map
        and spec.y
        and (sizes := np.median(np.abs(np.array([*spec.places.values()])), axis=0)).max() > 360
    ):
        raise InputError(
            f"'{spec.x}' and '{spec.y}' are typically {sizes[0]:.7g} and {sizes[1]:.7g}, which look like metres",
            'Name their grid with crs, such as crs = "EPSG:27700", or give longitude and latitude.',
            key="crs",
        )


def _shapes(spec: Data, dynamics: Dynamics, doubts: list[Caution]) -> Mapping[str, Floats]:
    domain, grid, model = dynamics.outbreak.domain, dynamics.grid, dynamics.outbreak.model
    assert domain is not None and grid is not None and spec.regions is not None
    if not isinstance(spec.regions, str | PathLike):
        grid = dynamics.outbreak.landscape.laid_on(grid)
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
    column = spec.regions_column or spec.region or "name"
    return region_shares(
        domain,
        grid,
        spec.regions,
        column,
        layer=spec.layer,
        crs=spec.crs,
        encoding=spec.regions_encoding,
        warnings=doubts,
    )


def _arrival_places(
    spec: Data, series: Series, dynamics: Dynamics
) -> tuple[Series, dict[str | None, Floats]]:
    """A list of every place may well have some beyond the domain, which is no fault if they are not yet reached."""
    assert series.regions is not None
    reached, found = set(series.regions[series.values == 0]), {}
    for name in sorted(set(series.regions)):
        try:
            found[name] = _around(spec, name, dynamics)
        except InputError:
            if name in reached:
                raise
    return without(
        series, ~np.isin(series.regions, [*found]), "not yet reached, and not on the domain"
    ), found


def _around(spec: Data, name: str, dynamics: Dynamics) -> Floats:
    """Weights that interpolate a field at a place."""
    try:
        return Introduction(spec.places[name]).heads(dynamics.outbreak.domain, dynamics.grid, None)
    except InputError as error:
        error.cause, error.key = f"{name}: {error.cause}", "x" if spec.x else "region"
        raise
