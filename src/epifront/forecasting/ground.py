"""The map of a forecast: its cells, the cell of each case, and where a case would be reported."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from epifront.arrays import Flags, Floats, Integers
from epifront.cautions import Caution
from epifront.errors import InputError
from epifront.forecasting.zones import Outlines, overlaps
from epifront.geo import Map, gazetteer
from epifront.geo.extent import WIDEST, land_over
from epifront.geo.land import COAST_ERROR
from epifront.geo.shapes import Shapes
from epifront.inference.fronts.cases import Cases
from epifront.space import Domain, Grid, Plane

_MARGIN = 16  # cells round the cases, for each time scale's square root that the forecast looks ahead
_MOST_FOR_ZONES = 32  # more cells
_ABROAD = 0.25  # the prior probability that a country with no case so far reports to this table


def fitting_spacing(cases: Cases, domain: Domain | None, wanted: float, reach: float, most: int) -> float:
    """The `wanted` side of a cell, or a wider one if the map would have more than the `most` cells."""
    sides = np.ptp(cases.points, axis=0) if domain is None else np.ptp(domain.bounds, axis=1)
    margin = 0 if domain else 2 * _margin(reach)
    while math.prod(sides / wanted + margin) > most:
        wanted = float(f"{1.1 * wanted:.2g}")
    return wanted


def _margin(reach: float) -> float:
    return _MARGIN * float(np.clip(math.sqrt(reach), 1, 1.75))


def domain_around(cases: Cases, spacing: float, reach: float, zones: Outlines | None, most: int) -> Domain:
    """All land near the cases; or a plane, for cases with no place on Earth. `reach` is in time scales.

    It grows towards zones that lie further out, as far as the `most` cells allow.
    """
    low, high = cases.points.min(axis=0), cases.points.max(axis=0)
    if cases.projection and np.abs([low, high]).max() > WIDEST:
        raise InputError(
            f"the cases lie up to {np.hypot(*(high - low)):,.0f} km apart, which is too far for one map",
            "Forecast each continent by itself: choose its rows with where.",
        )
    half = np.ceil((high - low) / spacing / 2 + _margin(reach)) * spacing
    low, high = (low + high) / 2 - half, (low + high) / 2 + half
    if zones is not None:
        bounds = np.nan_to_num(shapely.total_bounds(zones.shapes))
        wanted = np.floor([low - bounds[:2], bounds[2:] - high] / np.array(spacing)).clip(0, _MOST_FOR_ZONES)
        while wanted.any() and math.prod(2 * half / spacing + wanted.sum(axis=0)) > most:
            wanted = np.minimum(wanted, wanted.max() - 1)
        low, high = low - spacing * wanted[0], high + spacing * wanted[1]
    if cases.projection is None:
        return Plane((low[0], high[0]), (low[1], high[1]))
    land = land_over(cases.projection, shapely.box(*low.clip(-WIDEST), *high.clip(max=WIDEST)))
    if land.inside.is_empty:
        raise _at_sea(len(cases.times), len(cases.times))
    return Map(land=land)


def placed_on(cases: Cases, domain: Domain | None) -> Cases:
    """The cases in the coordinates of a scenario's own domain."""
    if domain is None:
        return cases
    if isinstance(domain, Map) != (cases.projection is not None):
        raise InputError(
            f"the cases are in {cases.coordinates}, but the domain is a {domain.kind}",
            "A map needs degrees, or a national grid named with crs; a plane needs km. Or remove [domain].",
            key="domain.kind",
        )
    if not isinstance(domain, Map) or cases.projection is None:
        return cases
    points = np.column_stack(domain.from_lonlat(*cases.projection.to_lonlat(*cases.points.T)))
    return replace(cases, points=points.clip(-4 * WIDEST, 4 * WIDEST), projection=domain.projection)


def _at_sea(lost: int, count: int) -> InputError:
    return InputError(
        f"{lost:,} of the {count:,} cases lie at sea, or off the scenario's domain",
        "Check that x is the longitude. For a disease at sea, give the positions in km.",
    )


@dataclass(frozen=True, eq=False)
class Ground:
    domain: Domain
    grid: Grid

    @cached_property
    def centres(self) -> Floats:
        rows, columns = np.nonzero(self.grid.inside)
        assert self.grid.y is not None
        return np.column_stack([self.grid.x[columns], self.grid.y[rows]])

    @cached_property
    def squares(self) -> Shapes:
        half = np.array([self.grid.dx, self.grid.dy]) / 2
        return shapely.box(*(self.centres - half).T, *(self.centres + half).T)

    @cached_property
    def land(self) -> Shapes:
        """Of each cell."""
        pieces = self.squares.copy()
        if isinstance(self.domain, Map):
            shapely.prepare(self.domain.land)
            coastal = ~shapely.covers(self.domain.land, pieces)
            pieces[coastal] = [
                shapely.make_valid(shapely.clip_by_rect(self.domain.land, *bounds), method="structure")
                for bounds in shapely.bounds(pieces[coastal])
            ]
        return pieces

    def cells_of(self, points: Floats) -> tuple[Integers, Flags]:
        """The nearest cell to each point, and whether it is near enough to hold it."""
        distances, cells = KDTree(self.centres).query(points, p=np.inf)
        return cells, distances <= 0.5001 * self.grid.spacing + COAST_ERROR * isinstance(self.domain, Map)

    def crowding(self, cells: Integers, distance: float) -> float:
        """The mass of a kernel of this scale round these cells."""
        return 1.0

    def check_holds(self, held: Flags) -> list[Caution]:
        lost = int((~held).sum())
        if lost > len(held) / 4:
            raise _at_sea(lost, len(held))
        text = f"Left out {lost:,} of the cases, which lie at sea or off the map. Check their positions."
        return [Caution("cases-off-map", text)] if lost else []

    def watched(self, cells: Integers, area: Outlines | None, by_land: bool) -> Floats:
        """For each cell, the share of its cases that could reach the table. `cells` are those of the cases."""
        shares = shapely.area(self.land) / shapely.area(self.squares) if by_land else np.ones(len(self.land))
        if area is None:
            shares *= np.where(self.abroad(cells), _ABROAD, 1.0)
        else:
            shares *= overlaps(np.array([shapely.union_all(area.shapes)]), self.land).toarray()[0]
        shares[cells] = np.maximum(shares[cells], 0.5)
        return shares

    def abroad(self, cells: Integers) -> Flags:
        """Which cells lie in a country with no case, going by the nearest town."""
        return ~np.isin(self.countries, self.countries[cells])

    @cached_property
    def countries(self) -> np.ndarray:
        towns = self.domain.towns() if isinstance(self.domain, Map) else []
        if not towns:
            return np.full(len(self.centres), "")
        nearest = KDTree([(town.x, town.y) for town in towns]).query(self.centres)[1]
        return np.array([town.country for town in towns])[nearest]

    def country_names(self, chosen: Flags) -> list[str]:
        return [gazetteer.countries()[code]["name"] for code in np.unique(self.countries[chosen]).tolist()]
