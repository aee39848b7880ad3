"""`simulate_stochastic`: many runs by chance, and what they say together."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import InputError, one_of, whole_number
from epifront.model import Model, State
from epifront.parallel.workers import Workers
from epifront.probability.estimates import RANGE, Chance, spread
from epifront.problem import Intervention, Introduction, Obstacle, Outbreak, Settings
from epifront.problem.towns import Place, arrival_quantiles, cells_of, town_table, towns_of
from epifront.questions import question
from epifront.results import Answer
from epifront.simulation.output.groups import by_compartment, group_curves
from epifront.simulation.output.names import free_name
from epifront.simulation.output.netcdf import dated
from epifront.space import Domain, Grid
from epifront.stochastic import datasets
from epifront.stochastic.outcomes import TICKS, Outcomes
from epifront.stochastic.replicates import Mapper, Replicates
from epifront.stochastic.summary import EnsembleSummary, summarise
from epifront.units import Units

if TYPE_CHECKING:
    import xarray as xr

    from epifront.geo import Layer

_MOST_VALUES = 2e8


@dataclass(eq=False, repr=False)
class Ensemble(Answer):
    """`curves` holds every run's totals, `data` the mean over the runs in each cell, and `summary` the findings."""

    job: Replicates
    outcomes: Outcomes

    _headline = ("runs", "seed", "mean_cases")
    _page = "ensemble"

    @classmethod
    def of(
        cls,
        outbreak: Outbreak,
        settings: Settings,
        runs: int | range,
        seed: int | None = None,
        *,
        spacing: float | None = None,
        mapper: Mapper | None = None,
        progress: Callable[[float], None] | None = None,
        workers: Workers | None = None,
    ) -> "Ensemble":
        """That many runs, or the replicates in a range."""

        def town_cells(grid: Grid | None) -> Any:
            if outbreak.network:
                return np.arange(len(outbreak.network.names))[:, None]
            towns = towns_of(outbreak.domain)
            return list(zip(*cells_of(towns, grid), strict=True)) if towns and grid else []

        job = Replicates(outbreak, settings, seed, spacing=spacing, watch=town_cells)
        count = len(runs) if isinstance(runs, range) else whole_number(runs, "run.stochastic", 1)
        most = int(
            _MOST_VALUES
            / (job.prepared.times.size * (len(outbreak.model.compartments) + 1) + len(job.places))
        )
        if count > most:
            raise InputError(
                f"the curves of {count:,} runs would not fit in memory",
                f"Ask for {most:,} or fewer, or save less often.",
                key="run.stochastic",
            )
        wanted = runs if isinstance(runs, range) else range(count)
        return cls(job, job.run(wanted, mapper=mapper, workers=workers, progress=progress))

    @property
    def runs(self) -> int:
        return len(self.outcomes)

    @property
    def seed(self) -> int:
        return self.job.seed

    @property
    def outbreak(self) -> Outbreak:
        return self.job.outbreak

    @property
    def settings(self) -> Settings:
        return self.job.settings

    @property
    def times(self) -> Floats:
        """The times of the frames."""
        return self.job.prepared.frame_times

    @property
    def grid(self) -> Grid | None:
        return self.job.grid

    @property
    def mean_cases(self) -> float:
        return float(self.outcomes.cases.mean())

    @property
    def warnings(self) -> list[Caution]:
        return self.summary["warnings"]

    @cached_property
    def summary(self) -> EnsembleSummary:
        return summarise(self.job, self.outcomes, self.field("arrival_time"))

    def replicate(self, number: int) -> "Ensemble":
        """One replicate run again by itself, with its own frames."""
        first = whole_number(number, "replicate")
        return Ensemble(self.job, self.job(range(first, first + 1)))

    @cached_property
    def curve_values(self) -> dict[str, Floats]:
        """The total of each compartment, of the infected and of all cases so far, by run and time."""
        model = self.outbreak.model
        *totals, cases = np.moveaxis(self.outcomes.curves, 2, 0)
        curves = by_compartment(model, totals)
        extras = {"infected": self.outcomes.curves[..., :-1] @ self.job.problem.rows.counted, "cases": cases}
        curves |= {free_name(name, curves): values for name, values in extras.items()}
        return curves | group_curves(self.job.problem, totals)

    @cached_property
    def curves(self) -> "xr.Dataset":
        """`curve_values` over `replicate` and `time`."""
        import xarray as xr

        variables = {name: (("replicate", "time"), values) for name, values in self.curve_values.items()}
        return xr.Dataset(variables, {"replicate": self.outcomes.replicates, "time": self.job.prepared.times})

    def bands(self) -> dict[str, Floats]:
        """For each curve its mean, median, and the band that holds nine runs in ten; `time` comes first."""
        bands = {"time": self.job.prepared.times}
        for name, values in self.curve_values.items():
            median, low, high = np.quantile(values, [0.5, *RANGE], axis=0)
            bands |= {
                name: values.mean(axis=0),
                f"{name} median": median,
                f"{name} low": low,
                f"{name} high": high,
            }
        return bands

    def field(self, name: str) -> Floats:
        """chance_reached, arrival_time (the mean of the runs that reach the cell) or cases (a mean density)."""
        outcomes, cells = self.outcomes, self.job.problem.cells
        reached = np.where(outcomes.reached > 0, outcomes.reached, np.nan)
        fields = {
            "chance_reached": outcomes.reached / self.runs,
            "arrival_time": outcomes.arrival_ticks / reached * (self.settings.until / TICKS),
            "cases": outcomes.cases_by_cell / (self.runs * cells.sizes),
        }
        return cells.unpack(fields[one_of(name, fields, "field")], np.nan)

    @cached_property
    def data(self) -> "xr.Dataset":
        """Each compartment's mean density over time and place, and the fields. The seed is an attribute."""
        job, units = self.job, self.settings.units
        frames = job.problem.cells.unpack(
            self.outcomes.frames / (self.runs * job.problem.cells.sizes), np.nan
        )
        meanings = {
            "chance_reached": ("1", "share of the runs in which infection reaches the cell"),
            "arrival_time": (units.time, "mean time of arrival, in the runs that reach the cell"),
            "cases": (
                "1" if job.outbreak.network else f"{units.length}-{job.problem.cells.inside.ndim}",
                f"mean {'number' if job.outbreak.network else 'density'} of all infections so far",
            ),
        }
        fields = {name: (self.field(name), *about) for name, about in meanings.items() if job.grid}
        about = {
            "seed": self.seed if self.seed < 2**63 else str(self.seed),
            "runs": self.runs,
            "first_replicate": int(self.outcomes.replicates[0]),
        }
        return datasets.dataset(
            job.outbreak.model, job.settings, job.grid, job.prepared.frame_times, frames, fields, **about
        )

    def _dataset(self) -> "xr.Dataset":
        time = self.data["time"]
        return self.data.assign(dated({"time": (("time",), time.values, time.attrs)}, self.settings))

    def averted(self, baseline: "Ensemble") -> tuple[float, list[float] | None]:
        """The mean of the cases that the same replicates have more without interventions, and its 95% interval."""
        found: Any = spread(baseline.outcomes.cases - self.outcomes.cases)
        return found["mean"], found["interval"]

    def places(self, baseline: "Ensemble | None" = None) -> list[Place]:
        """For each town or node: the probability that it is reached, and the quantiles of its arrival time.

        `arrival_time`, `arrival_low` and `arrival_high` are older names of `arrival_if_reached_q50`, `_q05` and
        `_q95`. With the `baseline` that had no interventions, `time_gained` is the difference between the medians.
        """
        settings, columns = self.settings, self._at_towns()
        if baseline is not None:
            without = baseline._at_towns()
            columns |= {f"baseline_{name}": without[name] for name in ("chance_reached", "arrival_time")}
            columns["time_gained"] = columns["arrival_time"] - without["arrival_time"]
        return town_table(self.outbreak.domain, columns, ["arrival_time"], settings.start, settings.units)

    def _at_towns(self) -> dict[str, Floats]:
        times = self.outcomes.arrivals
        counts, which = np.unique(np.isfinite(times).sum(axis=0), return_inverse=True)
        chances = np.reshape([Chance.of(count, self.runs) for count in counts], (-1, 3))[which]
        quantiles, older = arrival_quantiles(times), {"time": "q50", "low": "q05", "high": "q95"}
        return (
            dict(zip(("chance_reached", "chance_low", "chance_high"), chances.T, strict=True))
            | {f"arrival_{old}": quantiles[f"arrival_if_reached_{new}"] for old, new in older.items()}
            | quantiles
            | ({"cases": self.field("cases")} if self.outbreak.network else {})
        )


