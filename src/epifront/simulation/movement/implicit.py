"""Stiff diffusion along one axis between closed edges, by an L-stable implicit step of second order.

With B a backward Euler step of (1 − 1/√2) dt, the step is B² + √2 (B² − B), which is Alexander's SDIRK. Each face
shares a twelfth of its cells' mass, as the explicit stencil does, for fourth order in space. B's matrix is an
M-matrix whose elimination only ever adds, so it conserves individuals however stiff it is, and spreads no round-off.
"""

import math

import numpy as np

from epifront.arrays import Floats
from epifront.jit import inlined, kernel, subroutine
from epifront.simulation.layout import Spans
from epifront.simulation.movement.stencils import Motility, motility_at, sharpening
from epifront.simulation.output.survey import bits_of
from epifront.simulation.reactions.runge_kutta import FLUSHED

_STAGE = 1 - math.sqrt(0.5)
_TRACE = 1e-20 * FLUSHED  # keeps a solve clear of subnormal numbers, and is flushed after it
SHARED, CARRIED, RETURNED, KEPT, FIRST, SECOND, WORK_ROWS = range(7)


@subroutine
def _factorise(
    spans: Spans, work: Floats, m: Motility, rate: Floats, factor: float, s: int, c: Floats
) -> None:
    """Each pivot is built from what its column conserves, and not by subtraction (Grassmann, Taksar and Heyman)."""
    excess = work[FIRST]
    for span in range(len(spans)):
        for i in range(spans[span, 0], spans[span, 1]):
            below, above = factor * rate[i], factor * rate[i + s]
            m_low, m_own, m_high = motility_at(m, i - s), motility_at(m, i), motility_at(m, i + s)
            low = min(sharpening(rate, i, s), below * min(m_low, m_own))
            high = min(sharpening(rate, i + s, s), above * min(m_own, m_high))
            excess[i] = 1 + (1 - c[i]) * (below * m_own - low) * (excess[i - s] * work[KEPT, i - s])
            kept = 1 / (excess[i] + (1 + c[i]) * (above * m_own - high))
            work[SHARED, i], work[KEPT, i] = low, kept
            work[CARRIED, i] = kept * (1 - c[i]) * (below * m_low - low)
            work[RETURNED, i] = kept * (1 + c[i]) * (above * m_high - high)


@inlined("contract")
def _solve(spans: Spans, work: Floats, u: Floats, new: Floats, s: int, c: Floats) -> None:
    """Along x each cell waits for the last, so that value is kept at hand and is not read back from memory."""
    one = np.uint64(1)
    for span in range(len(spans)):
        for i in range(spans[span, 0], spans[span, 1]):
            low, high = (1 - c[i]) * work[SHARED, i], (1 + c[i]) * work[SHARED, i + s]
            new[i] = work[KEPT, i] * ((1 - low - high) * u[i] + low * u[i - s] + high * u[i + s] + _TRACE)
        value = 0.0
        for i in range(spans[span, 0], spans[span, 1]):
            value = new[i] + work[CARRIED, i] * (value if s == one else new[i - s])
            new[i] = value
    for span in range(len(spans) - 1, -1, -1):
        value = 0.0
        for back in range(spans[span, 1] - spans[span, 0]):
            i = spans[span, 1] - back - one
            value = new[i] + work[RETURNED, i] * (value if s == one else new[i + s])
            new[i] = value


@inlined()
def _goes_negative(spans: Spans, first: Floats, second: Floats, beyond: float) -> bool:
    found = False
    for span in range(len(spans)):
        for i in range(spans[span, 0], spans[span, 1]):
            found |= second[i] + beyond * (second[i] - first[i]) < -FLUSHED
    return found


@kernel("contract")
def diffuse_implicitly(
    spans: Spans,
    u: Floats,
    work: Floats,
    m: Motility,
    rate: Floats,
    dt: float,
    count: int,
    stride: int,
    curvature: Floats,
    notable: float,
) -> float:
    """`count` steps of `dt`, in place. Returns the sum of their largest changes, each as a share of the density.

    No density counts as more than `notable` in that share.
    """
    s, first, second, change = np.uint64(stride), work[FIRST], work[SECOND], 0.0
    # A ghost cell remembers the step that the factors are for. Rounding lets all but equal steps share them.
    dt = float(np.float32(dt))
    if work[SHARED, 0] != dt:
        _factorise(spans, work, m, rate, _STAGE * dt, s, curvature)
        work[SHARED, 0] = dt
    for _ in range(count):
        source, beyond = u, math.sqrt(2)
        for stage in range(4):
            target = second if stage % 2 else first
            _solve(spans, work, source, target, s, curvature)
            source = target
            if stage == 1 and not _goes_negative(spans, first, second, beyond):
                break
        else:  # a spike is too sharp for that, and takes a blend of three backward steps and four
            beyond -= 2
        largest = 0
        for span in range(len(spans)):
            for i in range(spans[span, 0], spans[span, 1]):
                value = second[i] + beyond * (second[i] - first[i])
                value = value if value > FLUSHED else 0.0
                largest = max(largest, bits_of(abs(value - u[i]) / (min(value, notable) + FLUSHED)))
                u[i] = value
        change += np.int64(largest).view(np.float64)
    return change
