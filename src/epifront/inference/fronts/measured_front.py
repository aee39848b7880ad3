"""What was found about a front."""

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from epifront.arrays import Flags, Floats
from epifront.cautions import Caution
from epifront.inference.fronts.bootstrap import LEVEL
from epifront.inference.fronts.cases import Cases
from epifront.inference.fronts.coordinates import lonlat
from epifront.inference.fronts.surface import Surface
from epifront.results import Answer
from epifront.tables import Account

if TYPE_CHECKING:
    from epifront.inference.fronts.diffusion import Implied, Scenario

_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_LOCAL = ("lower", "median", "upper", "area_mean")
_COORDINATES = {"degrees": "degrees", "km": "km", "m": "metres"}


@dataclass(frozen=True, eq=False)
class Edge:
    """Where each case stands against the fitted front, and the front's local course."""

    arrivals: Floats
    distances: Floats  # km from the origin, or along the direction of travel
    leading: Flags
    jumps: Flags
    late: Flags  # not fitted
    blur: float
    centre: Floats | None  # a circle's origin, in km
    surface: Surface
    local_speeds: tuple[float, float, float]  # quartiles over the places with cases
    misfit: float


@dataclass(eq=False, repr=False)
class Front(Answer):
    """Speeds are in km a day for dates, and otherwise in km for each unit of the time column."""

    cases: Cases
    account: Account
    warnings: list[Caution]
    speed: float | None = None
    interval: tuple[float, float] | None = None
    shape: str | None = None
    bearing: float | None = None  # degrees clockwise from north, the way that the front travels
    bearing_interval: tuple[float, float] | None = None
    origin: list[float] | None = None  # in the table's coordinates
    origin_time: str | float | None = None
    single_front: bool = False
    diffusion: "Implied | None" = None
    edge: Edge | None = None
    scenario: "Scenario | None" = None  # whose obstacles and layers the maps show
    _page = "front"

    @property
    def unit(self) -> str:
        return f"km/{self.cases.time_unit}" if self.cases.time_unit else "km per unit of time"

    @property
    def direction(self) -> str | None:
        """The bearing in words."""
        if self.bearing is None:
            return None
        return f"{_COMPASS[round(self.bearing / 45) % 8]} ({round(self.bearing) % 360}°)"

    @property
    def place(self) -> str | None:
        """The origin in words."""
        if self.origin is None:
            return None
        if self.cases.projection:
            return lonlat(*self.origin)
        x, y = (f"{part:z.{0 if self.cases.coordinates == 'm' else 1}f}" for part in self.origin)
        return f"x = {x}, y = {y} {self.cases.coordinates}"

    @property
    def coordinates(self) -> str:
        """The kind of coordinates, in words."""
        return _COORDINATES[self.cases.coordinates] + " (assumed)" * self.cases.assumed

    @property
    def summary(self) -> dict[str, Any]:
        edge, implied = self.edge, self.diffusion
        return {
            "speed": self.speed,
            "interval": self.interval and list(self.interval),
            "confidence_interval": self.interval and list(self.interval),
            "level": LEVEL,
            "speed_unit": self.unit,
            "shape": self.shape,
            "bearing": self.bearing,
            "bearing_interval": self.bearing_interval and list(self.bearing_interval),
            "origin": self.origin,
            "origin_time": self.origin_time,
            "single_front": self.single_front,
            "local_speed": edge
            and dict(zip(_LOCAL, (*edge.local_speeds, edge.surface.mean_speed), strict=True)),
            "diffusion": implied and {**asdict(implied), "interval": list(implied.interval)},
            "coordinates": self.cases.coordinates,
            "coordinates_assumed": self.cases.assumed,
            "cases": len(self.cases.times),
            "leading_edge": edge and int(edge.leading.sum()),
            "long_jumps": edge and int(edge.jumps.sum()),
            "rows": self.account.summary,
            "warnings": list(self.warnings),
        }

    def places(self) -> list[dict[str, Any]]:
        """For cases in degrees: when the fitted front passes each town near them, and its speed there."""
        if not (self.edge and self.cases.projection):
            return []
        import shapely
        from scipy.interpolate import RegularGridInterpolator

        from epifront.geo import gazetteer

        near, towns = self.edge.surface, gazetteer.gazetteer()
        window = shapely.box(near.x[0], near.y[0], near.x[-1], near.y[-1])
        index, x, y = gazetteer.places_within(self.cases.projection, window)
        times, speeds = (
            RegularGridInterpolator((near.y, near.x), field, bounds_error=False)((y, x)).tolist()
            for field in (near.arrival, near.speed)
        )
        return [
            {
                "name": towns.names[each],
                "country": str(towns.country[each]),
                "lon": float(towns.lon[each]),
                "lat": float(towns.lat[each]),
                "population": int(towns.population[each]),
                "arrival_time" if self.cases.epoch is None else "arrival_date": self.cases.when(time),
                "speed": speed,
            }
            for each, time, speed in zip(index, times, speeds, strict=True)
            if math.isfinite(time)
        ]

    def facts(self) -> list[tuple[str, str]]:
        """The answer for people, as labels and texts."""
        implied, dropped = self.diffusion, sum(len(group.lines) for group in self.account.dropped)
        start = f"{self.origin_time:.5g}" if isinstance(self.origin_time, float) else self.origin_time
        facts = {
            "Speed": "none found" if self.speed is None else f"{self.speed:.4g} {self.unit}",
            f"{LEVEL:.0%} interval": self.interval
            and f"{self.interval[0]:.4g} to {self.interval[1]:.4g} {self.unit}",
            "Shape": self.shape,
            "Bearing": self.direction,
            "Origin": self.place and f"{self.place}, {'at' if self.cases.epoch is None else 'on'} {start}",
            "Implied D": implied and f"{implied.value:.4g} {implied.unit}",
            "Coordinates": self.coordinates,
            "Rows": f"{len(self.account.used):,} used, {dropped:,} dropped",
        }
        return [(label, text) for label, text in facts.items() if isinstance(text, str)]

    def _shown(self) -> dict[str, str]:
        return {label.lower(): text for label, text in self.facts()}
