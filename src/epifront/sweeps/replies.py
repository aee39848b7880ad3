"""What a member replies to a question, and how one answer is read from it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError, did_you_mean

Value = float | str | None


class UnknownAnswer(InputError):
    """The question gives no single value by that name."""


@dataclass
class Reply:
    summary: Mapping[str, Any]
    arrivals: Floats = field(default_factory=lambda: np.zeros(0))

    def answer(self, name: str) -> Value:
        """The value with a name like "peak.time". It is None where it, or what would hold it, does not exist."""
        here: Any = self.summary
        steps = re.findall(r"[^.\[\]]+", name)
        for at, step in enumerate(steps):
            if isinstance(here, list) and step.isdecimal():
                here = here[int(step)] if int(step) < len(here) else None
            elif isinstance(here, Mapping) and step in here:
                here = here[step]
            elif here is not None:
                near = [".".join([*steps[:at], key]) for key in here] if isinstance(here, Mapping) else []
                fix = did_you_mean(name, near) if near else f"Ask for {'.'.join(steps[:at])}."
                raise UnknownAnswer(f"there is no answer called '{name}'", fix, key="answers")
        if isinstance(here, Real):
            return float(here) if math.isfinite(here) else None
        if here is None or isinstance(here, str):
            return here
        parts = [f"{name}.{key}" for key in here] if isinstance(here, Mapping) else [f"{name}[0]"]
        fix = f"Name a part of it: {', '.join(parts[:8])}."
        raise UnknownAnswer(f"'{name}' is not a single value", fix, key="answers")
