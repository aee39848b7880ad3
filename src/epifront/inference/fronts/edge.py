"""Where the cases stand against a fitted front, and whether one front explains them."""

import numpy as np

from epifront.arrays import Flags
from epifront.cautions import Caution
from epifront.inference.fronts.cases import Cases
from epifront.inference.fronts.frame import Frame
from epifront.inference.fronts.likelihood import Fit, Sample
from epifront.inference.fronts.measured_front import Edge
from epifront.inference.fronts.profile import SIZE
from epifront.inference.fronts.search import bend
from epifront.inference.fronts.shapes import Round
from epifront.inference.fronts.surface import local_speeds, surface

_UNEVEN, _NOT_ONE_FRONT = 0.05, 0.2  # shares of the variance of local arrival times
_MOST_JUMPS = 0.1


def describe(cases: Cases, late: Flags, frame: Frame, sample: Sample, found: Fit) -> Edge:
    scaled = frame.scaled(cases.points)
    arrivals = frame.time(found.arrivals(scaled))
    blur = frame.span * sample.profile.blur(found.values[:SIZE])
    lags = cases.times - arrivals
    jumps = ~late & (lags < -max(4 * blur, 0.03 * frame.span))
    local = bend(sample, found)
    centre = frame.position(found.numbers[2:]) if isinstance(found.shape, Round) else None
    if centre is None:
        along = frame.length * scaled @ found.numbers[1:] / np.hypot(*found.numbers[1:])
        distances = along - along[~jumps].min()
    else:
        distances = np.hypot(*(cases.points - centre).T)
    # A lone jump says nothing about arrival around it, but a second focus does.
    mapped = cases.points[~late if jumps.mean() > _MOST_JUMPS or local is not found else ~late & ~jumps]
    lower, median, upper = np.quantile(
        local_speeds(frame, local, np.unique(mapped, axis=0)), [0.25, 0.5, 0.75]
    )
    return Edge(
        arrivals=arrivals,
        distances=distances,
        leading=~jumps & ~late & (lags <= max(blur, np.quantile(lags[~jumps], 0.05))),
        jumps=jumps,
        late=late,
        blur=blur,
        centre=centre,
        surface=surface(frame, local, mapped),
        local_speeds=(float(lower), float(median), float(upper)),
        misfit=_misfit(sample, found, local),
    )


def _misfit(sample: Sample, found: Fit, local: Fit) -> float:
    """The share of the variance of local arrival times that the single front misses."""
    single, bent = (np.clip(each.arrivals(sample.points), -0.5, 1.2) for each in (found, local))
    return min(float(np.var(bent - single) / (np.var(bent) + 1e-12)), 1.0)


def is_single(edge: Edge) -> bool:
    return edge.misfit <= _NOT_ONE_FRONT and bool(edge.jumps.mean() <= _MOST_JUMPS)


def doubts(edge: Edge, shape: str) -> list[Caution]:
    missed = f"the best {shape} misses {edge.misfit:.0%} of the variation in local arrival times"
    if not is_single(edge):
        ahead = f"{edge.jumps.mean():.0%} of the cases lie well ahead of the best {shape}"
        return [
            Caution(
                "no-single-front",
                f"No single front explains the data: {missed if edge.misfit > _NOT_ONE_FRONT else ahead}. "
                "There may be several foci, or a barrier. Go by the maps, or fit one area or period at a time.",
            )
        ]
    return [Caution("uneven-front", f"The front is uneven: {missed}. Its speed is an average.")] * (
        edge.misfit > _UNEVEN
    )
