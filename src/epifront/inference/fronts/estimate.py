"""`front`: from a table of dated locations to a speed."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.cautions import Caution
from epifront.errors import InputError, blaming, finite, one_of
from epifront.inference.fronts.bootstrap import margins
from epifront.inference.fronts.cases import Cases, read_cases, require_enough, time_column
from epifront.inference.fronts.coordinates import KINDS
from epifront.inference.fronts.edge import describe, doubts, is_single
from epifront.inference.fronts.frame import Frame
from epifront.inference.fronts.likelihood import Fit, Sample
from epifront.inference.fronts.measured_front import Front
from epifront.inference.fronts.search import best_front
from epifront.inference.fronts.shapes import Round, Straight
from epifront.tables import Sieve, read_table
from epifront.tables.account import on_lines

if TYPE_CHECKING:
    from epifront.inference.fronts.diffusion import Scenario

_ONE_WAY = 0.7  # the length of the mean direction: a half circle has 0.64, and a quarter 0.9
_MOST_RESAMPLES = 100_000


def front(
    source: Any = None,
    data: Any = None,
    *,
    time: str | None = None,
    x: str | None = None,
    y: str | None = None,
    coordinates: str | None = None,
    time_unit: str | None = None,
    where: Mapping[str, Any] | None = None,
    from_: Any = None,
    to: Any = None,
    scenario: "Scenario | None" = None,
    resamples: int = 200,
    seed: int = 0,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    progress: Callable[[float], None] | None = None,
    crs: str | int | None = None,
    year: str | int | None = None,
    weeks: str | None = None,
) -> Front:
    """Measure a front from a file or a DataFrame with one row for each case, or for each place's first case.

    `time`, `x` and `y` name columns, which are otherwise found by their names.
    `coordinates` is "degrees", "km" or "m", and `crs` names a national grid.
    With a `scenario` from `load_scenario`, the result also has the diffusion that gives that model the measured speed.
    The scenario may also come first, with the table as `data`.
    """
    if hasattr(type(source), "ask"):
        source, scenario = None, source
    source = data if source is None else source
    if source is None:
        raise InputError(
            "there are no cases", "Give their table, as in front(scenario, table, …).", key="data"
        )
    _check(coordinates, resamples, seed, scenario)
    table = read_table(
        source,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
        expecting=filter(None, (time, x, y)),
        weeks=weeks,
    )
    with blaming(file=table.file):
        columns = (time or time_column(table), x, y)
        cases, sieve = read_cases(table, columns, coordinates, time_unit, where or {}, (from_, to), crs, year)
        require_enough(cases)
    if scenario is None:
        return _measure(cases, sieve, int(resamples), int(seed), progress)

    from epifront.inference.fronts.diffusion import Calibration

    calibration = Calibration(scenario, cases.time_unit)
    result = replace(_measure(cases, sieve, int(resamples), int(seed), progress), scenario=scenario)
    if result.speed is None or result.interval is None:
        return result
    implied = calibration.implied(result.speed, result.interval, result.bearing)
    return replace(result, diffusion=implied, warnings=result.warnings + calibration.warnings)


def _check(coordinates: str | None, resamples: int, seed: int, scenario: object) -> None:
    if coordinates is not None:
        one_of(coordinates, KINDS, "kind of coordinates", "coordinates")
    finite(seed, "seed", at_least=0)
    if finite(resamples, "resamples", at_least=20) > _MOST_RESAMPLES:
        raise InputError(f"the limit is {_MOST_RESAMPLES:,}", "A few hundred are enough.", key="resamples")
    if scenario is not None and not hasattr(scenario, "background"):
        raise InputError(f"{scenario!r} is not a scenario", "Read it with load_scenario.", key="scenario")


def _measure(
    cases: Cases, sieve: Sieve, resamples: int, seed: int, progress: Callable[[float], None] | None
) -> Front:
    random = np.random.default_rng(seed)
    frame = Frame.around(cases.times, cases.points)
    whole = frame.sample(cases.times, cases.points, random)
    sample, found = best_front(whole)
    warnings = sieve.table.warnings
    if found is None:
        warnings.append(
            Caution(
                "no-single-front",
                "No single front explains the data, so there is no speed: neither a plane nor a circle accounts "
                "for when the cases occur any better than chance. There may be several foci, or too few cases.",
            )
        )
        return Front(cases, sieve.account(), warnings)
    lines = sieve.table.lines[sieve.kept]
    late = cases.times > frame.time(np.array(sample.profile.window[1]))
    _set_aside(late, cases, sieve)
    if len(whole.times) < whole.weights.sum():
        warnings.append(
            Caution(
                "subsampled",
                f"The table is large, so a weighted sample of {len(sample.times):,} cases was fitted, "
                "with the earliest in each area.",
            )
        )
    if frame.on_line:
        warnings.append(
            Caution(
                "cases-on-a-line",
                "The cases lie along one line. This is the speed along it; the front's own may be lower.",
            )
        )
    result = _course(
        Front(cases, sieve.account(), warnings), frame, sample, found, resamples, random, progress
    )
    edge = describe(cases, late, frame, sample, found)
    warnings += doubts(edge, str(result.shape))
    if is_single(edge) and edge.jumps.any():
        ahead = on_lines(lines[edge.jumps].tolist())
        warnings.append(
            Caution(
                "long-jumps",
                f"Cases well ahead of the front ({ahead}) were taken as long jumps, and do not set its speed.",
            )
        )
    return replace(result, edge=edge, single_front=is_single(edge))


def _set_aside(late: Flags, cases: Cases, sieve: Sieve) -> None:
    rows = np.zeros_like(sieve.kept)
    rows[sieve.kept] = late
    last = cases.when(cases.times[~late].max())
    after = f"after {last if isinstance(last, str) else format(last, 'g')}"
    sieve.drop(rows, f"{after}, when reports dwindle")
    if late.any():
        sieve.table.warn(
            Caution(
                "reports-dwindle",
                f"Reports dwindle {after}, because they are still on their way or the outbreak is fading. "
                f"The {late.sum():,} later cases are shown, but the speed is that of the time before.",
            )
        )


def _course(
    result: Front,
    frame: Frame,
    sample: Sample,
    found: Fit,
    resamples: int,
    random: np.random.Generator,
    progress: Callable[[float], None] | None,
) -> Front:
    """The result with its speed, bearing and origin."""
    shape = found.shape
    assert isinstance(shape, Straight | Round)

    def heading(each: Fit) -> complex:
        """North + i east, so that its angle is the bearing."""
        east, north = shape.heading(each.numbers, sample.points) @ frame.axes
        return complex(north, east)

    def measure(each: Fit) -> Floats:
        turn = np.angle(heading(each) * heading(found).conjugate(), deg=True)
        return np.array([np.log(shape.slowness(each.numbers)), turn])

    speed = frame.length / frame.span / shape.slowness(found.numbers)
    ratio, turn = margins(sample, found, measure, resamples, random, progress).tolist()
    interval = speed * float(np.exp(-ratio)), speed * float(np.exp(ratio))
    result = replace(result, speed=speed, interval=interval, shape=shape.name)
    if abs(heading(found)) >= _ONE_WAY:
        bearing, turn = float(np.angle(heading(found), deg=True) % 360), min(turn, 180)
        result = replace(result, bearing=bearing, bearing_interval=(bearing - turn, bearing + turn))
    else:
        result.warnings.append(
            Caution("no-bearing", "The front spreads outwards from its origin, so it has no one bearing.")
        )
    if isinstance(shape, Round):
        origin, cases = found.numbers[2:], result.cases
        start = frame.time(found.arrivals(origin[None]))[0]
        result = replace(result, origin=cases.where(frame.position(origin)), origin_time=cases.when(start))
    return result
