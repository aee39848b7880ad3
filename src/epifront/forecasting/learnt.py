"""What other outbreaks have taught. `validation/forecasts/learn.py` writes the file."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from epifront.errors import InputError

BUILT_IN = Path(__file__).with_name("learnt.json")


@dataclass(frozen=True)
class Learnt:
    priors: dict[str, tuple[float, float]]
    """The median and sigma of each lognormal prior of the default model, in the outbreak's own scales."""
    persistence: float
    """The prior log odds of the latest rate of cases against the model, as a guide to the coming rate."""
    drift: float
    """The factor by which the coming rate of cases has differed from the latest rate, on average."""
    surprise: tuple[float, float]
    """The standard deviation of that factor's logarithm at the usual wander: on new ground, and on old."""
    steady: float
    """The prior probability that an outbreak follows the default model with a pace that does not wander."""

    @classmethod
    def read(cls) -> Self:
        """From the file that EPIFRONT_LEARNT names, as in leave-one-out scoring, or else the built-in one."""
        path = Path(os.environ.get("EPIFRONT_LEARNT") or BUILT_IN)
        try:
            return cls(**json.loads(path.read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            fix = "Unset EPIFRONT_LEARNT, or name a file like the built-in learnt.json."
            raise InputError("this is no file of learnt priors", fix, file=path) from None
