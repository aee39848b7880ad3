"""`fit`: from its arguments to a result."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from epifront.cautions import Caution
from epifront.errors import InputError, finite, one_of, whole_number
from epifront.inference.clock import Clock, When
from epifront.inference.data import read_all
from epifront.inference.draft import Draft, transmission_of
from epifront.inference.fitting.fit_result import Fit
from epifront.inference.fitting.losses import LOSSES
from epifront.inference.fitting.parameterisation import Reading, Scales
from epifront.inference.fitting.posterior import DRAWS_ON_A_DOMAIN, USUAL_DRAWS, FitPosterior
from epifront.inference.fitting.priors import priors_for
from epifront.inference.fitting.search import SPATIAL, WELL_MIXED, Search
from epifront.inference.observations import Observations
from epifront.inference.study import Study, run_settings
from epifront.inference.unknowns import Bounds, Unknown, unknowns
from epifront.model import Model, State
from epifront.problem import Intervention, Introduction, Obstacle, Outbreak
from epifront.problem.combinations import refuse
from epifront.questions import question
from epifront.space import Domain
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.geo import Layer

Changes = When | Sequence[When] | Mapping[str, When | Sequence[When]]


@question
def fit(
    model: Model,
    data: Any = None,
    free: Sequence[str] = (),
    *,
    loss: str = "least-squares",
    bounds: Bounds | None = None,
    changes: Changes | None = None,
    until: When | None = None,
    forecast: float | None = None,
    starts: int | None = None,
    seed: int = 0,
    domain: Domain | None = None,
    background: State | None = None,
    initial: State | None = None,
    introductions: Sequence[Introduction] = (),
    interventions: Sequence[Intervention] = (),
    layers: Mapping[str, "Layer"] | None = None,
    obstacles: Sequence[Obstacle] = (),
    start: datetime.date | str | None = None,
    units: Units | None = None,
    numerics: Mapping[str, Any] | None = None,
    progress: Callable[[float], None] | None = None,
    horizon: float | None = None,
    tolerance: float | None = None,
    step: float | None = None,
    arrival_threshold: float | None = None,
    priors: Mapping[str, Any] | None = None,
    posterior: bool | int = False,
    **data_keys: Any,
) -> Fit:
    """Estimate the parameters and starting values named in `free`. Their present values are the first guess.

    `data` is a path, a DataFrame or a Series, read with the keys of `Data` (time=, value=, observes=, kind=, …),
    or a list of `Data` for several series. `changes` are the times or dates at which transmission changes, or
    such times by parameter. Rows after `until` are held out, and `horizon` is how far to look ahead.
    `forecast` and `numerics` are older ways to give that, and the `tolerance`, `step` or `arrival_threshold`.

    With `posterior`, which may be a number of effective draws, the result's `posterior` is sampled under `priors`.
    """
    outbreak = Outbreak.of(
        model, domain, background, initial, introductions, interventions, layers, obstacles
    )
    refuse("fit", model, domain, also=outbreak.features)
    forecast = forecast if horizon is None else horizon
    kind_of_loss = LOSSES[one_of(loss, LOSSES, "loss", "fit.loss")]
    effort = WELL_MIXED if outbreak.domain is None else SPATIAL
    if starts is not None:
        effort = replace(effort, fewest=whole_number(starts, "fit.starts", 1), most=starts)
    specs = read_all(data, data_keys, domain)
    series = [each.series for each in specs]
    read = Observations.gather(specs, series, Clock.of(series, start, units or Units()))
    outbreak = replace(outbreak, start=read.clock.start, units=read.clock.units)
    if loss != "least-squares" and read.of_kind("arrival").any():
        raise InputError("arrival times are not counts", 'Use loss = "least-squares".', key="fit.loss")
    last = np.inf if until is None else read.clock.time(until, "fit.until")
    end = _fitted_rows(read, last).times.max()
    ahead = _horizon(read, end, forecast)
    settings = run_settings(
        end + ahead or 1.0,
        numerics,
        start=read.clock.start,
        units=read.clock.units,
        tolerance=tolerance,
        step=step,
        arrival_threshold=arrival_threshold,
    )

    priors = priors or {}
    wanted = _effective_draws(posterior, outbreak.domain is None)
    unused = Caution(
        "priors-unused", "The priors change nothing unless a posterior is asked for (--posterior)."
    )

    def solve(times: Mapping[str, list[float]], simpler: Fit | None, draws: int) -> Fit:
        draft = Draft(outbreak)
        sought, steps = _with_changes(draft, free, bounds or {}, times, read.clock)
        study = Study(draft, specs, read, settings)
        study.refuse_idle(sought, "fit.free")
        misfit = kind_of_loss(_fitted_rows(study.observations, last))
        known = misfit.observed.size - misfit.observations.awaited.sum()
        if not 0 < len(sought) <= known:
            raise InputError(
                f"there are {len(sought)} unknowns and {known} observations",
                'Name what is to be fitted, as in free = ["beta"], and no more than the data can fix.',
                key="fit.free",
            )
        believed = priors_for(sought, misfit, priors) if draws else None
        report = progress or (lambda share: None)
        search = Search(Reading(study, misfit.observations), Scales(sought), misfit, effort)
        best = search.best(whole_number(seed, "fit.seed", 0), (lambda share: None) if draws else report)
        result = Fit(study, search, best, steps, ahead, simpler, [unused] if priors and not wanted else [])
        if believed:
            result.posterior = FitPosterior(result, study, search, believed, draws, seed, report)
        return result

    times = _change_times(changes, outbreak, read.clock, end)
    return solve(times, solve({}, None, 0) if times and free else None, wanted)


def _effective_draws(posterior: bool | int, mixed: bool) -> int:
    if isinstance(posterior, bool):
        return posterior * (USUAL_DRAWS if mixed else DRAWS_ON_A_DOMAIN)
    return whole_number(posterior, "fit.posterior", 100, 100_000)


def _fitted_rows(rows: Observations, last: float) -> Observations:
    if not ((rows.stamps <= last) & ~rows.awaited).any():
        raise InputError("it is before every observation", "Give a later one.", key="fit.until")
    return rows.until(last)


def _horizon(rows: Observations, end: float, forecast: float | None) -> float:
    """By default, past any rows that are held out, and a quarter of the data's span or at least seven steps."""
    if forecast is None:
        return max(rows.times.max() - end, 7 * rows.step, end / 4) * (not rows.of_kind("arrival").all())
    if finite(forecast, "fit.forecast", at_least=0) > 10_000 * rows.step:
        raise InputError("that is over 10,000 rows ahead", "Give a shorter time.", key="fit.forecast")
    return forecast


