"""What follows from a model without running it: thresholds, speeds and travelling waves."""

from typing import TYPE_CHECKING

from epifront.lazy import on_first_use
from epifront.theory.linear.linearisation import Linearisation, LinearSpeed
from epifront.theory.linear.local import LocalTheory, local_theory
from epifront.theory.waves.front_speed import FrontSpeeds, front_speeds

if TYPE_CHECKING:
    from epifront.theory.analysis import Analysis, analyse
    from epifront.theory.waves.travelling_wave import Wave, wave

__all__ = [
    "Analysis",
    "FrontSpeeds",
    "LinearSpeed",
    "Linearisation",
    "LocalTheory",
    "Wave",
    "analyse",
    "front_speeds",
    "local_theory",
    "wave",
]

__getattr__ = on_first_use(__name__)
