"""`analyse`: will it spread, how fast, and which parameter matters?"""

import datetime
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from epifront.analysis.analysis_result import Analysis
from epifront.errors import InputError, finite
from epifront.model import Model, State
from epifront.problem import Obstacle
from epifront.questions import question
from epifront.space import Domain
from epifront.space.domains import Location
from epifront.theory.setting import Setting
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.geo import Layer


@question
def analyse(
    model: Model,
    domain: Domain | None = None,
    *,
    background: State | None = None,
    initial: State | None = None,
    introductions: Sequence[Any] = (),
    at: Location | None = None,
    time: float = 0.0,
    tail: float | None = None,
    layers: Mapping[str, "Layer"] | None = None,
    obstacles: Sequence[Obstacle] = (),
    start: datetime.date | None = None,
    units: Units | None = None,
) -> "Analysis":
    """What follows from a model's flows, for an outbreak that meets the state `background`.

    Conditions that vary are held as they are `at` one place (by default the domain's median) and `time`.
    Without a domain, `initial` and `introductions` seed the final state and the peak. `tail` asks for the
    speed from a start that falls as exp(−tail × distance). A network gives a `NetworkAnalysis`.
    """
    tail = None if tail is None else finite(tail, "tail", above=0)
    parts = model, background, domain, initial, at, time, layers, start, units, obstacles
    if isinstance(domain, Domain) and domain.kind == "network":
        return _on_network(parts, {"at": at, "tail": tail}, units or Units())
    setting = Setting(*parts)
    setting.require_linearisation()
    return Analysis(setting, initial or {}, introductions, tail, units or Units())


def _on_network(parts: tuple[Any, ...], idle: Mapping[str, object], units: Units) -> Any:
    from epifront.analysis.network import NetworkAnalysis, NetworkSetting

    for key in (key for key, value in idle.items() if value is not None):
        raise InputError("a network is analysed as a whole, and has no front", "Leave it out.", key=key)
    setting = NetworkSetting(*parts)
    setting.require_linearisation()
    return NetworkAnalysis(setting, units)
