"""One step of diffusion or advection along one axis.

Both are written as fluxes through faces, so they conserve individuals, and both limit a flux to what its donor
holds, so they need no clipping. `rate[i]` belongs to the face below cell i, is 0 where that face is closed,
and times `factor` is the face's diffusion or Courant number. The kernels serve every model and either axis.
"""

import numpy as np

from epifront.arrays import Floats, Integers
from epifront.jit import inlined, kernel
from epifront.simulation.layout import GHOSTS, Spans

LARGEST_DIFFUSION_NUMBER = 0.48
LARGEST_COURANT_NUMBER = 0.5

_QUICK = ("contract", "nnan", "nsz")

Motility = Floats | None
"""In ecological diffusion, the factor on each cell's density whose differences drive the flux."""


@inlined(*_QUICK)
def motility_at(motility: Motility, i: int) -> float:
    if motility is None:
        return 1.0
    return motility[i]


@inlined(*_QUICK)
def sharpening(rate: Floats, i: int, s: int) -> float:
    """What makes the face below cell i fourth order. The density jumps at a membrane, so there it is nothing."""
    return 1.0 / 12.0 if 2 * rate[i] > max(rate[i - s], rate[i + s]) else 0.0


@inlined(*_QUICK)
def _diffusive_flux(
    u: Floats, m: Motility, rate: Floats, factor: float, i: int, s: int, low: float, high: float
) -> float:
    """The flux down through the face below cell i. `low` and `high` are h/2r in its two cells.

    It is the plain flux plus a term that gives one step the second and fourth moments of the heat kernel:
    fourth order in space and second in time, with positive weights for diffusion numbers from 1/6 up.
    """
    number = factor * rate[i]
    m_low, m_high = motility_at(m, i - s), motility_at(m, i)
    below = factor * rate[i - s] * (m_low * u[i - s] - motility_at(m, i - s - s) * u[i - s - s])
    plain = number * (m_high * u[i] - m_low * u[i - s])
    above = factor * rate[i + s] * (motility_at(m, i + s) * u[i + s] - m_high * u[i])
    gain_low = plain - below + low * (plain + below)
    gain_high = above - plain + high * (above + plain)
    sharper = sharpening(rate, i, s)
    weight = 0.5 * number * min(m_low, m_high) - sharper
    correction = 0.5 * number * (m_high * gain_high - m_low * gain_low) - sharper * (gain_high - gain_low)
    most = 0.49 * abs(u[i] + gain_high if correction > 0 else u[i - s] + gain_low)
    # Below 1/6 the term sharpens. It may cancel the plain flux but not reverse it, which would make ripples.
    most = min(most, abs(plain)) if weight < 0 else most
    return plain + min(most, max(-most, correction))


@inlined(*_QUICK)
def _same_sign_least(a: float, b: float) -> float:
    return max(0.0, min(a, b, 4 * a - b, 4 * b - a)) + min(0.0, max(a, b, 4 * a - b, 4 * b - a))


@inlined(*_QUICK)
def _advective_flux(u: Floats, rate: Floats, factor: float, i: int, s: int, low: float, high: float) -> float:
    """The flux down through the face below cell i: fifth order, within Suresh and Huynh's monotone bounds."""
    # The stencil never reads across a closed face.
    under, over = u[i - s], u[i]
    under2 = u[i - s - s] if rate[i - s] != 0 else under
    under3 = u[i - s - s - s] if (rate[i - s] != 0) & (rate[i - s - s] != 0) else under2
    over2 = u[i + s] if rate[i + s] != 0 else over
    over3 = u[i + s + s] if (rate[i + s] != 0) & (rate[i + s + s] != 0) else over2
    rising = rate[i] > 0
    far, back, donor, ahead, beyond = (
        (under3, under2, under, over, over2) if rising else (over3, over2, over, under, under2)
    )
    courant = factor * abs(rate[i])
    behind = factor * (rate[i - s] if rising else -rate[i + s])
    widening = low if rising else -high

    bend_back, bend, bend_ahead = far - 2 * back + donor, back - 2 * donor + ahead, donor - 2 * ahead + beyond
    fourth = bend_ahead - bend - 0.2 * (2 + courant) * (bend_ahead - 2 * bend + bend_back)
    third = bend + 0.25 * (2 - courant) * fourth
    value = donor + 0.5 * (1 - courant) * (ahead - donor - (1 + courant) * (1.0 / 3.0) * third)

    reach = (1 - courant) / max(courant, 0.2)
    upwind = donor + reach * (donor - back)
    middle = 0.5 * (donor + ahead - _same_sign_least(bend, bend_ahead))
    curved = donor + 0.5 * reach * (donor - back + _same_sign_least(bend, bend_back))
    value = max(value, min(donor, ahead, middle), min(donor, upwind, curved))
    value = min(value, max(donor, ahead, middle), max(donor, upwind, curved))

    # Where the flow spreads out, the density falls during the step.
    value *= 1 - widening * courant - (0.5 * (courant - behind) if behind != 0 else 0.0)
    carried = max(0.0, min(courant * value, donor * (0.49 if behind < 0 else 0.99) / (1 + abs(widening))))
    return -carried if rising else carried


