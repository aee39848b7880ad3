"""What `barrier` returns: the width, the curve against coverage, and why any of them is missing."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epifront.cautions import Caution
from epifront.control.breach_probability import BreachOptions, BreachProbability
from epifront.control.critical import carries_a_front, critical_coverage
from epifront.control.penetration import TOLERANCE, Incursion, Penetration
from epifront.control.transect import Transect
from epifront.problem.towns import Place
from epifront.results import Answer, plain
from epifront.theory.setting import Setting
from epifront.units import Units

_CURVE = np.array([0.05, 0.12, 0.22, 0.35, 0.5, 0.66, 0.83, 1.0])  # of the way from critical to full coverage
_WHY_NO_COVERAGE = {
    "vaccinate": "Infection lives on in hosts that are not vaccinated, or infectives never stop infecting.",
    "cull": "Where contacts do not grow with density, the hosts that are left meet as often as before.",
    "scale": "Scale the parameter that sets transmission, and check that the model has a loss of infectives.",
    "transmission": "Write the loss of infectives as a flow of its own, or name the parameter to scale.",
}


@dataclass(frozen=True)
class Belt:
    """`doses` are the hosts treated for each unit of the belt's length; None where no hosts are."""

    coverage: float
    width: float
    doses: float | None


class Barrier(Answer):
    """Each attribute is worked out on first use. One that does not exist is None, and `warnings` says why."""

    _headline = ("coverage", "threshold", "width", "critical_coverage")
    _page = "barrier"

    def __init__(
        self,
        setting: Setting,
        transect: Transect,
        coverage: float,
        threshold: float | None,
        counted: list[str],
        units: Units,
        options: BreachOptions | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        self.model, self.domain, self.background = setting.model, setting.domain, setting.linear.background
        self.coverage, self.counted, self.units = coverage, counted, units
        self.treatment, self.bearing, self.speed = transect.treatment, transect.bearing, transect.front.speed
        self._setting, self._transect = setting, transect
        self.critical_coverage, self._pushed = critical_coverage(transect)
        self.chances: BreachProbability | None = None
        self._remarked = list(setting.notes)
        self.threshold = threshold or self._usual_threshold()
        if options and options.length and transect.arrives:
            self._take_chances(options, progress)

    def _notes(self) -> list[Caution]:
        return self._remarked

    def places(self) -> list[Place]:
        """On a map, R₀ and the speed of the untreated front in each town's own conditions."""
        return self._setting.places()

    def _usual_threshold(self) -> float:
        hosts = sum(self.background[name] for name in self.model.susceptible)
        typical = hosts or self._transect.ignition.state.sum()
        threshold = float(f"{1e-3 * typical:.3g}")
        self._remarked.append(
            Caution(
                "default-threshold",
                f"No threshold was given, so it is {threshold:g}: a thousandth of the hosts' density.",
            )
        )
        return threshold

    def _take_chances(self, options: BreachOptions, progress: Callable[[float], None] | None) -> None:
        width = options.width or (None if options.accept else self.width)
        self.chances = BreachProbability(self._transect, self.coverage, options, width, self._holds, progress)
        self._remarked += self.chances.warnings(self.units)
        if not (width or options.accept):
            self._remarked.append(Caution("no-width-to-try", "There is no width to try by chance; give one."))

    @cached_property
    def _holds(self) -> bool:
        above = self.critical_coverage is not None and self.coverage > self.critical_coverage + 1e-9
        return above and not carries_a_front(self._transect, self.coverage)

    @cached_property
    def _incursion(self) -> Incursion:
        return Incursion(self._transect, self.counted, self.threshold)

    @cached_property
    def penetration(self) -> Penetration | None:
        """The highest density that each depth of an endless belt ever has."""
        return self._incursion.converged(self.coverage) if self._transect.arrives and self._holds else None

    @property
    def width(self) -> float | None:
        return None if self.penetration is None else self.penetration.width

    @property
    def doses(self) -> float | None:
        """The hosts to treat, for each unit of the belt's length."""
        return None if self.width is None else self._belt(self.coverage, self.width).doses

    @cached_property
    def reverse(self) -> "Barrier":
        """The belt against a front that travels the other way."""
        if not self.model.advection:
            return self
        transect = Transect(self._setting, self.treatment, (self.bearing + 180) % 360)
        return Barrier(self._setting, transect, self.coverage, self.threshold, self.counted, self.units)

    def _belt(self, coverage: float, width: float) -> Belt:
        hosts = sum(self.background[name] for name in self.treatment.hosts)
        return Belt(coverage, width, coverage * hosts * width if hosts else None)

    def _belts(self, coverages: Sequence[float]) -> Iterator[Belt]:
        for coverage in coverages:
            if (width := self._incursion.once(coverage).width) is None:
                return
            yield self._belt(coverage, width)

    @cached_property
    def curve(self) -> list[Belt]:
        """Belts at ascending coverages, from just above the critical one to all."""
        critical = self.critical_coverage
        if critical is None or not self._transect.arrives:
            return []
        return [*self._belts((critical + (self._transect.fullest - critical) * _CURVE[::-1]).tolist())][::-1]

    @cached_property
    def cheapest(self) -> Belt | None:
        """The belt with the least coverage × width, and so the fewest doses."""
        belts = self.curve
        costs = [belt.coverage * belt.width for belt in belts]
        if not (costs and all(costs)):
            return None
        best = int(np.argmin(costs))
        if 0 < best < len(belts) - 1:
            around = slice(best - 1, best + 2)
            bend, slope, _ = np.polyfit([belt.coverage for belt in belts[around]], costs[around], 2)
            belts = [*belts, *self._belts([float(-slope / (2 * bend))])]
        if self.width is not None:
            belts = [*belts, self._belt(self.coverage, self.width)]
        return min(belts, key=lambda belt: belt.coverage * belt.width)

    @property
    def reason(self) -> str | None:
        """Why there is no width."""
        front, critical = self._transect.front, self.critical_coverage
        if front.front_type == "accelerating":
            return f"No width will do. {front.reason}"
        if not self._transect.arrives:
            return (
                f"No belt is needed. {front.reason or 'The front is swept back, and never comes this way.'}"
            )
        if critical is None:
            return (
                f"No width will do at any coverage: {self.treatment.label} does not make infection die out. "
                + _WHY_NO_COVERAGE[self.treatment.kind]
            )
        if not self._holds and self.coverage > critical + 1e-9:
            return "No width will do: at this coverage a large outbreak still advances through treated land."
        if not self._holds:
            return (
                f"No width will do: a coverage of {100 * self.coverage:.6g}% is not above the critical "
                f"{100 * critical:.6g}%, so the treated land still sustains an outbreak."
            )
        if self.width is None:
            return (
                "No width was found: infection was still gaining ground when the run was given up. The coverage "
                "may be too near the critical one, or infected hosts may be gathering in the belt."
            )
        return None

    @cached_property
    def warnings(self) -> list[Caution]:
        reverse = self.reverse.reason != self.reason and self.reverse.reason
        found = [Caution("no-width", self.reason or ""), *self._remarked, *self._doubts()]
        found += [Caution("no-reverse-width", f"The other way: {reverse}")] if reverse else []
        return [text for text in dict.fromkeys(found) if text]

    def _doubts(self) -> Iterator[Caution | None]:
        front = self._transect.front
        yield None if front.certain else front.caution
        if self.treatment.kind == "transmission":
            yield Caution(
                "no-susceptibles",
                "The model has no susceptible compartment, so the belt lowers every infection rate by the coverage.",
            )
        if self._pushed:
            yield Caution(
                "pushed-coverage",
                "The critical coverage is that which halts a large outbreak; a small one needs less.",
            )
        if self.width == 0:
            yield Caution(
                "zero-width",
                "The width is 0 because the treated land never reaches the threshold, even at its edge.",
            )
        if self.width is not None and self.model.contacts:
            yield Caution(
                "contacts-jump-belt",
                "Contacts act at a distance, and can jump a belt without infecting anyone in it, above all at a "
                "high coverage. Go by the chance of a breach, and not by this width alone.",
            )
        if self.penetration and self.width is not None:
            if (error := self.penetration.error) is None:
                yield Caution(
                    "width-unchecked", "The width settles too slowly to be checked on a finer grid."
                )
            elif error > TOLERANCE:
                yield Caution(
                    "width-unconverged",
                    f"The width still changed by {error:.1%} between the two finest grids.",
                )
        if self.curve and self.cheapest is None:
            yield Caution(
                "no-cheapest",
                "No coverage is the cheapest: at some, the treated land never reaches the threshold at all.",
            )
        if self.cheapest and self.cheapest is self.curve[0]:
            yield Caution(
                "cheapest-at-margin",
                "The fewest doses are at the lowest coverage that was tried, which leaves almost no margin.",
            )
        if self.curve and len(self.curve) < _CURVE.size:
            yield Caution(
                "curve-incomplete",
                f"The curve leaves out coverages under {self.curve[0].coverage:.1%}, where no width was found.",
            )

    @cached_property
    def summary(self) -> dict[str, Any]:
        found, inside = self.penetration, self._transect.inside(self.coverage)
        names = (*self._headline, "doses", "bearing", "speed", "counted", "background")
        summary = {name: getattr(self, name) for name in names} | {
            "reverse_width": self.reverse.width,
            "treatment": vars(self.treatment),
            "r0": self._setting.linear.r0,
            "r0_in_belt": inside.r0,
            "cheapest": self.cheapest and vars(self.cheapest),
            "curve": [vars(belt) for belt in self.curve],
            **(self.chances.summary if self.chances else {"breach": None, "accepted": None}),
            "numerics": found and {"spacing": found.spacing, "error_estimate": found.error},
            "warnings": self.warnings,
        }
        return dict(plain(summary))
