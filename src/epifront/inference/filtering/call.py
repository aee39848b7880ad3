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
from epifront.inference.draft import Draft
from epifront.inference.filtering.assimilation import Assimilation
from epifront.inference.filtering.cycle import Cycle
from epifront.inference.filtering.ensemble import Members
from epifront.inference.filtering.memory import Memory, merged, rows_of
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
    **data_keys: Any,
) -> Assimilation:
    """Follow the data row by row, with transmission that drifts, and forecast from the last row.

    `data` is as for `fit`, and the settings are the keys of a scenario's [assimilate]. `state` is an earlier
    result or its saved file: only rows that are new are then taken in.
    """
    outbreak = Outbreak.of(
        model, domain, background, initial, introductions, interventions, layers, obstacles
    )
    refuse("assimilate", model, domain)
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
    chosen |= {"leads": leads, "seed": seed}
    tuning = tuned(study, sought, **chosen)
    horizon = max([7 * tuning.step, *tuning.leads]) if forecast is None else forecast
    if finite(horizon, "assimilate.forecast", above=0) > 1_000 * tuning.step:
        raise InputError("that is over 1,000 rows ahead", "Give a shorter time.", key="assimilate.forecast")
    cycle = Cycle(study, Members(study, sought, tuning.drift, logarithmic=tuning.logarithmic), tuning)

    chosen["unknowns"] = sought
    marks = fingerprint(outbreak, study.dynamics.grid) | _own_marks(study, chosen, mark)
    notes = [] if memory is None else _why_not_go_on(memory, cycle, marks, chosen, revised)
    ensemble, diary = cycle.begin() if memory is None or notes else (memory.ensemble, memory.diary.copy())
    known = len(diary.times)
    ensemble = cycle.run(ensemble, diary, progress or (lambda share: None))
    if len(diary.times) == known:
        notes = [
            Caution("no-new-rows", "The data hold no row after those of the state, so nothing has changed.")
        ]
    today = Memory(
        ensemble, diary, [rows_of(each) for each in series], marks, _seen(cycle, ensemble.time, mark)
    )
    return Assimilation(cycle, today, horizon, len(diary.times) - known, notes)


def _with_remembered(specs: Sequence[Data], memory: Memory | None) -> tuple[list[Series], list[str]]:
    if memory is None or len(memory.rows) != len(specs):
        return [each.series for each in specs], []
    pairs = [merged(old, each.series) for old, each in zip(memory.rows, specs, strict=True)]
    return [series for series, _ in pairs], sorted({time for _, times in pairs for time in times})


def _own_marks(study: Study, chosen: Mapping[str, Any], digest: Callable[..., str]) -> dict[str, str]:
    where = [sorted((each.where or {}).items()) for each in study.data]
    return {
        "series": digest([(each.observes, each.kind, each.period, each.stamp) for each in study.data], where),
        "settings of the filter": digest(chosen),
    }


def _seen(cycle: Cycle, time: float, digest: Callable[..., str]) -> str:
    rows = cycle.rows
    past = rows.only(rows.times <= time)
    kinds = (
        [(each.region, each.period) for each in rows.channels],
        [(each.unit, each.whole) for each in cycle.channels],
    )
    places = np.float32(cycle.study.covers), np.float32(cycle.members.first), cycle.study.settings
    # As lists, because a count must not be rounded to single precision.
    columns = (each.tolist() for each in (past.channel, past.opens, past.times, past.values))
    return digest(*columns, kinds, cycle.tuning.step, *places)


def _why_not_go_on(
    memory: Memory, cycle: Cycle, marks: dict[str, str], chosen: Mapping[str, Any], revised: Sequence[str]
) -> list[Caution]:
    """Nothing, if the state holds; else why every row is filtered again. Another set-up's state is refused."""
    outbreak, digest = cycle.study.original, mark
    if memory.format == 1:  # it has no mark of the ground, which can be trusted only if there is none
        digest = format_1.filter_mark
        marks = format_1.filter_marks(outbreak) | _own_marks(cycle.study, chosen, digest)
        marks |= {GROUND: "unknown"} if outbreak.domain or outbreak.interventions else {}
    changed = differing(memory.setup, marks)
    for part in (part for part in changed if part != GROUND):
        raise InputError(
            f"the state does not match this scenario: they differ in their {part}",
            "Leave it out to filter from the beginning.",
            key="state",
        )
    if not changed and memory.seen == _seen(cycle, memory.ensemble.time, digest):
        return []
    if revised:
        more = f" and {len(revised) - 4} more" * (len(revised) > 4)
        why = f"Rows were revised since the state was saved ({', '.join(revised[:4])}{more})"
    else:
        why = "The times, regions, amounts or numerics may not be as they were when the state was saved"
    return [Caution("filtered-again", f"{why}, so every row was filtered again from the beginning.")]