@kernel(*_QUICK)
def diffuse(
    spans: Spans, u: Floats, new: Floats, m: Motility, rate: Floats, factor: float, stride: int
) -> None:
    s = np.uint64(stride)
    for span in range(len(spans)):
        for i in range(spans[span, 0], spans[span, 1]):
            into = _diffusive_flux(u, m, rate, factor, i + s, s, 0.0, 0.0)
            new[i] = u[i] + (into - _diffusive_flux(u, m, rate, factor, i, s, 0.0, 0.0))


@inlined(*_QUICK)
def _even_step(start: int, stop: int, u: Floats, new: Floats, number: float, s: int) -> None:
    """The same step where all nearby faces have one diffusion number of 1/6 or more, and no limit can bind."""
    far = max(0.0, number * (0.5 * number - 1.0 / 12.0))
    near = number - 4 * far
    own = 1 - 2 * (near + far)
    for i in range(start, stop):
        new[i] = own * u[i] + near * (u[i - s] + u[i + s]) + far * (u[i - s - s] + u[i + s + s])


@kernel(*_QUICK)
def diffuse_evenly(spans: Spans, u: Floats, new: Floats, number: float, stride: int) -> None:
    for span in range(len(spans)):
        _even_step(spans[span, 0], spans[span, 1], u, new, number, np.uint64(stride))


@kernel(*_QUICK)
def advect(spans: Spans, u: Floats, new: Floats, rate: Floats, factor: float, stride: int) -> None:
    s = np.uint64(stride)
    for span in range(len(spans)):
        for i in range(spans[span, 0], spans[span, 1]):
            into = _advective_flux(u, rate, factor, i + s, s, 0.0, 0.0)
            new[i] = u[i] + (into - _advective_flux(u, rate, factor, i, s, 0.0, 0.0))


@kernel(plain=True)
def total_flux(
    faces: Integers, u: Floats, m: Motility, rate: Floats, factor: float, stride: int, advective: bool
) -> float:
    """The sum of the fluxes down through the given faces."""
    total, s = 0.0, np.uint64(stride)
    for face in faces:
        if advective:
            total += _advective_flux(u, rate, factor, np.uint64(face), s, 0.0, 0.0)
        else:
            total += _diffusive_flux(u, m, rate, factor, np.uint64(face), s, 0.0, 0.0)
    return total


@kernel(*_QUICK)
def sweep_line(
    u: Floats,
    flux: Floats,
    m: Motility,
    rate: Floats,
    factor: float,
    count: int,
    advective: bool,
    even: bool,
    curvature: Floats,
    ghosts: Integers,
    sources: Integers,
    factors: Floats,
    offsets: Floats,
) -> tuple[float, float]:
    """`count` steps in place, on a line or a radius, where `curvature` is h/2r in each cell.

    An `even` line has one rate throughout, and ghosts that mirror its cells or wrap them round.
    Returns the sums of the fluxes down through the first face and the last.
    """
    first, last, s = np.uint64(GHOSTS), np.uint64(len(u) - GHOSTS), np.uint64(1)
    low = high = 0.0
    for _ in range(count):
        for k in range(len(ghosts)):
            u[ghosts[k]] = factors[k] * u[sources[k]] + offsets[k]
        if even and factor * rate[first + s] >= 1 / 6:
            _even_step(first, last, u, flux, factor * rate[first + s], s)
            for i in range(first, last):
                u[i] = flux[i]
            continue
        if advective:
            for i in range(first, last + s):
                flux[i] = _advective_flux(u, rate, factor, i, s, curvature[i - s], curvature[i])
        else:
            for i in range(first, last + s):
                flux[i] = _diffusive_flux(u, m, rate, factor, i, s, curvature[i - s], curvature[i])
        for i in range(first, last):
            u[i] += flux[i + s] - flux[i] + curvature[i] * (flux[i + s] + flux[i])
        low, high = low + flux[first], high + flux[last]
    return low, high
