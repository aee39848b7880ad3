"""What a reader should know of the ground that a result was worked out on."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from epifront.cautions import Caution
from epifront.model import names_in
from epifront.problem.landscape.segments import Segments
from epifront.space import Grid
from epifront.space.coverage import coverage

if TYPE_CHECKING:
    from epifront.problem.landscape.gaps import Gap
    from epifront.problem.outbreak import Outbreak
    from epifront.problem.problem import Problem

_NOTABLE_OVERHANG = 0.05


def about_landscape(problem: "Problem") -> list[Caution]:
    found = [*_overhang(problem)]
    if problem.obstacles.obstacles:
        found += [*_idle(problem), *_gaps(problem, problem.obstacles.fullest(problem.settings.until))]
    return found


def about_obstacles_at(problem: "Problem", t: float) -> Iterator[Caution]:
    """For an answer that holds them as they stand at one time."""
    obstacles = problem.obstacles
    if not obstacles.obstacles:
        return
    yield from (*obstacles.warnings, *_idle(problem), *_gaps(problem, t))
    if later := [change for change in obstacles.changes if change > t]:
        yield Caution(
            "obstacles-change",
            f"The domain's figures are for the obstacles that stand at t = {t:g}. Some are built or taken down "
            f"later, the last at t = {later[-1]:g}: give that as the time to see what they do.",
        )


def gaps_of(outbreak: "Outbreak") -> Sequence["Gap"]:
    """Those that are left when most of the obstacles stand."""
    obstacles = Segments(outbreak.obstacles, outbreak.model, outbreak.domain, outbreak.start, outbreak.units)
    return obstacles.stage(obstacles.fullest(np.inf)).gaps


def _overhang(problem: "Problem") -> Iterator[Caution]:
    """A count keeps its total in a cell that is partly sea. A density that is a mean or a number does not."""
    outbreak, land = problem.outbreak, getattr(problem.outbreak.domain, "land", None)
    if land is None or not isinstance(problem.cut, Grid):
        return
    counts = {"density", *(name for name, each in outbreak.layers.items() if each.statistic == "count")}
    starts = outbreak.initial_expressions.values()
    spread = problem.start[[counts.isdisjoint(names_in(each)) for each in starts]].sum(axis=0)
    if spread.any():
        extra = problem.total(spread * (1 - coverage(land, problem.cut))) / problem.total(problem.start).sum()
        if extra > _NOTABLE_OVERHANG:
            yield Caution(
                "cells-overhang",
                f"The cells on the map's edge are whole squares, so {extra:.0%} of the hosts stand off its land, "
                'and totals are that much too high. Use a finer spacing, or a layer with statistic = "count".',
            )


def _idle(problem: "Problem") -> Iterator[Caution]:
    obstacles, domain = problem.obstacles, problem.outbreak.domain
    within = np.ones(len(obstacles), dtype=bool)
    if domain is not None and domain.dimensions == 2:
        import shapely

        from epifront.problem.landscape.gaps import land_of

        shapely.prepare(land := land_of(domain))
        within = shapely.intersects(land, shapely.linestrings(obstacles.ends))
    for index, each in enumerate(obstacles.obstacles):
        own = (obstacles.owner == index) & within
        if not (own & (obstacles.until > 0)).any():
            why = "is gone before the start" if own.any() else "misses the domain"
            yield Caution("idle-obstacle", f"The obstacle '{each.label}' {why}, so it does nothing.")


def _gaps(problem: "Problem", t: float) -> Iterator[Caution]:
    obstacles, length = problem.obstacles, problem.outbreak.units.length
    if gaps := obstacles.stage(t).gaps:
        narrowest = min(gaps, key=lambda gap: gap.width)
        x, y = getattr(obstacles.domain, "to_lonlat", lambda *point: point)(*narrowest.middle)
        count = f"{len(gaps)} gaps, of which the narrowest is" if len(gaps) > 1 else "a gap,"
        yield Caution(
            "obstacle-gap",
            f"The obstacles leak through {count} {narrowest.width:.2g} {length} wide, at [{x:.5g}, {y:.5g}]. "
            "Even a narrow gap lets much through. Set close_gaps to shut those that are flaws in the drawing.",
        )
        if problem.mesh is not None:
            text = 'On a mesh, the leak through a narrow gap may be out by a fifth. Check it with method = "grid".'
            yield Caution("gap-on-mesh", text)
