"""What a forecast assumes: the outbreak's model, the priors, and how the table's time maps to the model's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import InputError, blaming, one_of
from epifront.forecasting.findings import Findings
from epifront.forecasting.learnt import Learnt
from epifront.forecasting.likelihood import OBSERVATION
from epifront.forecasting.pace import Steady
from epifront.forecasting.zones import Outlines
from epifront.model import catalogue
from epifront.probability.priors import Prior, Priors
from epifront.problem import Outbreak
from epifront.units import Units

DEFAULT_MODEL = "self-exciting"
SCALED = ("offspring", "period", "scale", "tail", "place")
"""The default model's parameters that follow from the outbreak's own scales, unless they are given."""

_OWN_MODEL = Steady(prior=0.9, surprise=0.3)  # Real outbreaks that stray from a model soon outweigh this.
_FEW_STRAYS = 0.001  # The default kernel's tail holds the jumps.


@dataclass(frozen=True)
class Clock:
    """Model time is `offset` + `rate` × the table's time."""

    offset: float = 0.0
    rate: float = 1.0

    def __call__(self, times: Any) -> Any:
        return self.offset + self.rate * times


@dataclass(frozen=True, eq=False)
class Specification:
    outbreak: Outbreak
    """With no domain, a map is chosen."""
    learnt: Learnt
    scaled: tuple[str, ...] = ()
    """Those of SCALED that were left to us."""
    priors: Mapping[str, Any] = field(default_factory=dict)
    reporting: float | str = 1.0
    persistence: float | None = None
    area: Outlines | None = None
    spacing: float | None = None

    def __post_init__(self) -> None:
        parameters = self.outbreak.model.parameters
        for name in parameters.keys() & {*OBSERVATION}:
            fix = "Rename it. The share of cases that are reported is forecast.reporting."
            raise InputError("a forecast has its own parameter of this name", fix, key=f"parameters.{name}")
        for name in self.priors:
            one_of(name, [*parameters, *OBSERVATION], "numeric parameter", "forecast.priors")
        if not isinstance(self.reporting, str) and not 1e-6 <= self.reporting <= 1:
            raise InputError(
                f"{self.reporting:g} is not a share", "Write 10% as 0.1.", key="forecast.reporting"
            )

    @classmethod
    def default(cls, findings: Findings, learnt: Learnt, **given: Any) -> "Specification":
        units = Units("km", findings.cases.time_unit or "unit of time")
        outbreak = Outbreak(catalogue(DEFAULT_MODEL), start=findings.date(0), units=units)
        return cls(outbreak, learnt, SCALED, **given)

    def clock(self, findings: Findings) -> Clock:
        """A dated case is put at noon."""
        outbreak, first = self.outbreak, float(findings.times.min())
        ours, theirs = Units(time=findings.cases.time_unit or "").days, outbreak.units.days
        if (epoch := findings.date(0)) is None:
            rate = ours / theirs if ours and theirs else 1.0
            return Clock(max(-first * rate, 0.0) if self.scaled == SCALED else 0.0, rate)
        if theirs is None:
            fix = 'Write time = "day", or another unit of the calendar.'
            raise InputError(f"dates cannot be counted in '{outbreak.units.time}'", fix, key="units.time")
        return Clock(((epoch - (outbreak.start or epoch)).days + 0.5) / theirs, 1 / theirs)

    def split(self, last_case: float) -> tuple[Outbreak, Outbreak, list[Caution]]:
        """The outbreak without the events that follow the last case, and with them."""
        outbreak = self.outbreak
        coming = tuple(each for each in outbreak.introductions if each.time > last_case)
        planned = replace(outbreak, introductions=coming)
        done = tuple(each for each in outbreak.interventions if each.time <= last_case)
        seeded = len(coming) < len(outbreak.introductions) or any(
            outbreak.initial_expressions[name] != 0 for name in outbreak.model.infected
        )
        text = "The forecast starts from the cases, so the scenario's own first infections are left out."
        cautions = [Caution("start-left-out", text)] * seeded
        return replace(planned, introductions=(), interventions=done), planned, cautions

    def unknowns(self, units: Mapping[str, float]) -> tuple[dict[str, float], Priors]:
        """The fixed values and the priors. `units` are the outbreak's own scales, for each name in SCALED."""
        fixed = {"stray": _FEW_STRAYS, "reporting": 1.0, "trust": 0.0, "blur": units["scale"]}
        fixed |= {"place": units["place"]} if "place" in self.scaled else {}
        texts: dict[str, Any] = {
            name: f"lognormal(median={median * units[name]:.6g}, sigma={sigma})"
            for name, (median, sigma) in self.learnt.priors.items()
            if name in self.scaled
        }
        if "tail" not in self.scaled:
            texts["stray"] = "lognormal(median=0.02, sigma=1.5)"
        if isinstance(self.reporting, str):
            texts["reporting"] = self.reporting
        else:
            fixed["reporting"] = self.reporting
        if "reporting" in texts | dict(self.priors) or fixed["reporting"] < 1:
            texts |= {"trust": "beta(a=3, b=2)", "blur": f"lognormal(median={units['scale']:.6g}, sigma=0.7)"}
        priors = {}
        for name, text in {**texts, **self.priors}.items():
            with blaming(f"forecast.priors.{name}"):
                if name in OBSERVATION and isinstance(text, int | float):
                    fixed[name] = float(text)
                else:
                    priors[name] = Prior.read(text, *_BOUNDS.get(name, (-math.inf, math.inf)))
        return fixed, Priors(priors)

    @property
    def steady(self) -> Steady:
        """The default model is known to be rough, so it is believed less than one that the user wrote."""
        steady = Steady(self.learnt.steady, surprise=0.6) if "offspring" in self.scaled else _OWN_MODEL
        return steady._replace(prior=0.0) if self.persistence else steady

    def levels(self) -> Floats:
        """How far the lasting pace on new ground, and on ground already reached, may be from the model's."""
        is_fitted = bool({*self.scaled, *self.priors} - {"place", *OBSERVATION})
        return np.array([0.0, 1.0] if is_fitted else [2.0, 2.0])


_BOUNDS = {"reporting": (0, 1), "stray": (0, 1), "trust": (0, 1), "blur": (0, math.inf)}
