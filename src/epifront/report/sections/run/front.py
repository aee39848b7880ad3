"""The measured speed of a run's front, beside the theory's."""

import math
from dataclasses import dataclass

import numpy as np

from epifront.arrays import Floats
from epifront.report.page import Page
from epifront.report.sections.run.view import RunView
from epifront.report.style import ACCENT, INK, PALETTE, legend, time_axis
from epifront.report.wording import give_or_take, listed, number, quantity

_SETTLED = 0.02


@dataclass(frozen=True)
class Way:
    """The front in one direction: how far it has come at each time of the curves, and how fast."""

    towards: str
    distance: Floats
    speed: float | None
    uncertainty: float | None
    theory: float | None

    @property
    def gone(self) -> float:
        known = self.distance[np.isfinite(self.distance)]
        return float(known[-1]) if known.size else 0.0

    @property
    def is_settled(self) -> bool:
        return self.speed is not None and (self.uncertainty or 0) <= _SETTLED * abs(self.speed)


def ways(run: RunView) -> list[Way]:
    """The directions worth telling apart: one where the front goes one way, or alike both ways."""
    if not run.domain or run.kind == "network":
        return []
    ahead = _way(run, "", " towards +x", 1)
    if run.kind in ("map", "radial") or "reverse_front_position" not in run.result.curve_values:
        return [_way(run, "", "", 1)]
    back = _way(run, "reverse_", " towards −x", -1)
    if back.speed is None:
        return [ahead if run.kind == "line" else _way(run, "", "", 1)]
    if ahead.speed is None or (ahead.speed == back.speed and ahead.gone < 0.5 * back.gone):
        return [back]
    if not run.model.advection and math.isclose(ahead.speed, back.speed, rel_tol=2e-3):
        return [_way(run, "", " both ways" if run.kind == "line" else "", 1)]
    return [ahead, back]


def speed(run: RunView) -> str:
    """The measured speed in a sentence, if there is one."""
    measured = [way for way in ways(run) if way.speed is not None]
    if not measured:
        return ""
    unit = run.units.speed
    if (mean := _mean_speed(run)) is not None:
        local = np.nan_to_num(run.local.speed[run.inhabited])
        return (
            f"The front's speed changes with the ground, and averages {number(mean)} {unit}; "
            f"theory gives from {number(local.min())} to {number(local.max())} {unit}."
        )
    retreats = " A negative speed is an edge that retreats." * any((way.speed or 0) < 0 for way in measured)
    speeds = listed(
        f"{give_or_take(way.speed or 0, way.uncertainty)} {unit}{way.towards}" for way in measured
    )
    text = f"The front travels at {'' if all(way.is_settled for way in measured) else 'roughly '}{speeds}"
    if any(way.theory is None for way in measured):
        is_barren = run.is_epidemic and np.median(run.local.r0[run.inhabited]) < 1
        rim = " That is the rim of a spreading cloud: on most of the ground no front can keep itself going."
        return f"{text}.{retreats}{rim * bool(is_barren)}"
    theory = listed(dict.fromkeys(number(way.theory, 4) for way in measured))
    provisos = " on typical ground" * run.is_uneven + " without interventions" * bool(
        run.outbreak.interventions
    )
    return f"{text}; theory gives {theory} {unit}{provisos}.{retreats}"


def _mean_speed(run: RunView) -> float | None:
    """Over all the ground covered, where the ground keeps a front from settling to one speed."""
    unsettled = any(way.speed is not None and not way.is_settled for way in ways(run))
    return float(1 / np.nanmean(run.pace)) if unsettled and run.pace is not None else None


def add_speed_figure(page: Page, run: RunView) -> None:
    if (mean := _mean_speed(run)) is not None:
        page.key_figure("Mean front speed", mean, run.units.speed)
        return
    for way in (measured := [way for way in ways(run) if way.speed is not None]):
        note = "" if way.theory is None else f"theory: {number(way.theory, 4)}"
        value = give_or_take(way.speed or 0, way.uncertainty).partition(" ±")[0]
        label = f"Speed{way.towards}" if len(measured) > 1 else "Front speed"
        page.key_figure(label, value, run.units.speed, note=note)


def add_front(page: Page, run: RunView) -> None:
    moving = [way for way in ways(run) if abs(way.gone) > 2 * run.grid.spacing]
    if not moving or (run.is_fading and not speed(run)):
        return
    section = page.section("The front")
    section.text(speed(run) or "No steady speed could be measured in this run.")
    caption = "How far the front has come" + (
        ", in a straight line from where it began." if run.kind == "map" else "."
    )
    with_theory = [way for way in moving if way.theory is not None and _mean_speed(run) is None]
    if with_theory:
        caption += " A dashed line has the slope that theory gives, which a new front takes time to reach."
    time = run.curve("time")
    with section.chart("front", caption, height=3) as axes:
        for way, colour in zip(moving, (ACCENT, PALETTE[0]), strict=False):
            axes.plot(time, way.distance, color=colour, label=f"Simulated{way.towards}")
        axes.set(ylabel=f"Distance ({run.units.length})", ylim=axes.get_ylim())
        for way in with_theory:
            if way.theory is not None and np.isfinite(way.distance).any():
                # Through the point at which the front has gone three quarters of its way.
                at = int((np.abs(way.distance) >= 0.75 * np.nanmax(np.abs(way.distance))).argmax())
                label = f"Theory, {quantity(way.theory, run.units.speed, 4)}"
                line = way.distance[at] + way.theory * (time - time[at])
                axes.plot(time, line, color=INK, lw=1, ls=(0, (4, 2)), label=label)
        legend(axes)
        last = max(time[np.isfinite(way.distance)][-1] for way in moving)
        time_axis(axes, min(run.until, 1.05 * last), run.units, run.result.settings.start)


def _way(run: RunView, prefix: str, towards: str, sign: int) -> Way:
    position, front = run.curve(f"{prefix}front_position"), run.summary["front"]
    known = position[np.isfinite(position)]
    origin = known[0] if known.size and run.kind != "map" else 0.0
    found, doubt, theory = front["speed"], front["uncertainty"], front["theory"]
    if prefix:
        found, doubt, theory = front["reverse_speed"], front["reverse_uncertainty"], front["reverse_theory"]
    # The rim of a dying outbreak is no front, and a speed that might as well be 0 tells nothing.
    if found is not None and ((doubt or 0) > 0.6 * abs(found) or (theory is None and run.is_fading)):
        found = None
    return Way(towards, _until_lost(sign * (position - origin), run), found, doubt, theory)


def _until_lost(distance: Floats, run: RunView) -> Floats:
    """Once a pulse has faded, the tracked level jumps back to the rear of another, which is no front."""
    jumps = np.flatnonzero(np.diff(distance) < -0.1 * np.ptp(run.grid.x))
    lost = jumps[0] + 1 if jumps.size and not run.follows_front else distance.size
    return np.where(np.arange(distance.size) < lost, distance, np.nan)