def _change_times(
    changes: Changes | None, outbreak: Outbreak, clock: Clock, end: float
) -> dict[str, list[float]]:
    key = "fit.changes"
    if changes is None or (isinstance(changes, Mapping | list | tuple) and not changes):
        return {}
    if not isinstance(changes, Mapping):
        name = transmission_of(outbreak)
        if name is None:
            raise InputError(
                "no single parameter scales transmission",
                "Name the one that changes: { beta = [20] }.",
                key=key,
            )
        changes = {name: changes}
    found = {}
    for name, given in changes.items():
        listed = given if isinstance(given, list | tuple | np.ndarray) else [given]
        found[one_of(name, outbreak.model.parameters, "numeric parameter", key)] = times = sorted(
            {clock.time(when, key) for when in listed}  # type: ignore[arg-type]
        )
        if not times or not 0 < times[0] <= times[-1] < end:
            raise InputError(
                f"a change in {name} can be fitted only between {clock.label(0)} and {clock.label(end)}",
                "Give a time within the data.",
                key=key,
            )
    return found


def _with_changes(
    draft: Draft, free: Sequence[str], bounds: Bounds, times: Mapping[str, list[float]], clock: Clock
) -> tuple[list[Unknown], dict[str, list[tuple[float, str]]]]:
    """The unknowns, and for each parameter that changes, when it does and what its new value is called."""
    named = [free] if isinstance(free, str) else list(free)
    found, steps = [], {}
    for each in unknowns(draft, [*named, *times], bounds, "fit"):
        if each.name not in times:
            found.append(each)
            continue
        if each.guess <= 0:
            raise InputError(f"{each.name} must be above 0 to change", "Give it a value.", key="fit.changes")
        first, *later = draft.make_stepwise(each.name, times[each.name])
        steps[each.name] = [(t, f"{each.name} from {clock.label(t)}") for t in times[each.name]]
        found += [replace(each, key=first)] * (each.name in named)
        found += [
            replace(each, name=label, key=key, home="intervention")
            for key, (_, label) in zip(later, steps[each.name], strict=True)
        ]
    return found, steps
