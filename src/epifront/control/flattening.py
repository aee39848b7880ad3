"""A model in the plane, as a flat front sees it: on a line along its direction of travel."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from epifront.arrays import Floats
from epifront.control.treatment import substitute_in_movement
from epifront.model import Kernel, Model
from epifront.model.functions import AtMost
from epifront.model.kernels import DISTANCE
from epifront.theory.linear.coefficients import heading
from epifront.theory.linear.kernel_moments import projection


@dataclass(frozen=True)
class _Tabulated(Kernel):
    """A kernel with `heights` that are `step` apart from r = 0. Its expression only says how far it reaches."""

    step: float = 1.0
    heights: tuple[float, ...] = ()

    def profile(self, parameters: Mapping[str, float], dimensions: int) -> Callable[[Floats], Floats]:
        distances = self.step * np.arange(len(self.heights))
        return lambda distance: np.interp(distance, distances, self.heights, right=0.0)


def substitute(model: Model, values: dict[sp.Symbol, sp.Expr]) -> None:
    """Replace names throughout a working copy."""
    model.flows = tuple(replace(flow, rate=flow.rate.xreplace(values)) for flow in model.flows)
    substitute_in_movement(model, values, model.compartments)


def turn(model: Model, bearing: float) -> None:
    """Make +x of a working copy point towards the bearing, and drop the drift across it."""
    east, north = heading(bearing)
    along = {name: east * x + north * y for name, (x, y) in model.advection.items()}
    model.advection = {name: (speed, sp.S.Zero) for name, speed in along.items() if speed != 0}


def project_kernels(model: Model, decay: float) -> None:
    """Sum each kernel of a working copy along the front, whose edge falls at the rate `decay`."""
    for name, kernel in model.kernels.items():
        seen = projection(kernel, model.parameters, 2)
        if (
            kernel.shape == "gaussian" or not seen.limit
        ):  # the first is its own projection; fat tails have none
            continue
        offsets, weights = seen.lattice(min(2 * decay, 0.85 * seen.limit), seen.width / 30)
        heights = weights[weights.size // 2 :].clip(0).tolist()
        model.kernels[name] = _Tabulated(
            name,
            "custom",
            expression=AtMost(DISTANCE, offsets[-1]),
            step=float(offsets[1] - offsets[0]),
            heights=tuple(heights),
        )
