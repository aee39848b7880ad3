"""Cells and steps for individuals, and for a map of risk."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import sparse

from epifront.arrays import Floats, Integers
from epifront.model import Varies, evaluate
from epifront.problem import Outbreak, Problem, Settings
from epifront.problem.sampling.fine_features import widest_spacing
from epifront.problem.timeline.switches import swinging_time
from epifront.simulation.accuracy.resolution import choose, round_down
from epifront.space import Domain
from epifront.theory.equations import equations_of
from epifront.theory.linear.matrices import dominant

FEW_INDIVIDUALS = 10
_MOST_CELLS = 250_000
_PROBES = 500
_GOLDEN = (math.sqrt(5) - 1) / 2


def front_spacing(outbreak: Outbreak, settings: Settings) -> float:
    """About half the length over which the steepest front's edge falls by e; infinite if there is no front."""
    chooser = choose(outbreak, replace(settings, tolerance=0.01), None)[1]
    return math.inf if chooser is None else chooser.front_spacing(0.01)


def spacing_for_runs(outbreak: Outbreak, domain: Domain, settings: Settings) -> float:
    """Fine enough for the front, but up to three times coarser if cells would otherwise be nearly empty."""
    spacing = _bounded(domain, front_spacing(outbreak, settings), 50)
    typical = outbreak.typical_density(outbreak.initial_on(domain.grid(_bounded(domain, math.inf, 50))))
    populous = (2 * FEW_INDIVIDUALS / typical) ** (1 / domain.dimensions)
    return round_down(
        _bounded(domain, min(max(spacing, populous), 3 * spacing, 2 * widest_spacing(outbreak)), 20)
    )


def spacing_for_risk(outbreak: Outbreak, domain: Domain, front: float) -> float:
    spacing, fewest = ((front / 10, 4000), (front / 2, 200))[domain.dimensions - 1]
    return round_down(_bounded(domain, min(spacing, widest_spacing(outbreak)), fewest))


def _bounded(domain: Domain, spacing: float, fewest_across: int) -> float:
    size = domain.cell_count(1)
    widest = size ** (1 / domain.dimensions) / fewest_across
    return max(min(spacing, widest), (size / _MOST_CELLS) ** (1 / domain.dimensions))


def step_for(problem: Problem, start: Floats) -> float:
    """A share of the shortest time in which flows turn a compartment over, at the start or in mid-epidemic.

    It is shorter where the infected soon move to where the flows are different.
    """
    model, cells, settings = problem.model, problem.cells, problem.settings
    if settings.step:
        return settings.step
    ends = np.union1d(np.linspace(0, settings.until, 14), problem.schedule.switches[:50])
    times = (ends[1:] + ends[:-1]) / 2
    fields = [cells.pack(value) for value in problem.inputs.at(0).values() if np.ndim(value)]
    strongest = [field.argmax() for field in (*start, *fields, *map(cells.pack, problem.covers))]
    chosen = np.union1d(np.linspace(0, cells.count - 1, _PROBES).astype(int), strongest)
    changes, sick = np.abs(equations_of(model).stoichiometry), problem.rows.infected[:, None]
    states = [np.where(sick, 1e-80, start), np.where(sick, start.sum(axis=0) / sick.sum(), start) / 2]
    pace = unevenness = 0.0
    for t in (
        times
        if Varies.IN_TIME in model.varies() or (problem.outbreak.network and problem.inputs.changes)
        else times[:1]
    ):
        for state in states:
            turnover = np.einsum("if,fjc->cij", changes, _slopes(problem, state, t, chosen))
            pace = max(pace, float(dominant(turnover).max()))
        unevenness = max(unevenness, _unevenness(problem, states[0], t))
    # Taking turns with movement errs in the growth rate by about the unevenness times the step squared.
    pace = max(pace, 2 * math.sqrt(unevenness / pace)) if pace else 0.0
    pace = max(pace, 1 / swinging_time(model.expressions, problem.inputs.constants, settings.until))
    longest = settings.until / 50
    return min(longest, 3 * math.sqrt(settings.tolerance) / pace) if pace else longest


def _slopes(problem: Problem, state: Floats, t: float, chosen: Integers) -> Floats:
    """How much each flow's rate depends on each compartment, in some cells: by flow, compartment and cell."""
    equations = equations_of(problem.model)
    values = problem.inputs.sampled(lambda field: problem.cells.pack(field)[chosen])(t)
    here = equations.uniform(state[:, chosen], {**values, "t": t})
    reach = (
        _weights_in(problem, t)[:, chosen]
        if problem.outbreak.network
        else np.ones((len(problem.model.contacts), 1))
    )
    here |= {name: here[name] * weight for name, weight in zip(equations.contacts, reach, strict=True)}
    direct, through = np.split(np.abs(equations.rate_slopes(here, chosen.shape)), [len(state)], 1)
    with np.errstate(invalid="ignore", over="ignore"):
        sources = np.abs(equations.source_slopes(here, chosen.shape)) * reach[:, None]
        slopes = direct + np.einsum("fkc,kjc->fjc", through, sources)
    return np.where(slopes < 1e12, slopes, 0.0)


def _unevenness(problem: Problem, state: Floats, t: float) -> float:
    """An infective's rate of moving, times the mean square of the change that a move makes to its rates."""
    total = 0.0
    for rate, moves in _moves(problem, state, t) if problem.grid and state.any() else ():
        ends, which = np.unique(moves, return_inverse=True)
        slopes = _slopes(problem, state, t, ends)[:, problem.rows.infected]
        before, after = (slopes[..., each] for each in which.reshape(2, -1))
        total += rate * float(np.mean(np.abs(after - before).sum(axis=0).max(axis=0) ** 2))
    return total


def _moves(problem: Problem, state: Floats, t: float) -> Iterator[tuple[float, list[Integers]]]:
    """For walks and for jumps of the infected: the mean rate, and the cells where some of them start and end."""
    model, cells = problem.model, problem.cells
    values = {
        **problem.inputs.at(t),
        "t": t,
        **dict(zip(model.compartments, cells.unpack(state), strict=True)),
    }
    shares = state.sum(axis=0) * cells.sizes
    shares /= shares.sum()
    if walkers := [name for name in model.infected if name in model.moving or name in model.migration]:
        links = problem.weights.migrations if problem.outbreak.network else problem.links
        ways = reduce(sparse.csr_array.maximum, (links(name, values).rates for name in walkers)).tocoo()
        if (traffic := ways.data * shares[ways.row]).any():
            taken = _sample(traffic)
            yield traffic.sum(), [ways.row[taken], ways.col[taken]]
    rates = [evaluate(each.rate, values) for name, each in model.dispersal.items() if name in model.infected]
    if (traffic := shares * cells.pack(reduce(np.fmax, rates, np.zeros(cells.inside.shape)))).any():
        yield traffic.sum(), [_sample(traffic), _sample(shares, math.sqrt(2))]  # at worst, they land anywhere


def _sample(weights: Floats, irrational: float = _GOLDEN) -> Integers:
    """Indices in proportion to the weights, which never fall in step with a pattern in the habitat."""
    totals = np.cumsum(weights)
    return totals.searchsorted(totals[-1] * (np.arange(1, _PROBES) * irrational % 1))


def _weights_in(problem: Problem, t: float) -> Floats:
    """By contact and node. On a grid they would all be 1."""
    kernels = (problem.weights.at(use.name, problem.inputs.at(t)) for use in problem.model.contacts)
    return np.reshape([each(np.ones(problem.cells.count)) for each in kernels], (-1, problem.cells.count))
