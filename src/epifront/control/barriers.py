"""`barrier`: how wide must a treated belt be, to stop a front?"""

import datetime
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from epifront.control.belt import Barrier
from epifront.control.breach_probability import BreachOptions
from epifront.control.transect import Transect, infectious
from epifront.control.treatment import Treatment
from epifront.errors import InputError, finite, one_of
from epifront.model import Model, State
from epifront.parallel.workers import Workers
from epifront.problem.combinations import refuse
from epifront.questions import question
from epifront.space import Domain
from epifront.space.domains import Location
from epifront.theory.linear.linearisation import EAST
from epifront.theory.setting import Setting
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.geo import Layer

Names = str | Sequence[str]


@question
def barrier(
    model: Model,
    domain: Domain | None = None,
    *,
    coverage: float,
    threshold: float | None = None,
    background: State | None = None,
    initial: State | None = None,
    cull: bool = False,
    hosts: Names = (),
    scale: Names = (),
    count: Names = (),
    bearing: float = EAST,
    at: Location | None = None,
    time: float = 0.0,
    width: float | None = None,
    length: float | None = None,
    accept: float | None = None,
    duration: float | None = None,
    runs: int | None = None,
    seed: int | None = None,
    layers: Mapping[str, "Layer"] | None = None,
    start: datetime.date | None = None,
    units: Units | None = None,
    progress: Callable[[float], None] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Barrier:
    """The width of belt beyond which a front never raises the infectious density to `threshold`.

    The belt keeps the share `coverage` of `hosts` (all the susceptible) vaccinated, or with `cull` removed; or it
    lowers the parameters `scale` by that share. `count` names the compartments that the threshold is for. The
    front travels towards `bearing`, in the conditions `at` one place and `time`, as for `analyse`.

    With the belt's `length`, runs by chance give the chance that one of `width` is breached within `duration`,
    and the width that is breached with the chance `accept`.
    """
    if (coverage := finite(coverage, "coverage", at_least=0)) > 1:
        raise InputError(f"a coverage of {coverage:g} is more than all", "Write 80% as 0.8.", key="coverage")
    threshold = None if threshold is None else finite(threshold, "threshold", above=0)
    bearing = finite(bearing, "bearing") % 360
    breach = BreachOptions(width, length, accept, duration, runs, seed, Workers(workers, scheduler))
    refuse("breach" if breach.length else "barrier", model, domain)
    rows = [row for name in _listed(count) for row in model.groups.entries(name, key="count")]
    counted = [one_of(row, model.infected, "infected compartment", "count") for row in rows]
    setting = Setting(model, background, domain, initial, at, time, layers, start, units)
    setting.require_linearisation()
    if setting.unsteadiness:
        raise InputError(setting.unsteadiness, "A front needs one; `analyse` finds it.", key="background")
    treatment = Treatment.chosen(setting.linear, cull, _listed(hosts), _listed(scale))
    transect = Transect(setting, treatment, bearing)
    if transect.arrives and not transect.ignition.saturates:
        raise InputError(
            "nothing limits the growth, so the front has no height to hold back",
            "Add a limit, such as 1 - u/K.",
            key="model",
        )
    if coverage > transect.fullest:
        raise InputError(
            "the model is undefined at full coverage", f"Give {transect.fullest} or less.", key="coverage"
        )
    counted = counted or [*infectious(setting.linear)]
    return Barrier(setting, transect, coverage, threshold, counted, units or Units(), breach, progress)


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(names))
