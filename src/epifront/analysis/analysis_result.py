"""What `analyse` returns."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from epifront.analysis import cautions
from epifront.analysis.groups import GroupInfluence, influence_by_group
from epifront.analysis.summary import summarised
from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import ComputationError, finite
from epifront.model import State
from epifront.model.roles import hosts, vectors
from epifront.problem.towns import Place
from epifront.results import Answer
from epifront.theory.formulas import Derivation, Formula
from epifront.theory.linear import thresholds
from epifront.theory.linear.coverage import Vaccination
from epifront.theory.linear.linearisation import EAST, WEST
from epifront.theory.linear.local import LocalTheory
from epifront.theory.seasons import Seasons, period_in_time
from epifront.theory.sensitivity import Allowance, Curve, Influence
from epifront.theory.setting import Setting
from epifront.theory.shape import Shape
from epifront.theory.waves.bistable import BistableFront, bistable_fronts
from epifront.theory.waves.front_speed import Front, both_ways, find_front, with_tail
from epifront.theory.waves.ignition import is_sublinear
from epifront.theory.well_mixed.final_size import Mixing
from epifront.theory.well_mixed.steady_states import Equilibrium
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.analysis.domain import DomainThreshold
    from epifront.analysis.periodic_habitat import HabitatSpeeds

_NONLINEAR_SECONDS = 15
_MANY_INFECTED, _MOST_CURVES = 12, 6

Found = TypeVar("Found")


class Analysis(Answer):
    """Each attribute is worked out on first use. One that does not exist is None, and `warnings` says why."""

    _headline = ("r0", "growth_rate", "front_type", "speed", "reverse_speed", "decay_rate")
    _page = "analyse"

    def __init__(
        self, setting: Setting, initial: State, introductions: Sequence[Any], tail: float | None, units: Units
    ) -> None:
        self.model, self.domain, self.tail, self.units = setting.model, setting.domain, tail, units
        self.outbreak = setting.outbreak
        self.linearisation = linear = setting.linear
        self.background, self.r0, self.growth_rate = linear.background, linear.r0, linear.growth_rate
        self._setting, self._start = setting, (initial, introductions)
        self._found: dict[float, Front] = {}
        self._unfinished: list[str] = []
        self._failures: list[Caution] = []

    def _notes(self) -> list[Caution]:
        return self._setting.notes

    def places(self) -> list[Place]:
        """On a map, R₀, the growth rate and the linear speed in each town's own conditions."""
        return self._setting.places()

    def _front(self, bearing: float = EAST) -> Front:
        if not self._found:
            self._found[EAST], self._found[WEST] = both_ways(self.linearisation)
        bearing = finite(bearing, "bearing") % 360 if self.model.advection else EAST
        if bearing not in self._found:
            self._found[bearing] = find_front(self.linearisation, bearing)
        return self._found[bearing]

    @property
    def front_type(self) -> str:
        """pulled, pushed (bistable fronts too), accelerating or none."""
        return self._front().front_type

    @property
    def reason(self) -> Caution | None:
        """Why the front is not a plain pulled one."""
        return self._front().caution

    @property
    def speed(self) -> float | None:
        """Towards +x; negative for a front that is driven back."""
        return self._front().speed

    @property
    def reverse_speed(self) -> float | None:
        return self._front(WEST).speed

    @property
    def decay_rate(self) -> float | None:
        return self._front().decay_rate

    @property
    def linear_speed(self) -> float | None:
        """What linear theory gives, which a pushed front outruns."""
        return self.linearisation.minimal_speed().speed

    def speed_towards(self, bearing: float) -> float | None:
        """The speed of a flat front towards a bearing, in degrees clockwise from +y."""
        return self._front(bearing).speed

    def speed_for_tail(self, decay: float, bearing: float = EAST) -> float | None:
        """The speed from a start that falls as exp(−decay × distance)."""
        return with_tail(self.linearisation, self._front(bearing), decay, bearing).speed

    def dispersion(self, decay: ArrayLike, bearing: float = EAST) -> Floats:
        """The growth rate Λ(ν) of a faint profile exp(−νx), which travels at Λ(ν)/ν."""
        return self.linearisation.growth_at(decay, bearing)

    @cached_property
    def shape(self) -> Shape | None:
        """The speeds by bearing and the outline in the plane, if there is a drift."""
        if (
            not self.model.advection
            or self.speed is None
            or self.speed == self.reverse_speed == self.speed_towards(0)
        ):
            return None
        if "pushed" in (self.front_type, self._front(WEST).front_type):
            bearings = np.arange(0.0, 360, 30)
            speeds = [self.speed_towards(bearing) for bearing in bearings]
        else:
            bearings = np.arange(0.0, 360, 5)
            speeds = [self.linearisation.minimal_speed(bearing).speed for bearing in bearings]
        return None if None in speeds else Shape(bearings, np.array(speeds))

    @property
    def local(self) -> LocalTheory | None:
        """R₀ and the linear speed cell by cell, on a map and wherever conditions vary."""
        return self._setting.local

    def _attempt(self, code: str, what: str, find: Callable[[], Found]) -> Found | None:
        try:
            return find()
        except ComputationError as error:
            self._failures.append(Caution(code, f"{what} was not found: {error.cause}."))
            return None

    @cached_property
    def seasonal(self) -> Seasons | None:
        """R₀, the growth rate and the speed over a whole period, if the model repeats in time."""
        period = period_in_time(self._setting)
        return (
            self._attempt("no-seasonal-r0", "The seasonal R₀", lambda: Seasons(self._setting, period))
            if period
            else None
        )

    @cached_property
    def whole_domain(self) -> "DomainThreshold | None":
        """R₀ and the growth rate of the domain itself, through the seasons if there are any."""
        if self.domain is None or self.domain.follow_front:
            return None
        from epifront.analysis.domain import DomainThreshold, domain_threshold, is_uneven

        seasons = self.seasonal
        if not is_uneven(self._setting):
            alike = seasons or self
            return DomainThreshold(alike.r0, alike.growth_rate or 0.0, alike.critical_coverage)
        period = seasons.period if seasons else None
        return self._attempt(
            "no-domain-r0", "The domain's R₀", lambda: domain_threshold(self._setting, period)
        )

    @cached_property
    def habitat(self) -> "HabitatSpeeds | None":
        """The speeds through stripes or evenly spaced fences, in a model without seasons."""
        if self.seasonal or not (self._setting.varies or self._setting.outbreak.obstacles):
            return None
        from epifront.analysis.periodic_habitat import habitat_speeds

        return self._attempt(
            "no-habitat-speed", "The speed through the habitat", lambda: habitat_speeds(self._setting)
        )

    @cached_property
    def critical_length(self) -> float | None:
        """The shortest line with absorbing ends, in this one place's conditions, on which infection persists."""
        if not self.model.is_spatial:
            return None
        from epifront.analysis.critical_length import critical_length

        return self._attempt(
            "no-critical-length", "The critical length", lambda: critical_length(self._setting, self.seasonal)
        )

    @property
    def deciding(self) -> "DomainThreshold | Seasons | None":
        """What says whether infection takes hold, where `r0` and `growth_rate` of one place and time do not."""
        whole, alike = self.whole_domain, self.seasonal or self
        if whole is None or whole.grid is None:
            return self.seasonal
        near = math.isclose(whole.growth_rate, alike.growth_rate or 0.0, rel_tol=0.01)
        return self.seasonal if near and not self.habitat else whole

    @cached_property
    def formulas(self) -> dict[str, Formula | None]:
        """For r0, growth_rate and speed."""
        return Derivation(self._setting).formulas(pulled=self.front_type == "pulled")

    @cached_property
    def mixing(self) -> Mixing:
        large = self.front_type == "pushed" and not self.linearisation.grows
        return Mixing(self._setting, *self._start, large=large)

    @property
    def final_state(self) -> dict[str, float | None] | None:
        """Where a well-mixed outbreak ends, in the model's own units."""
        return self.mixing.outcome.final_state

    @property
    def final_size(self) -> dict[str, float] | None:
        return self.mixing.final_size

    @property
    def peak(self) -> dict[str, float | None] | None:
        return self.mixing.peak

    @property
    def disease_free(self) -> Equilibrium | None:
        return self.mixing.disease_free

    @cached_property
    def endemic(self) -> list[Equilibrium]:
        return self.mixing.outcome.endemic

    @property
    def steady_states(self) -> list[Equilibrium]:
        """All of them: `disease_free`, any others without infection, and then `endemic`."""
        return self.mixing.steady_states

    @cached_property
    def bistable_fronts(self) -> list[BistableFront]:
        """Between each two of `steady_states` that are stable."""
        return bistable_fronts(self.linearisation, self.steady_states)

    @property
    def scales(self) -> dict[str, float | None]:
        """The natural time and length, the doubling time, and the length over which the front falls e-fold."""
        return thresholds.scales(self.linearisation, self.decay_rate)

    @cached_property
    def _vaccination(self) -> Vaccination:
        return Vaccination(self.linearisation)

    @cached_property
    def critical_coverage(self) -> float | None:
        """The share of all the susceptible to vaccinate, so that a small outbreak cannot grow."""
        stable = sum(each.stability == "stable" for each in self.endemic)
        bistable = not self.linearisation.grows and (self.front_type == "pushed" or stable)
        return None if bistable else self._vaccination.critical()

    @cached_property
    def critical_coverage_of(self) -> dict[str, float | None]:
        """The same for each susceptible compartment alone; None where even all of it is too little."""
        present = [name for name in self.model.susceptible if self.background[name]]
        return {name: self._vaccination.critical([name]) for name in present}

    @cached_property
    def host_coverage(self) -> float | None:
        """The critical coverage with vectors left unvaccinated."""
        if not (vectors(self.model) and self.critical_coverage):
            return self.critical_coverage
        return self._vaccination.critical(hosts(self.model))

    @property
    def values(self) -> dict[str, float]:
        """The parameters and background densities that `critical`, `elasticity` and `curves` are keyed by."""
        return self._setting.values

    @cached_property
    def _influences(self) -> list[Influence]:
        allowance = Allowance(_NONLINEAR_SECONDS)
        return [Influence(self._setting, name, self._front(), allowance) for name in self.values]

    @cached_property
    def critical(self) -> dict[str, float | None]:
        """The value of each at which spread stops, or starts, with the others as they are."""
        linear = self.linearisation
        simple = not self.model.is_spatial or linear.changing or self.front_type == "accelerating"
        found = {each.name: each.threshold for each in self._influences}
        for each in () if simple or is_sublinear(linear) else self._influences:
            try:
                found[each.name] = each.nonlinear_critical()
            except ComputationError:
                self._unfinished.append(each.name)
        return found

    @cached_property
    def elasticity(self) -> dict[str, dict[str, float | None]]:
        """For `r0` and `speed`: the per cent by which it changes when each value rises by 1%."""
        return {
            "speed": {each.name: each.speed_elasticity for each in self._influences},
            "r0": {each.name: each.r0_elasticity for each in self._influences},
        }

    @cached_property
    def curves(self) -> dict[str, Curve]:
        """R₀ and the speed against each value that is not 0; in a large model, against those that matter most."""
        shown = [each for each in self._influences if each.value]
        if len(self.model.infected) > _MANY_INFECTED:
            strength = self.elasticity["r0" if self.speed is None else "speed"]
            shown = sorted(shown, key=lambda each: -abs(strength[each.name] or 0))[:_MOST_CURVES]
        return {each.name: each.curve(self.critical[each.name]) for each in shown}

    @cached_property
    def by_group(self) -> dict[str, GroupInfluence]:
        """Which groups catch it, which pass it on, and which matter most to R₀."""
        return influence_by_group(self.mixing, self._vaccination)

    @property
    def assumptions(self) -> list[Caution]:
        """What every figure rests on. Unlike `warnings`, it needs nothing to be worked out."""
        return list(filter(None, [*self._setting.notes, self._setting.unsteadiness]))

    @cached_property
    def warnings(self) -> list[Caution]:
        return cautions.all_of(self)

    def _remarks(self) -> list[Caution | None]:
        if not (deciding := self.deciding):
            return [*self.assumptions, self._front().caution]
        whole = "Over the seasons" if deciding is self.seasonal else "For the whole domain"
        r0 = "" if deciding.r0 is None else f"R₀ is {deciding.r0:.6g} and "
        text = f"{whole}, {r0}the growth rate is {deciding.growth_rate:.6g}."
        return [Caution("deciding", text), *self.assumptions, self._front().caution if self.speed else None]

    @cached_property
    def summary(self) -> dict[str, Any]:
        return summarised(self)
