"""Small figures that follow from the linearisation: scales, coverage, and how much of a map is at risk."""

import math
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.model.roles import reservoirs
from epifront.theory.linear.linearisation import Linearisation
from epifront.theory.linear.local import LocalTheory


def scales(linear: Linearisation, decay: float | None) -> dict[str, float | None]:
    """The time T that a case takes to cause another, and how far infection goes in it: √(DT), or a kernel's sd."""
    rate = float(linear.coefficients.counted.generations[0][0].sum(axis=0).max())
    if reservoirs(linear.model):  # a case infects through the reservoir, at no one rate
        rate = linear.growth_rate or 0.0
    dispersion = linear.dispersion()
    lengths = [math.sqrt(dispersion.diffusion.max() / rate) if rate > 0 else 0.0]
    lengths += [kernel.deviation for kernel, _ in dispersion.contacts if kernel.limit]
    return {
        "time": 1 / rate if rate > 0 else None,
        "length": max(lengths) or None,
        "doubling_time": math.log(2) / linear.growth_rate if linear.grows and linear.growth_rate else None,
        "front_width": 1 / decay if decay else None,
    }


def ranges(local: LocalTheory, weights: Floats) -> dict[str, Any]:
    """The range of R₀ and of the speed, and the shares of the area and of `weights` above the threshold."""

    def span(values: Floats) -> dict[str, float] | None:
        known = values[np.isfinite(values)]
        return {"minimum": float(known.min()), "maximum": float(known.max())} if known.size else None

    above, sizes = local.growth_rate > 0, local.grid.sizes
    return {
        "r0": span(local.r0),
        "speed": span(local.speed),
        "area_above_threshold": float(sizes[above].sum() / sizes.sum()),
        "people_above_threshold": float(weights[above].sum() / weights.sum())
        if local.grid.kind == "map"
        else None,
    }


def patchiness(local: LocalTheory, weights: Floats, growth_rate: float | None) -> Caution | None:
    """A warning if only part of the inhabited domain, which has this growth rate, is above the threshold."""
    above = local.growth_rate > 0
    if not weights[above].any() or not weights[~above].any():
        return None
    shares = ranges(local, weights)
    people = shares["people_above_threshold"]
    home = (
        ""
        if people is None or "density" not in local.grid.fields
        else f", home to {100 * people:.3g}% of its people"
    )
    where = f"on {100 * shares['area_above_threshold']:.3g}% of the domain{home}"
    if (growth_rate or 0) > 0:
        return Caution("patchy-threshold", f"An outbreak can grow {where}.")
    return Caution("patchy-threshold", f"The local R₀ is above 1 {where}.")
