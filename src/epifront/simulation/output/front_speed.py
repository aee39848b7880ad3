"""The speed that a simulated front is heading for.

A pulled front in d dimensions lags behind its final speed by (d + 2)/2ν × ln t, where ν is its decay rate, so a
straight line through its positions reads about 1% low. (Where nothing checks growth, it is d/2ν.) That lag is
added back, and the speed is fitted along with a term in 1/t for what remains of the start. Theory's own speed
plays no part.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.space import Grid

_FEWEST_POINTS = 16
FEWEST_PERIODS = 4
_UNSETTLED = 0.02
_FAR = 10  # times the length over which a front forgets its start
_POWERS = np.array([-2, -1, -0.5, 0, 1])


def _fits(*fits: tuple[float, ...]) -> tuple[Floats, Flags]:
    """Each is the last share of the time that it covers, and then its powers of time besides a straight line's."""
    return np.array([fit[0] for fit in fits]), np.array([np.isin(_POWERS, (*fit[1:], 0, 1)) for fit in fits])


_WITHOUT_LAG = _fits((0.25,), (0.12,), (0.4,))
_WITH_LAG = _fits((0.3, -1), (0.45, -1), (0.45, -1, -2), (0.3, -0.5), (0.4,), (0.2,), (0.6,), (0.6, -1))


@dataclass(frozen=True)
class Measured:
    """`status` is measured, too short, reached edge or no front. The uncertainty is the spread among fits."""

    speed: float | None = None
    uncertainty: float | None = None
    status: str = "no front"


def measure(
    times: Floats, distances: Floats, levels: Floats, room: float, spacing: float, lag: float
) -> Measured:
    """From how far the crossing of each level had gone at each time. The front feels the edge once past `room`."""
    past = np.flatnonzero(distances > room)
    end = past[0] if past.size else len(times)
    if not end or np.isnan(distances[end - 1]):
        return Measured()
    breaks = np.flatnonzero(np.isnan(distances[:end]) | (levels[:end] != levels[end - 1]))
    usable = slice(breaks[-1] + 1 if breaks.size else 0, end)
    times, distances = times[usable], distances[usable]
    if times.size > 1 and np.diff(distances).min() < -max(10 * spacing, 0.2 * np.ptp(distances)):
        return Measured()  # it has faded, and the crossing has jumped back to the rear of another
    if times.size < _FEWEST_POINTS or np.ptp(distances) < 2 * spacing or times[0] > 0.85 * times[-1]:
        return Measured(status="reached edge" if past.size else "too short")
    speed, uncertainty = _asymptote(times, distances + lag * np.log(times), bool(lag))
    settled = uncertainty <= _UNSETTLED * abs(speed)
    return Measured(
        speed, uncertainty, "reached edge" if past.size else "measured" if settled else "too short"
    )


def measure_by_periods(times: Floats, distances: Floats, room: float, period: float, lag: float) -> Measured:
    """The mean speed through the seasons, from the advance over the last whole periods of the first arrivals."""
    inside = distances <= room
    if np.count_nonzero(inside) < _FEWEST_POINTS:
        return Measured()
    times, distances = times[inside], distances[inside] + lag * np.log(times[inside])
    turns = int((times[-1] - times[0]) / period)
    if turns < FEWEST_PERIODS - 1:
        return Measured(status="too short" if inside.all() else "reached edge")
    spans = period * np.ceil(turns * np.array([0.3, 0.15, 0.5]))
    speeds = (distances[-1] - np.interp(times[-1] - spans, times, distances)) / spans
    speed, uncertainty = float(speeds[0]), float(np.ptp(speeds))
    settled = "measured" if uncertainty <= _UNSETTLED * speed else "too short"
    return Measured(speed, uncertainty, settled if inside.all() else "reached edge")


