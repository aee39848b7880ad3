"""What follows from a model without running it: thresholds, speeds and travelling waves."""

from typing import TYPE_CHECKING, Any

import epifront
from epifront.lazy import on_first_use
from epifront.theory.linear.linearisation import Linearisation, LinearSpeed
from epifront.theory.linear.local import LocalTheory, local_theory
from epifront.theory.waves.front_speed import FrontSpeeds, front_speeds

if TYPE_CHECKING:
    from epifront.theory.waves.travelling_wave import Wave, wave

__all__ = [
    "FrontSpeeds",
    "LinearSpeed",
    "Linearisation",
    "LocalTheory",
    "Wave",
    "front_speeds",
    "local_theory",
    "wave",
]


def __getattr__(name: str) -> Any:
    # The first release had `analyse` here too.
    return getattr(epifront, name) if name in ("Analysis", "analyse") else on_first_use(__name__)(name)
