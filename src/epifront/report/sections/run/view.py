"""A run as its report reads it: the facts and labels that several sections share."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from epifront.arrays import Flags, Floats
from epifront.model.groups.labels import stems
from epifront.report.maps import draw_map
from epifront.report.wording import MISSING, listed, moment, number, rounded
from epifront.space import Grid
from epifront.theory import LocalTheory, local_theory

if TYPE_CHECKING:
    from epifront.simulation import Result


class RunView:
    """A result, with the same run without interventions where there is one."""

    def __init__(self, result: "Result", baseline: "Result | None" = None) -> None:
        self.result = result
        self.baseline = None if baseline is None else RunView(baseline)
        self.summary = result.summary
        self.outbreak = result.outbreak
        self.model = result.outbreak.model
        self.domain: Any = result.outbreak.domain
        self.units = result.settings.units
        self.until = result.settings.until
        self.frame_times = result.times
        self.kind = self.domain.kind if self.domain else "well-mixed"
        self.dimensions = self.domain.dimensions if self.domain else 0
        self.follows_front = bool(self.domain and self.domain.follow_front)
        self.is_epidemic = bool(self.model.susceptible) and all(
            each.summary["cases"] is not None for each in (result, baseline) if each
        )
        """Whether anyone is infected from a compartment. Without that there are no cases, only densities."""

    @property
    def cases(self) -> float:
        """Of an epidemic."""
        assert self.summary["cases"] is not None
        return self.summary["cases"]

    @property
    def grid(self) -> Grid:
        assert self.result.grid is not None
        return self.result.grid

    def curve(self, name: str) -> Floats:
        """A curve that is no compartment's, such as "time" or all "infected"."""
        return self.result.curve(name)

    def total(self, compartment: str) -> Floats:
        return self.result.curve_values[compartment]

    def frames(self, most: int) -> list[int]:
        """Evenly spaced frames, with the first and the last."""
        last = self.frame_times.size - 1
        return [*range(0, last, max(1, -(-last // (most - 1)))), last]

    def frame(self, name: str, index: int) -> Floats:
        return self.result.frame(index, [name])[0].astype(float)

    def infected_at(self, index: int) -> Floats:
        return self.result.frame(index, self.model.infected).sum(axis=0)

    def shown_compartments(self, most: int) -> list[str]:
        """The largest compartments in the model's order, with half of the places kept for infected ones."""
        by_size = sorted(self.model.rows_of, key=lambda name: -self.total(name).max())
        infected = [name for name in by_size if name in stems(self.model.infected)]
        ranked = list(dict.fromkeys([*infected[: most // 2], *by_size]))
        return [name for name in self.model.rows_of if name in ranked[:most]]

    @cached_property
    def reached_share(self) -> float:
        """The share of the domain's length or area that is reached."""
        sizes = self.grid.sizes
        return float(sizes[np.isfinite(self.result.field("arrival_time"))].sum() / sizes.sum())

    @cached_property
    def put_in(self) -> float:
        """The infected at the start, with those introduced later."""
        later = [each.count for each in self.outbreak.introductions if 0 < each.time <= self.until]
        return float(self.curve("infected")[0] + sum(later))

    @property
    def grows(self) -> bool:
        return bool(self.summary["peak"]["infected"] > (1 + 1e-6) * self.put_in)

    @property
    def is_fading(self) -> bool:
        return not self.grows and bool(self.curve("infected")[-1] < 0.9 * self.put_in)

    @property
    def is_exploding(self) -> bool:
        """Whether growth is unchecked and so great that only a logarithmic scale shows its course."""
        infected = self.curve("infected")
        return bool(self.model.is_linear and infected[-1] > 1000 * infected[0] > 0)

    @property
    def is_scaled(self) -> bool:
        """Whether densities are given as shares of the map's highest, so that totals are no head counts."""
        given = {**self.outbreak.background, **self.outbreak.initial}
        return any("max_density" in str(text) for text in given.values())

    @cached_property
    def telling_time(self) -> float:
        """When half of all that is ever reached has been: a moment at which the front is in view."""
        arrival = self.result.field("arrival_time")
        return float(np.nanmedian(arrival)) if self.reached_share else 0.0

    @cached_property
    def local(self) -> LocalTheory:
        """Linear theory in each cell, before any infection and intervention."""
        outbreak = self.outbreak
        if outbreak.network:  # a node's surroundings are not like itself
            return LocalTheory(self.grid, *np.full((3, *self.grid.shape), np.nan))
        healthy = {name: text for name, text in outbreak.initial.items() if name not in self.model.infected}
        grid = (self.result.grid if self.domain else None) or Grid("line", np.zeros(1), 1)
        return local_theory(self.model, {**healthy, **outbreak.background}, outbreak.landscape.laid_on(grid))

    @cached_property
    def inhabited(self) -> Flags:
        if not self.domain:
            return np.ones(1, dtype=bool)
        return self.result.field("population") > 0 if self.is_epidemic else self.grid.inside

    def varies(self, values: Floats) -> bool:
        """Whether a field differs from one inhabited cell to another."""
        known = values[self.inhabited & np.isfinite(values)]
        return bool(known.size and np.ptp(known) > 2e-3 * np.abs(known).max())

    @property
    def is_uneven(self) -> bool:
        return self.varies(self.local.speed) or not self.inhabited[self.grid.inside].all()

    @cached_property
    def pace(self) -> Floats | None:
        """On a line of changing ground, the time that the front took for a unit of length at each place."""
        if self.kind != "line" or self.follows_front or self.model.advection or not self.grows:
            return None
        arrival = self.result.field("arrival_time")
        pace = np.abs(np.gradient(arrival, self.grid.x))
        pace[(pace == 0) | (arrival < 0.2 * self.telling_time)] = np.nan  # at first there is no front yet
        return pace if self.varies(self.local.speed) and np.isfinite(pace).sum() > 10 else None

    @cached_property
    def towns(self) -> list[dict[str, Any]]:
        """Largest first."""
        places = self.result.places(self.baseline.result if self.baseline else None)
        return sorted(places, key=lambda place: -place["population"]) if self.kind == "network" else places

    @property
    def place(self) -> str:
        """What the `towns` are called."""
        return "node" if self.kind == "network" else "town"

    @cached_property
    def sources(self) -> list[tuple[str, tuple[float, ...]]]:
        """Each introduction's place name, if it has one, and its position."""
        spots = [each.at for each in self.outbreak.introductions if self.domain and each.at is not None]
        named = [
            (at.rsplit(",", 1)[0] if isinstance(at, str) else "", self.domain.locate(at)) for at in spots
        ]
        return list(dict.fromkeys(named))

    @cached_property
    def regions(self) -> list[Floats]:
        """For each intervention that has a region, the share of each cell in it."""
        placed = any(each.region is not None for each in self.outbreak.interventions)
        return [cover for cover in self.outbreak.covers_on(self.grid) if np.ndim(cover)] if placed else []

    def draw_map(self, axes: Axes, values: Floats | None = None, **options: Any) -> Any:
        """The shared map, with the introductions and the interventions' regions marked."""
        marks = [(name, *position) for name, position in self.sources]
        return draw_map(
            axes,
            self.grid,
            values,
            outbreak=self.outbreak,
            length=self.units.length,
            marks=marks,
            regions=self.regions,
            **options,
        )

    @property
    def marks_caption(self) -> str:
        marked = "nodes outlined" if self.kind == "network" else "area outlined and tinted"
        return " A star marks an introduction." * bool(self.sources) + (
            f" Interventions act in the {marked} in blue." * bool(self.regions)
        )

    def when(self, time: float) -> str:
        return moment(time, self.units, self.result.settings.start)

    def on(self, time: float) -> str:
        """A moment with its preposition: on day 3, at week 3."""
        text = self.when(time)
        return f"{'on' if text.startswith('day') else 'at'} {text}"

    def cut(self, time: float, whole: Callable[[float], int] = math.floor) -> float:
        """A computed time to the digits that a forecast deserves. It is cut short, so that it keeps its date."""
        return whole(time * 10**self._decimals + 1e-9) / 10**self._decimals

    def time_text(self, time: float | None, whole: Callable[[float], int] = math.floor) -> str:
        """A time to the same decimal place all down a column."""
        if time is None:
            return MISSING
        return f"{self.cut(time, whole):,.{self._decimals}f}".replace("-", "−")

    @property
    def _decimals(self) -> int:
        return max(0, 1 - math.floor(math.log10(self.until / 5)))

    def state_at(self, time: float) -> str:
        total = rounded(float(np.interp(time, self.curve("time"), self.curve("infected"))))
        text = self.when(time)
        label = f"{total} infected" if self.subject == "infection" else f"the {self.total_name} is {total}"
        return f"{text[0].upper() + text[1:] if text[1] != ' ' else text}: {label}"

    @property
    def subject(self) -> str:
        """What spreads."""
        names = stems(self.model.infected)
        return "infection" if self.is_epidemic or len(names) > 1 else names[0]

    @property
    def total_name(self) -> str:
        return "number infected" if self.subject == "infection" else f"total of {self.subject}"

    @property
    def per_size(self) -> str:
        if self.kind == "network":
            return "in a node"
        return f"per {self.units.length}{'' if self.kind == 'line' else '²'}"

    @property
    def density_label(self) -> str:
        return f"{'Infected' if self.subject == 'infection' else self.subject} ({self.per_size})"

    @property
    def time_label(self) -> str:
        return f"Time ({self.units.times})"

    @property
    def position_label(self) -> str:
        return (
            f"{'Distance from the centre' if self.kind == 'radial' else 'Position x'} ({self.units.length})"
        )


def position_text(at: object) -> str:
    if isinstance(at, str):
        return at
    parts = [number(part, 6) for part in np.ravel(at)]  # type: ignore[call-overload]
    return f"({', '.join(parts)})" if len(parts) > 1 else f"x = {parts[0]}"


def some(names: Sequence[str], most: int = 3) -> str:
    """A list in a sentence, cut short where it is long."""
    return listed(names if len(names) <= most + 1 else [*names[:most], f"{len(names) - most} others"])
