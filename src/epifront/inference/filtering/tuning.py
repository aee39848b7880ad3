"""The filter's settings, and defaults for them that do not depend on the units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from epifront.errors import InputError, finite, one_of, whole_number
from epifront.inference.study import Study
from epifront.inference.unknowns import Unknown

# In e-folds from one row to the next. A region's fortunes vary more than a whole population's.
_DRIFT = 0.2
_NOISE, _NOISE_BY_REGION = 0.015, 0.1
_SPREAD = 0.5


@dataclass(frozen=True)
class Tuning:
    members: int
    logarithmic: bool
    drift: dict[str, float]
    adapts: bool
    """Whether the drift is ours, to be quickened or slowed as the forecasts fare."""
    spread: dict[str, float]
    seed_spread: float
    """Of the first infected, where none of their compartments has a spread of its own."""
    noise: float
    error: float | None
    inflation: float
    localisation: float | None
    step: float
    """The usual time between rows, by which forecasts go."""
    leads: list[float]
    seed: int


def tuned(
    study: Study,
    unknowns: Sequence[Unknown],
    *,
    members: int | None,
    scale: str,
    drift: Mapping[str, float | None],
    spread: Mapping[str, float],
    noise: float | None,
    error: float | None,
    inflation: float,
    localisation: float | None,
    leads: Sequence[float] | None,
    seed: int,
) -> Tuning:
    logarithmic = one_of(scale, ["log", "linear"], "scale", "assimilate.scale") == "log"
    step = study.observations.step
    pace = step**-0.5
    stir = (_NOISE if study.dynamics.grid is None else _NOISE_BY_REGION) * logarithmic
    sizes = {
        each.name: 1.0 if logarithmic and each.is_logarithmic else abs(each.guess) or 1.0 for each in unknowns
    }
    if localisation is not None and study.dynamics.grid is None:
        raise InputError(
            "a well-mixed population has no distances", "Remove it.", key="assimilate.localisation"
        )
    if members is None:
        members = 200 if study.dynamics.grid is None else 40
    if whole_number(members, "assimilate.members", 3) * study.dynamics.start({}).size > 1e8:
        raise InputError(
            "so many members would not fit in memory",
            "Take fewer, or a wider spacing.",
            key="assimilate.members",
        )
    return Tuning(
        members=int(members),
        logarithmic=logarithmic,
        drift={
            name: _size(given, f"drift.{name}", _DRIFT * pace * sizes[name]) for name, given in drift.items()
        },
        adapts=None in drift.values(),
        spread={
            name: _size(spread.get(name), f"spread.{name}", _SPREAD * size) for name, size in sizes.items()
        },
        seed_spread=float(logarithmic and not set(sizes) & set(study.original.model.infected)),
        noise=_size(noise, "noise", stir * pace),
        error=None if error is None else finite(error, "assimilate.error", above=0),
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
