"""`sweep`: how does an answer change over a range of values?"""

import datetime
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epifront.arrays import Floats
from epifront.errors import InputError, whole_number
from epifront.model import Model, State
from epifront.parallel.workers import Workers
from epifront.problem import Intervention, Introduction, Obstacle, Outbreak
from epifront.questions import question
from epifront.space import Domain
from epifront.sweeps.case import Case, find
from epifront.sweeps.design import Design
from epifront.sweeps.draws import read_draws
from epifront.sweeps.members import Plan
from epifront.sweeps.questions import question_named
from epifront.sweeps.running import compute, journal_of
from epifront.sweeps.sweep_result import Sweep
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.geo import Layer

_MOST_ARRIVALS = 50_000_000


@question
def sweep(
    model: Model,
    domain: Domain | None = None,
    *,
    vary: Mapping[str, Any] | None = None,
    of: str = "analyse",
    answers: str | Sequence[str] = (),
    samples: int | None = None,
    sobol: bool = False,
    seed: int = 0,
    background: State | None = None,
    initial: State | None = None,
    introductions: Sequence[Introduction] = (),
    interventions: Sequence[Intervention] = (),
    layers: Mapping[str, "Layer"] | None = None,
    obstacles: Sequence[Obstacle] = (),
    start: datetime.date | None = None,
    units: Units | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    resume: bool = False,
    progress: Callable[[float], None] | None = None,
    draws: Any = None,
    **options: Any,
) -> Sweep:
    """Put the question `of` (analyse, run, risk or barrier) to every combination of the values in `vary`.

    Each is a list of values, a range such as "5:20:7", or a distribution such as "normal(10, 2)", of which
    `samples` are drawn; `sobol` draws them so as to give Sobol indices. `answers` are keys of the question's
    summary, such as "peak.time". `options` are the question's own arguments, such as `until` or `coverage`.
    `draws` are a fit's posterior, its saved file, or columns of values that belong together.

    The members share this machine's cores, or the Dask cluster of `scheduler`, with the same results. With a
    `checkpoint` file each is saved as it ends, and `resume` goes on from there.
    """
    sharing = Workers(workers, scheduler)
    if resume and checkpoint is None:
        raise InputError("there is nothing to resume from", "Name the checkpoint file too.", key="resume")
    outbreak = Outbreak.of(
        model,
        domain,
        background,
        initial,
        introductions,
        interventions,
        layers,
        obstacles,
        start,
        units,
    )
    options |= {"start": start} if of == "run" else {}
    given = {name: value for name, value in options.items() if value is not None}
    case = Case(outbreak, given, units or Units(), whole_number(seed, "seed"))
    joint = {} if draws is None else read_draws(draws)
    plan = _plan(
        case, of, vary or {}, [answers] if isinstance(answers, str) else answers, samples, sobol, joint
    )
    journal = None if checkpoint is None else journal_of(plan, Path(checkpoint))
    if journal and not resume:
        journal.remove()
    return Sweep(plan, compute(plan, journal, sharing, progress))


def _plan(
    case: Case,
    of: str,
    vary: Mapping[str, Any],
    answers: Sequence[str],
    samples: int | None,
    sobol: bool,
    joint: Mapping[str, Floats],
) -> Plan:
    asked = question_named(of)
    if not isinstance(vary, Mapping) or not (vary or joint):
        raise InputError("nothing is varied", 'Give values by name, such as beta = "5:20:7".', key="vary")
    answers = list(dict.fromkeys(answers)) or asked.usual_answers(case)
    paths = {name: find(name, case, asked.variable) for name in vary}
    try:
        paths |= {name: find(name, case, asked.variable) for name in joint}
    except InputError as error:
        raise InputError(
            error.cause, "Sweep the scenario that the fit wrote, fitted.toml.", key="draws"
        ) from None
    if len(set(paths.values())) < len(vary) + len(joint):
        raise InputError("one value is varied under two names", "Keep one of them.", key="vary")
    asked.check(case, paths)
    design = Design.of(vary, samples, sobol, case.seed, joint)
    if len(design) * (towns := len(asked.towns(case))) > _MOST_ARRIVALS:
        raise InputError(
            f"the arrival times of {len(design):,} members at {towns:,} towns would not fit in memory",
            f"Take {_MOST_ARRIVALS // towns:,} members or fewer, or a smaller map.",
            key="vary",
        )
    return Plan(case, asked, design, paths, answers)
