"""The fused kernel's step as plain loops, for models so large that writing them out takes too long to compile."""

import numpy as np
from numpy.typing import NDArray

from epifront.arrays import Flags, Floats
from epifront.jit import kernel
from epifront.simulation.layout import Spans
from epifront.simulation.reactions.pointers import call_slopes, pointer
from epifront.simulation.reactions.runge_kutta import FLUSHED


@kernel(plain=True)
def react(
    model: int,
    memory: Floats,
    infected: Flags,
    spans: Spans,
    state: Floats,
    fields: Floats,
    scalars: Floats,
    small: Floats,
    left_at: NDArray[np.uint8],
    t: float,
    dt: float,
    substeps: int,
    limit: float,
) -> tuple[int, float]:
    """Returns how many cells were left for the adaptive solver, and the largest growth in a substep."""
    rows, h = len(state), dt / substeps
    old, new, slopes = pointer(memory, 0), pointer(memory, rows), pointer(memory, 2 * rows)
    given = pointer(memory, 6 * rows)
    for k in range(len(scalars)):
        given[k] = scalars[k]
    failures, growth = 0, 0.0
    for span in range(len(spans)):
        for i in range(spans[span, 0], spans[span, 1]):
            for k in range(len(fields)):
                given[len(scalars) + k] = fields[k, i]
            for substep in range(substeps):
                for k in range(rows):
                    old[k] = state[k, i]
                call_slopes(model, t + substep * h, old, given, slopes)
                for stage in range(1, 4):
                    share = 1.0 if stage == 3 else 0.5
                    for k in range(rows):
                        new[k] = old[k] + share * h * slopes[rows * (stage - 1) + k]
                    call_slopes(model, t + (substep + share) * h, new, given, pointer(slopes, rows * stage))
                before = after = 0.0
                for k in range(rows):
                    middle = slopes[rows + k] + slopes[2 * rows + k]
                    new[k] = old[k] + h / 6.0 * (slopes[k] + slopes[3 * rows + k] + 2.0 * middle)
                    if k < len(infected) and infected[k]:
                        before, after = before + old[k], after + new[k]
                good = True
                for k in range(len(infected)):
                    a, b, c, d = slopes[k], slopes[rows + k], slopes[2 * rows + k], slopes[3 * rows + k]
                    allowed = limit * (old[k] + new[k] + (1e-9 * after if infected[k] else small[k]))
                    good &= (0.0 <= new[k] < 1e300) & (h * (abs(a - b - c + d) + abs(b - c)) <= allowed)
                if not good:
                    left_at[i], failures = substep + 1, failures + 1
                    break
                for k in range(rows):
                    state[k, i] = new[k] if abs(new[k]) > FLUSHED else 0.0
                growth = max(growth, after / (before + FLUSHED))
    return failures, growth
