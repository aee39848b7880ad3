"""`assimilate`: from its arguments, and perhaps yesterday's state, to a result."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from epifront.cautions import Caution
from epifront.errors import InputError, finite, one_of
from epifront.inference.clock import Clock
from epifront.inference.data import Data, read_all
from epifront.inference.draft import Draft, transmission_of
from epifront.inference.filtering.assimilation import Assimilation
from epifront.inference.filtering.cycle import Cycle
from epifront.inference.filtering.ensemble import Members
from epifront.inference.filtering.memory import FilterState, Memory, merged, rows_of
from epifront.inference.filtering.tuning import tuned
from epifront.inference.observations import Observations
from epifront.inference.study import Study, run_settings
from epifront.inference.unknowns import Bounds, unknowns
from epifront.model import Model, State
from epifront.problem import Intervention, Introduction, Obstacle, Outbreak, format_1
from epifront.problem.combinations import refuse
from epifront.problem.fingerprint import GROUND, differing, fingerprint, mark
from epifront.questions import question
from epifront.space import Domain
from epifront.tables import Series
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.geo import Layer

# The grid and its steps suit this many rows, and not the table's length, which grows from day to day.
_PLANNED_ROWS = 100


@question
def assimilate(
    model: Model,
    data: Any = None,
    *,
    state: str | PathLike[str] | Assimilation | None = None,
    forecast: float | None = None,
    drift: float | Mapping[str, float] | None = None,
    free: Sequence[str] = (),
    spread: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    error: float | None = None,
    noise: float | None = None,
    inflation: float = 1.0,
    localisation: float | None = None,
    members: int | None = None,
    scale: str = "log",
    leads: Sequence[float] | None = None,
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
    reversion: bool | None = None,
    weekdays: bool = True,
    delay: str | None = None,
    **data_keys: Any,
) -> Assimilation:
    """Follow the data row by row, with transmission that drifts, and forecast from the last row.

    `data` is as for `fit`, and the settings are the keys of a scenario's [assimilate]. `state` is an earlier
    result or its saved file: only rows that are new are then taken in.
    """
    outbreak = Outbreak.of(
        model, domain, background, initial, introductions, interventions, layers, obstacles
    )
    refuse("assimilate", model, domain, also=outbreak.features)
    forecast = forecast if horizon is None else horizon
    specs = read_all(data, data_keys, domain)
    if any(each.kind == "arrival" for each in specs):
        raise InputError("arrival times can be fitted, but not filtered", "Use fit.", key="data.kind")
    memory = (
        state.memory if isinstance(state, Assimilation) else None if state is None else Memory.load(state)
    )
    series, revised = _with_remembered(specs, memory)
    read = Observations.gather(specs, series, Clock.of(series, start, units or Units()))
    outbreak = replace(outbreak, start=read.clock.start, units=read.clock.units)

    draft = Draft(outbreak)
    drifts: dict[str, float | None] = (
        dict(drift) if isinstance(drift, Mapping) else {draft.transmission(): drift}
    )
    scaler = transmission_of(outbreak) if isinstance(drift, Mapping) else next(iter(drifts))
    for name in drifts:
        one_of(name, draft.parameters, "parameter", "assimilate.drift")
    names = [*drifts, *([free] if isinstance(free, str) else free), *(spread or {})]
    sought = unknowns(draft, names, bounds or {}, "assimilate")
    settings = run_settings(
        _PLANNED_ROWS * read.step,
        numerics,
        tolerance=tolerance,
        step=step,
        arrival_threshold=arrival_threshold,
    )
    study = Study(draft, specs, read, settings)
    study.refuse_idle(sought, "assimilate.free")
    chosen: dict[str, Any] = {"members": members, "scale": scale, "drift": drifts, "spread": spread or {}}
    chosen |= {"noise": noise, "error": error, "inflation": inflation, "localisation": localisation}
    chosen |= {"leads": leads, "seed": seed, "reversion": reversion, "weekdays": weekdays, "delay": delay}
    tuning = tuned(study, sought, transmission=scaler if scaler in drifts else None, **chosen)
    horizon = max([7 * tuning.step, *tuning.leads]) if forecast is None else forecast
    if finite(horizon, "assimilate.forecast", above=0) > 1_000 * tuning.step:
        raise InputError("that is over 1,000 rows ahead", "Give a shorter time.", key="assimilate.forecast")
    cycle = Cycle(study, Members(study, sought, logarithmic=tuning.logarithmic), tuning)

    marks = fingerprint(outbreak, study.dynamics.grid)
    marks |= {"series": mark(*_series_of(study)), "settings of the filter": mark(chosen, sought)}
    notes = [] if memory is None else _why_not_go_on(memory, cycle, marks, revised)
    if isinstance(memory, FilterState) and not notes:
        ensemble, trace = memory.ensemble, memory.trace.copy()
    else:
        ensemble, trace = cycle.begin()
    ensemble = cycle.run(ensemble, trace, progress or (lambda share: None))
    # Revised rows make every time new; a state that is merely old does not.
    new = len(trace.times) - (0 if memory is None or revised else min(len(memory.times), len(trace.times)))
    if not new and not notes:
        notes = [
            Caution("no-new-rows", "The data hold no row after those of the state, so nothing has changed.")
        ]
    rows = [rows_of(each) for each in series]
    today = FilterState(trace.times, rows, marks, ensemble, trace, _seen(cycle, ensemble.time))
    return Assimilation(cycle, today, horizon, new, notes)


def _with_remembered(specs: Sequence[Data], memory: Memory | None) -> tuple[list[Series], list[str]]:
    if memory is None or len(memory.rows) != len(specs):
        return [each.series for each in specs], []
    pairs = [merged(old, each.series) for old, each in zip(memory.rows, specs, strict=True)]
    return [series for series, _ in pairs], sorted({time for _, times in pairs for time in times})


def _series_of(study: Study) -> tuple[list[Any], list[Any]]:
    where = [sorted((each.where or {}).items()) for each in study.data]
    return [(each.observes, each.kind, each.period, each.stamp) for each in study.data], where


def _seen(cycle: Cycle, time: float) -> str:
    rows, reporting = cycle.rows, cycle.reporting
    known = rows.times <= time
    kinds = [(each.region, each.period) for each in rows.channels], reporting.units, reporting.whole
    places = np.float32(cycle.study.covers), np.float32(cycle.members.first), cycle.study.settings
    # As lists, because a count must not be rounded to single precision.
    columns = (
        each[known].tolist() for each in (rows.channel, rows.opens, rows.times, rows.values, cycle.complete)
    )
    return mark(*columns, kinds, cycle.tuning.step, *places)


def _why_not_go_on(
    memory: Memory, cycle: Cycle, marks: dict[str, str], revised: Sequence[str]
) -> list[Caution]:
    """Nothing, if the state holds; else why every row is filtered again. Another set-up's state is refused."""
    if not isinstance(
        memory, FilterState
    ):  # only its rows are used, so only what they are rows of must match
        marks = {"series": format_1.filter_mark(*_series_of(cycle.study))}
        marks |= format_1.filter_marks(cycle.study.original)
        changed = [part for part, now in marks.items() if memory.setup.get(part) != now]
    else:
        changed = differing(memory.setup, marks)
    for part in (part for part in changed if part != GROUND):
        raise InputError(
            f"the state does not match this scenario: they differ in their {part}",
            "Leave it out to filter from the beginning.",
            key="state",
        )
    if revised:
        more = f" and {len(revised) - 4} more" * (len(revised) > 4)
        why = f"Rows were revised since the state was saved ({', '.join(revised[:4])}{more})"
    elif not isinstance(memory, FilterState):
        why = "The state was saved by an earlier release, whose filter differs"
    elif not changed and memory.seen == _seen(cycle, memory.ensemble.time):
        return []
    elif cycle.tuning.delay:
        why = "The last rows of the state are more complete than they were"
    else:
        why = "The times, regions, amounts or numerics may not be as they were when the state was saved"
    return [Caution("filtered-again", f"{why}, so every row was filtered again from the beginning.")]
