"""Named distributions, from which uncertain values are drawn."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from epifront.arrays import Floats
from epifront.errors import InputError, one_of

_Scipy = tuple[str, tuple[float, ...]]


def _lognormal(mean: float, sd: float) -> _Scipy:
    widening = 1 + (sd / mean) ** 2
    return "lognorm", (math.sqrt(math.log(widening)), 0, mean / math.sqrt(widening))


def _beta(mean: float, sd: float) -> _Scipy:
    total = mean * (1 - mean) / sd**2 - 1
    return "beta", (mean * total, (1 - mean) * total)


# For each way of giving a distribution's arguments, its name and arguments in scipy.stats.
_FORMS: dict[str, dict[str, Any]] = {
    "uniform": {"low high": lambda low, high: ("uniform", (low, high - low))},
    "loguniform": {"low high": lambda low, high: ("loguniform", (low, high))},
    "triangular": {
        "low mode high": lambda low, mode, high: ("triang", ((mode - low) / (high - low), low, high - low))
    },
    "normal": {"mean sd": lambda mean, sd: ("norm", (mean, sd))},
    "lognormal": {
        "mean sd": _lognormal,
        "median sigma": lambda median, sigma: ("lognorm", (sigma, 0, median)),
    },
    "gamma": {
        "mean sd": lambda mean, sd: ("gamma", ((mean / sd) ** 2, 0, sd**2 / mean)),
        "shape scale": lambda shape, scale: ("gamma", (shape, 0, scale)),
    },
    "beta": {"mean sd": _beta, "a b": lambda a, b: ("beta", (a, b))},
}


@dataclass(frozen=True)
class Distribution:
    """`law` is a frozen distribution of scipy.stats, which is cut off outside `low` and `high`."""

    text: str
    law: Any
    low: float = -math.inf
    high: float = math.inf

    def quantiles(self, shares: Floats) -> Floats:
        first, last = self.law.cdf([self.low, self.high])
        return self.law.ppf(first + (last - first) * shares.clip(1e-12, 1 - 1e-12)).clip(self.low, self.high)


def named(name: str, unnamed: Sequence[float], by_name: Mapping[str, float]) -> Distribution:
    from scipy import stats

    forms = _FORMS[one_of(name, _FORMS, "distribution")]
    usage = " or ".join(f"{name}({', '.join(f'{word}=…' for word in form.split())})" for form in forms)
    if unnamed and len(forms) > 1:
        raise InputError(f"the arguments of {name} can be read in more than one way", f"Write {usage}.")
    for form, build in forms.items():
        words = form.split()
        cuts = {end: by_name[end] for end in ("low", "high") if end in by_name and end not in words}
        if len(unnamed) > len(words) or set(words[len(unnamed) :]) != by_name.keys() - cuts.keys():
            continue
        values = dict(zip(words, unnamed, strict=False)) | {
            word: by_name[word] for word in words[len(unnamed) :]
        }
        text = f"{name}({', '.join(f'{word}={value:g}' for word, value in (values | cuts).items())})"
        try:
            family, arguments = build(**values)
            found = Distribution(text, getattr(stats, family)(*arguments), **cuts)
            sound = values.get("sd", 1) > 0 and found.law.cdf(found.high) - found.law.cdf(found.low) > 1e-9
        except (ZeroDivisionError, OverflowError):
            sound = False
        if not sound:
            raise InputError(f"there is no such distribution as {text}", _WHAT_IS_NEEDED)
        return found
    raise InputError(f"these are not the arguments of {name}", f"Write {usage}.")


_WHAT_IS_NEEDED = "Put low below high, give a spread above 0, and keep within the values that it can take."