@question
def simulate_stochastic(
    model: Model,
    domain: Domain | None = None,
    *,
    until: float,
    runs: int = 200,
    seed: int | None = None,
    background: State | None = None,
    initial: State | None = None,
    introductions: Sequence[Introduction] = (),
    interventions: Sequence[Intervention] = (),
    layers: Mapping[str, "Layer"] | None = None,
    obstacles: Sequence[Obstacle] = (),
    save_every: float | None = None,
    tolerance: float = 0.01,
    step: float | None = None,
    start: datetime.date | None = None,
    arrival_threshold: float | None = None,
    units: Units | None = None,
    progress: Callable[[float], None] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Ensemble:
    """Run `model` by chance, in whole individuals, `runs` times. The other arguments are those of `simulate`.

    Replicate k depends on `seed` and k alone, however many runs or threads there are. With no seed, one is
    drawn and kept in the result.
    """
    outbreak = Outbreak.of(
        model, domain, background, initial, introductions, interventions, layers, obstacles, start, units
    )
    settings = Settings(
        until, save_every, tolerance, "default", step, start, arrival_threshold, units or Units()
    )
    count = whole_number(runs, "runs", 1)
    return Ensemble.of(
        outbreak, settings, count, seed, progress=progress, workers=Workers(workers, scheduler)
    )
