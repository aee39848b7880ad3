"""The filter's settings, and defaults for them that do not depend on the units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from epifront.errors import InputError, blaming, finite, one_of, whole_number
from epifront.inference.filtering.regimes import Regimes
from epifront.inference.study import Study
from epifront.inference.unknowns import Unknown
from epifront.probability.distributions import Distribution
from epifront.probability.ranges import read_range

# In e-folds over a generation. A region's fortunes vary more than a whole population's.
_NOISE, _NOISE_BY_REGION = 0.06, 0.2
_SPREAD = 0.5


@dataclass(frozen=True)
class Tuning:
    members: int
    """In each regime."""
    scoring_members: int
    forecast_members: int
    """How many carry each forecast that is scored, and the last one."""
    logarithmic: bool
    drift: dict[str, float | None]
    """None where the regime sets it."""
    transmission: str | None
    """The parameter that returns towards R = 1."""
    regimes: Regimes
    generation: float
    """The model's generation time, or the time between rows if that is longer: the pace of what is left to us."""
    sway: float
    """Below 1 where a row spans many generations, so that a smaller change in R changes it as much."""
    spread: dict[str, float]
    seed_spread: float
    """Of the first infected, where none of their compartments has a spread of its own."""
    seeks_start: bool
    """Whether the first rows, and not the scenario, say how many were infected at first."""
    noise: float
    by_chance: bool
    """Whether the infected also vary as a branching process with immigration does."""
    error: float | None
    weekdays: bool
    delay: Distribution | None
    inflation: float
    localisation: float | None
    step: float
    """The usual time between rows, by which forecasts go."""
    leads: list[float]
    seed: int

    @property
    def absolute_error(self) -> float | None:
        return None if self.logarithmic else self.error


def tuned(
    study: Study,
    unknowns: Sequence[Unknown],
    *,
    members: int | None,
    scale: str,
    drift: Mapping[str, float | None],
    transmission: str | None,
    reversion: bool | None,
    spread: Mapping[str, float],
    noise: float | None,
    error: float | None,
    weekdays: bool,
    delay: str | None,
    inflation: float,
    localisation: float | None,
    leads: Sequence[float] | None,
    seed: int,
) -> Tuning:
    logarithmic = one_of(scale, ["log", "linear"], "scale", "assimilate.scale") == "log"
    step, mixed = study.observations.step, study.dynamics.grid is None
    own = study.generation_time() or step
    generation = max(own, step)
    stir = (_NOISE if mixed else _NOISE_BY_REGION) * logarithmic
    if reversion and (transmission is None or drift[transmission] == 0):
        fix = "Let the parameter that scales every infection drift, or remove this."
        raise InputError("transmission does not drift, so it cannot revert", fix, key="assimilate.reversion")
    regimes = Regimes.of(generation, own / generation, reversion, learnt=None in drift.values(), mixed=mixed)
    sizes = {
        each.name: 1.0 if logarithmic and each.is_logarithmic else abs(each.guess) or 1.0 for each in unknowns
    }
    if localisation is not None and mixed:
        raise InputError(
            "a well-mixed population has no distances", "Remove it.", key="assimilate.localisation"
        )
    if members is None:
        members = max(64, 200 // len(regimes)) if mixed else max(24, 40 // len(regimes))
    if whole_number(members, "assimilate.members", 3) * len(regimes) * study.dynamics.start({}).size > 1e8:
        raise InputError(
            "so many members would not fit in memory",
            "Take fewer, or a wider spacing.",
            key="assimilate.members",
        )
    infected = set(study.original.model.infected)
    return Tuning(
        members=int(members),
        scoring_members=int(members) * (min(len(regimes), 3)),
        forecast_members=int(members) * (32 if mixed else len(regimes)),
        logarithmic=logarithmic,
        drift={
            name: None if given is None else _size(given, f"drift.{name}", 0) for name, given in drift.items()
        },
        transmission=transmission,
        regimes=regimes,
        generation=generation,
        sway=own / generation,
        spread={
            name: _size(spread.get(name), f"spread.{name}", _SPREAD * size) for name, size in sizes.items()
        },
        seed_spread=float(logarithmic and not infected & set(sizes)),
        seeks_start=logarithmic and not infected & set(spread),
        noise=_size(noise, "noise", stir / generation**0.5),
        by_chance=logarithmic and noise is None,
        error=None if error is None else finite(error, "assimilate.error", above=0),
        weekdays=bool(weekdays),
        delay=None if delay is None else _delay(study, delay),
        inflation=finite(inflation, "assimilate.inflation", at_least=1),
        localisation=None
        if localisation is None
        else finite(localisation, "assimilate.localisation", above=0),
        step=step,
        leads=_leads(study, step, leads),
        seed=whole_number(seed, "assimilate.seed", 0),
    )


def _size(given: float | None, key: str, default: float) -> float:
    return float(default) if given is None else finite(given, f"assimilate.{key}", at_least=0)


def _delay(study: Study, given: str) -> Distribution:
    with blaming("assimilate.delay"):
        found = read_range(given, sampling=True)
        if not isinstance(found, Distribution) or not found.law.cdf(found.high) > found.law.cdf(0):
            fix = 'Write the time from a case to its report as in "gamma(mean=4, sd=2)".'
            raise InputError("a delay must be a distribution of times above 0", fix)
        if study.observations.of_kind("prevalence").all():
            fix = 'If these are new cases, write kind = "incidence"; otherwise remove it.'
            raise InputError("only counts of new events can be late, and the data are a prevalence", fix)
    return found


def _leads(study: Study, step: float, given: Sequence[float] | None) -> list[float]:
    """A day and a week ahead for daily data, and otherwise one row and four."""
    days = study.observations.clock.units.days
    if given is None:
        daily = days is not None and 0.1 < step * days < 1.01
        return [1 / days, 7 / days] if days and daily else [step, 4 * step]
    found = sorted({finite(lead, "assimilate.leads", above=0) for lead in given})
    if any(not 0.9 < lead / step <= 1000 for lead in found):
        raise InputError(
            f"the data come every {step:g}, and a lead is 1 to 1,000 such steps",
            "Give others.",
            key="assimilate.leads",
        )
    return found
