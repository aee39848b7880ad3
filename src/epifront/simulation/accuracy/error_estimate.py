"""A run's error, estimated by comparing it with a coarser run, and what to try next if it is too large."""

from dataclasses import dataclass

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.errors import InputError
from epifront.problem.landscape.membranes import FencedGrid, beside_obstacles, grid_among
from epifront.problem.outbreak import Outbreak
from epifront.problem.settings import Settings
from epifront.simulation.accuracy.resolution import Resolution
from epifront.simulation.run import Run
from epifront.simulation.state import RunState
from epifront.space import Domain, Grid

_ASSUMED_ORDER = 2.5  # smooth runs reach 4, and edges and jumps bring that down to 2
_ORDER_AMONG_OBSTACLES = 1  # each stands on a face, up to half a cell from its place
_TIMES_COMPARED = 101
_CORNER = [0, 1, 2, -3, -2, -1]


@dataclass
class Trial:
    """What is kept of a finished run to judge the next by."""

    resolution: Resolution
    samples: list[Floats]
    error: float | None = None


def is_wanted(outbreak: Outbreak, settings: Settings) -> bool:
    """Whether the spacing and the step were left to us."""
    domain = outbreak.domain
    return not (domain is None or domain.spacing or settings.step or settings.scheme != "default")


def by_cells(domain: Domain | None) -> bool:
    """Whether two runs can be compared cell by cell, and so refined.

    A map's coast and people change with the spacing, as do a mesh's nodes and a window's place. Their totals
    are compared instead.
    """
    return bool(domain and domain.kind != "map" and domain.method == "grid" and not domain.follow_front)


def rough_trial(setup: Run) -> Trial | None:
    """The coarser run that the first is judged by."""
    resolution = setup.resolution
    cellwise = by_cells(setup.problem.outbreak.domain)
    try:
        rough = setup.at(
            coarser_than(resolution)
            if cellwise
            else Resolution(2 * (resolution.spacing or 0), 4 * resolution.aim)
        )
        rough.finish(run := rough.begin(), None, only_samples=cellwise)
    except InputError:
        if cellwise:
            raise
        return None  # such cells have no room for an introduction, or the fault will show in the run itself
    return judge(rough, run, None)


def coarser_than(resolution: Resolution, factor: float = 1.5) -> Resolution:
    """Steps are second order and spacing fourth, so this keeps their errors in proportion."""
    return Resolution((resolution.spacing or 0) * factor, resolution.aim * factor**4)


def judge(setup: Run, run: RunState, coarser: Trial | None) -> Trial:
    outbreak, domain = setup.problem.outbreak, setup.problem.outbreak.domain
    if domain is not None and not by_cells(domain):
        totals = _totals(setup, run)
        return Trial(setup.resolution, totals, _error_in_totals(coarser.samples, totals) if coarser else None)
    if coarser is None or domain is None or setup.problem.grid is None:
        return Trial(setup.resolution, run.samples)
    obstacles = setup.problem.obstacles
    coarse = grid_among(obstacles, domain, coarser.resolution.spacing or 0)
    sharp = np.zeros(coarse.shape, dtype=bool)
    if obstacles:
        from scipy import ndimage

        for t in (0.0, *obstacles.changes):
            sharp |= ndimage.maximum_filter(beside_obstacles(coarse, t), 3)
    if {*outbreak.model.infected} - {*outbreak.model.diffusion}:
        covers = [cover for cover in setup.problem.on(coarse).covers if np.ndim(cover)]
        seeds = [each.heads(domain, coarse, None) for each in outbreak.introductions]
        for field in (*outbreak.initial_on(coarse), *covers, *seeds):
            sharp |= _jumps(field)
    if domain.dimensions == 2 and domain.edges.highest:  # where two held values meet, the jump lasts too
        sharp[np.ix_(_CORNER, _CORNER)] = True
    return Trial(
        setup.resolution, run.samples, _error(coarse, coarser.samples, setup.problem.grid, run.samples, sharp)
    )


