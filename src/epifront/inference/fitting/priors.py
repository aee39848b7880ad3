"""A prior for each unknown of a fit and for each series' noise: the user's, or a vague one."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epifront.errors import InputError, blaming, did_you_mean
from epifront.inference.fitting.losses import Loss
from epifront.inference.unknowns import Unknown
from epifront.model.groups.labels import stem
from epifront.probability.priors import Prior, Priors

_NOISE = "noise"


def priors_for(unknowns: Sequence[Unknown], loss: Loss, given: Mapping[str, Any]) -> Priors:
    """The noises come last. A parameter's prior also serves its later values, and its values by group."""
    series = {channel.series: channel.name for channel in loss.observations.channels}
    taken = {each.name for each in unknowns}
    # Each has the names under which its prior may be given, a vague one, and its bounds.
    wanted = [
        ([each.name, each.name.partition(" from ")[0], stem(each.name)], _vague(each), each.low, each.high)
        for each in unknowns
    ]
    for at, label in series.items() if loss.name != "poisson" else ():
        size = (
            np.sqrt(np.mean(loss.observed[loss.series == at] ** 2)) / 10
            if loss.name == "least-squares"
            else 10
        )
        names = [f"{_NOISE} of {label}", *[_NOISE] * (_NOISE not in taken)]
        names = names[::-1] if len(series) == 1 else names
        wanted.append((names, f"lognormal(median={size if size > 0 else 1:.2g}, sigma=2)", 0.0, math.inf))
    known = [name for names, *_ in wanted for name in names]
    for name in given.keys() - set(known):
        fix = f"Add it to fit.free. {did_you_mean(name, dict.fromkeys(known))}"
        raise InputError(f"'{name}' has a prior, but is not estimated", fix, key="fit.priors")
    found = {}
    for names, vague, low, high in wanted:
        name = next((name for name in names if name in given), names[0])
        with blaming(f"fit.priors.{name}"):
            found[names[0]] = Prior.read(given.get(name, vague), low, high)
    return Priors(found)


def _vague(each: Unknown) -> str:
    """Anywhere between two bounds; else within a factor of 50 of the first guess, 19 times in 20."""
    if math.isfinite(each.high - each.low):
        return f"uniform({each.low!r}, {each.high!r})"
    if each.low >= 0:
        return f"lognormal(median={each.guess or 1.0!r}, sigma=2)"
    return f"normal({each.guess!r}, {10 * (abs(each.guess) or 1.0)!r})"