def measure_roughly(times: Floats, distances: Floats, spacing: float, lag: float) -> Measured:
    """The same on a map, where bends in the record come from the ground and only straight lines are fitted.

    Coasts straighten a front, and arrivals are noted far down its face, so anything from none of the lag to
    all of it may have built up. Half is added back, and the uncertainty covers the rest.
    """
    if not times.size:
        return Measured()
    found = measure(times, distances + lag / 2 * np.log(times), np.zeros_like(times), np.inf, spacing, 0.0)
    if found.speed is None or found.uncertainty is None:
        return found
    speed, uncertainty = found.speed, float(np.hypot(found.uncertainty, lag / 2 / times[-1]))
    if uncertainty <= _UNSETTLED * speed:
        return Measured(speed, uncertainty, "measured")
    if np.ptp(distances) < _FAR * max(lag, 2 * spacing):
        return Measured(speed, uncertainty, "too short")
    # The start is long forgotten, so what still varies is the ground. Its mean over the way is all there is to know.
    later = np.flatnonzero(distances > 0.25 * distances.max())
    whole, *halves = (
        float(np.polyfit(times[part], distances[part] + lag / 2 * np.log(times[part]), 1)[0])
        for part in (later, *np.array_split(later, 2))
    )
    return Measured(whole, float(np.hypot(np.ptp(halves) / 2, lag / 2 / times[-1])), "measured")


def _asymptote(times: Floats, distances: Floats, lags: bool) -> tuple[float, float]:
    speeds = _fitted(times, distances, *(_WITH_LAG if lags else _WITHOUT_LAG)).tolist()
    # Where the ground is uneven, the curved fits chase the bumps.
    best = min((speeds[:4], speeds[4:] or speeds), key=lambda family: max(family) - min(family))
    return best[0], max(best) - min(best)


def _fitted(times: Floats, distances: Floats, shares: Floats, used: Flags) -> Floats:
    """The slope of each fit, over its share of the time and with its powers. All are one stack of QR factorisations."""
    scaled = times / times[-1]
    firsts = np.minimum(scaled.searchsorted(1 - shares), scaled.size - 8)
    scaled, distances, firsts = scaled[firsts.min() :], distances[firsts.min() :], firsts - firsts.min()
    count = len(_POWERS)
    columns = np.zeros((len(shares), count + 1, scaled.size + count))
    covered = np.arange(scaled.size) >= firsts[:, None]
    columns[:, :count, count:] = scaled ** _POWERS[:, None] * (used[..., None] & covered[:, None])
    columns[:, count, count:] = distances * covered
    columns[:, :count, :count] = np.eye(count) * ~used[..., None]  # holds an unused power's coefficient at 0
    transposed = np.linalg.qr(columns.swapaxes(1, 2), "raw")[0]
    return transposed[:, count, count - 1] / transposed[:, count - 1, count - 1] / times[-1]


def advance_from_arrivals(
    grid: Grid, arrival_time: Floats, foci: Flags, rivals: Flags
) -> tuple[Floats, Floats]:
    """Times and distances from `foci`, for a front that does not travel along x.

    Land nearer to one of the `rivals`, where infection was seeded later, is left out. At each distance the
    earlier arrivals count, since the others have gone round a bay.
    """

    def distance_to(cells: Flags) -> Floats:
        spots = np.argwhere(cells)
        if 0 < len(spots) <= 16:  # then quicker than the transform, and than loading SciPy for it
            up, across = np.ogrid[: cells.shape[0], : cells.shape[1]]
            squares = (((up - row) * grid.dy) ** 2 + ((across - at) * grid.dx) ** 2 for row, at in spots)
            return np.sqrt(reduce(np.minimum, squares))
        from scipy import ndimage

        return ndimage.distance_transform_edt(~cells, sampling=(grid.dy, grid.dx))

    distances, reached = distance_to(foci), np.isfinite(arrival_time)
    if rivals.any():
        reached &= distances < distance_to(rivals)
    if not reached.any():
        return np.zeros(0), np.zeros(0)
    times, distances = arrival_time[reached], distances[reached]
    rings = (distances / max(grid.spacing, distances.max() / 300)).astype(int)
    order = np.lexsort((times / np.maximum(distances, grid.spacing), rings))
    starts = np.flatnonzero(np.diff(rings[order], prepend=-1))
    chosen = order[starts + np.diff(starts, append=order.size) // 10][:-1]
    chosen = chosen[np.argsort(times[chosen], kind="stable")]
    return times[chosen], distances[chosen]