def next_resolution(setup: Run, trial: Trial, coarser: Trial | None) -> Resolution | None:
    """None if the trial will do, or if refining no longer helps or would cost too much."""
    tolerance, error, chooser = setup.problem.settings.tolerance, trial.error, setup.chooser
    if error is None or error <= tolerance or chooser is None:
        return None
    if not by_cells(chooser.domain):
        return None
    if coarser and coarser.error and 0.8 * coarser.error < error < 0.3:
        return None
    wanted = np.clip((0.6 * tolerance / error) ** (1 / 3), 1 / 2.5, 1 / 1.3)
    choices = (coarser_than(trial.resolution, factor) for factor in np.linspace(wanted, 1 / 1.3, 4).tolist())
    return next((each for each in choices if chooser.affordable(each.spacing or 0, each.aim)), None)


def _totals(setup: Run, run: RunState) -> list[Floats]:
    """The infected and the cases so far, at even times. A window holds only some of the infected."""
    time, _, _, _, *totals = np.array(run.curves).T
    rows, times = setup.problem.rows, np.linspace(0, run.t, _TIMES_COMPARED)
    infected = sum(totals[row] for row in np.flatnonzero(rows.infected))
    curves = [totals[rows.cases]] if setup.window else [totals[rows.cases], infected]
    return [np.interp(times, time, curve) for curve in curves]


def _error_in_totals(coarse: list[Floats], fine: list[Floats]) -> float:
    """The whole gap to cells twice as wide, as a share of each curve's peak: coasts are of first order at best."""
    pairs = zip(coarse, fine, strict=True)
    return max(float(np.abs(rough - smooth).max() / (np.abs(smooth).max() or 1)) for rough, smooth in pairs)


def _error(
    coarse: Grid, coarse_samples: list[Floats], fine: Grid, fine_samples: list[Floats], sharp: Flags
) -> float:
    """The finer run's largest error as a share of its peak, leaving out the coarse cells marked `sharp`."""
    highest = max(float(sample.max()) for sample in fine_samples)
    gaps = [0.0]
    for rough, smooth in zip(coarse_samples, fine_samples, strict=True):
        if (peak := float(smooth.max())) > 1e-6 * highest:
            for axis, new, old in zip((-1, 0), (coarse.x, coarse.y), (fine.x, fine.y), strict=True):
                if new is not None and old is not None:
                    smooth = _interpolated(smooth, axis, (new - old[0]) / (old[1] - old[0]))
            gaps.append(float(np.abs(rough - smooth).max(initial=0, where=~sharp)) / peak)
    order = _ORDER_AMONG_OBSTACLES if isinstance(fine, FencedGrid) else _ASSUMED_ORDER
    return max(gaps) / ((coarse.spacing / fine.spacing) ** order - 1)


def _jumps(field: Floats) -> Flags:
    """The cells at and beside a jump. In a compartment that does not diffuse it lasts, and no grid can place it."""
    found = np.zeros(field.shape, dtype=bool)
    for axis in range(field.ndim):
        line, marks = np.moveaxis(field, axis, 0), np.moveaxis(found, axis, 0)
        steps = np.pad(np.abs(np.diff(line, axis=0)), [(2, 2)] + [(0, 0)] * (field.ndim - 1), mode="edge")
        sudden = steps[2:-2] > 4 * np.maximum(steps[:-4], steps[4:]) + 1e-3 * field.max()
        spike = (steps[2:-2] > 0.4 * field.max()) & (field.max() > 0)
        for shift in range(-1, 3):
            marks |= np.roll(np.concatenate([sudden | spike, np.zeros_like(sudden[:1])]), shift, axis=0)
    return found


def _interpolated(values: Floats, axis: int, positions: Floats) -> Floats:
    """Cubic interpolation at fractional indices along one axis."""
    lines = np.moveaxis(values, axis, -1)
    first = np.clip(positions.astype(int) - 1, 0, lines.shape[-1] - 4)
    total = np.zeros((*lines.shape[:-1], positions.size))
    for node in range(4):
        weights = [(positions - first - other) / (node - other) for other in range(4) if other != node]
        total += np.prod(weights, axis=0) * lines[..., first + node]
    return np.moveaxis(total, -1, axis)
