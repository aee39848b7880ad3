"""The critical patch size: the shortest line, with absorbing ends, on which infection persists."""

import math

import numpy as np

from epifront.analysis import principal
from epifront.analysis.operator import Assembler
from epifront.analysis.trial import hosts_in, problem_on
from epifront.space import Line
from epifront.theory.linear.linearisation import EAST, WEST
from epifront.theory.linear.matrices import dominant
from epifront.theory.linear.roots import crossing
from epifront.theory.seasons import Seasons
from epifront.theory.setting import Setting

_CELLS = 400


def critical_length(setting: Setting, seasons: Seasons | None) -> float | None:
    """0 where any length will do, and None where none will, or where it cannot be found."""
    linear, dispersion = setting.linear, setting.linear.dispersion()
    rate = seasons.growth_rate if seasons else linear.growth_rate
    if not (seasons or linear.grows) or not rate or rate < 0 or not linear.model.is_spatial:
        return None
    guess = math.sqrt(dispersion.diffusion.max() / rate)
    guess += sum(kernel.width if kernel.limit else kernel.scale for kernel, _ in dispersion.contacts)
    if not (dispersion.contacts or (seasons.drifts if seasons else dispersion.drift.any())):
        # Every compartment takes the shape of half a sine wave.
        def fading(length: float) -> float:
            loss = (math.pi / length) ** 2
            if seasons:
                return -seasons.growth_with(loss)
            return -float(dominant(dispersion.uniform[0] - loss * np.diag(dispersion.diffusion[0])))

        return (guess and crossing(fading, math.pi * guess, 1e-9)) or 0.0
    speeds = [linear.minimal_speed(bearing) for bearing in (EAST, WEST)]
    washed_out = any(not each.accelerating and (each.speed or 0) <= 0 for each in speeds)
    if washed_out or seasons or setting.varies or (dispersion.contacts and setting.dimensions == 2):
        return None

    def fading_on_cells(length: float) -> float:
        line = Line(0, length, edges="absorbing")
        problem = problem_on(setting, line.grid(length / _CELLS), domain=line, obstacles=())
        operator = Assembler(problem, setting.model).at(setting.time, hosts_in(problem, setting))
        return -principal.growth(operator.whole, operator.pace).value

    return crossing(fading_on_cells, guess, 1e-5) or 0.0
