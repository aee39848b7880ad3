"""A finished run, gathered into its result."""

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.results import plain
from epifront.simulation.output.cautions import cautions
from epifront.simulation.output.frames import Frames
from epifront.simulation.output.fronts import Track, front_findings
from epifront.simulation.output.groups import by_compartment, by_group, group_curves
from epifront.simulation.output.names import free_name
from epifront.simulation.output.recorder import peak_of
from epifront.simulation.output.records import Numerics, RunSummary, Treated
from epifront.simulation.output.run_result import Result
from epifront.simulation.output.species import by_species
from epifront.simulation.run import Run, starts_of
from epifront.simulation.state import RunState
from epifront.space import Nodes

_STEADY = 1e-3
NO_ATTACK_RATE = Caution(
    "no-attack-rate", "There is no attack rate, since there is no fixed population of susceptibles."
)
NO_CASES = Caution(
    "no-cases",
    "Cases cannot be counted: a flow into the infected is negative at times, so it is a net rate. Write its "
    "gains and its losses as separate flows.",
)
NO_INFECTION = Caution(
    "no-infection",
    "Nobody is ever infected. Add an introduction, or give an infected compartment an initial value.",
)


def gather(setup: Run, run: RunState, frames: Frames, error: float | None) -> Result:
    grid, settings = setup.problem.grid, setup.problem.settings
    points = np.array(run.curves).T
    track = Track(setup, grid, run, points) if grid and not setup.problem.outbreak.network else None
    summary, curves = _findings(setup, run, points, track, error), _curves(setup, points, track)
    times, shifts = np.array(run.frames).T
    offsets = shifts * grid.dx if grid and setup.window else None
    return Result(
        setup.problem.outbreak,
        settings,
        grid,
        setup.resolution,
        summary,
        curves,
        times,
        offsets,
        _fields(setup, run),
        frames,
    )


def _fields(setup: Run, run: RunState) -> dict[str, Floats]:
    cells, arrival_time = setup.layout.cells, setup.times_on_grid(run.arrival_time)
    start = (
        setup.problem.start
        if setup.window is None
        else setup.problem.outbreak.background_on(setup.window.grid_at(run))
    )
    return {
        "arrival_time": arrival_time,
        "peak_time": np.where(np.isnan(arrival_time), np.nan, setup.times_on_grid(run.peak_time)),
        "peak_infected": setup.density_on_grid(cells(run.peak_infected)),
        "cases": setup.density_on_grid(cells(run.values)[len(start)]),
        "population": setup.density_on_grid(start[setup.problem.rows.hosts].sum(axis=0)),
    }


def _curves(setup: Run, points: Floats, track: Track | None) -> dict[str, Floats]:
    """Totals through time, and where the front stood."""
    model, time, totals = setup.problem.model, points[0], points[4:]
    curves = {"time": time, **by_compartment(model, totals)}
    extras = {
        "infected": totals[: len(model.compartments)][setup.problem.rows.counted].sum(axis=0),
        "cases": totals[len(model.compartments)],
    }
    extras |= track.positions() if track else {}
    curves |= {free_name(name, model.compartments): values for name, values in extras.items()}
    return curves | group_curves(setup.problem, totals)


def _findings(
    setup: Run, run: RunState, points: Floats, track: Track | None, error: float | None
) -> RunSummary:
    """The summary, with the reason for each missing number among its warnings."""
    model, grid, rows = setup.problem.model, setup.problem.grid, setup.problem.rows
    warnings, course = cautions(setup, run, error), points[4 : 4 + rows.cases]
    totals = setup.layout.total(run.values)
    held, tallied = totals[: len(model.compartments)], totals[len(model.compartments) :] + run.left_behind
    tallies = dict(zip(setup.problem.rows.tallies, tallied.tolist(), strict=True))
    expected = run.population + run.entered + tallies.get("net births", 0.0)
    # A population that has grown or died away is judged against the largest that it has been.
    largest = max(run.population, float(course.sum(axis=0).max()))
    start = course[:, 0]
    population = run.population if rows.hosts.all() else float(start[rows.hosts].sum())
    peak_time, peak_infected = peak_of(
        run.around_peak
        if (rows.counted == rows.infected).all()
        else _around_peak(points[0], rows.counted @ course)
    )
    so_far = points[4 + rows.cases]
    if len(model.infected) < rows.cases and (np.diff(so_far) < -1e-6 * np.abs(so_far).max()).any():
        warnings.append(NO_CASES)
        tallies |= dict.fromkeys(["cases", *rows.cases_of.values(), *rows.cases_in.values()], np.nan)
    hosts = bool(model.susceptible) and population > 0 and not run.window_shift
    if not hosts:
        warnings.append(NO_ATTACK_RATE)
    if peak_infected == 0:
        warnings.append(NO_INFECTION)
    elif peak_time == run.t and hosts:
        warnings.append(
            Caution(
                "peak-not-reached",
                "Infection was still rising when the run ended, so the true peak comes later.",
            )
        )
    return {
        "population": population,
        "totals": by_compartment(model, held.tolist()),
        "balance_error": abs(float(held.sum()) - expected) / largest if largest else 0.0,
        "minimum": float(run.minimum),
        "peak": {"time": float(peak_time), "infected": float(peak_infected)},
        "cases": plain(tallies["cases"]),
        "attack_rate": plain(tallies["cases"] / population) if hosts else None,
        "by_species": plain(
            by_species(setup.problem, tallies, None if run.window_shift else start, warnings)
        ),
        "by_group": plain(by_group(setup.problem, tallies, None if run.window_shift else start)),
        "arrival_threshold": None if grid is None else setup.recorder.threshold,
        "front": front_findings(setup, track, warnings),
        "transit_time": _transit_times(setup, run, held, warnings),
        "interventions": _interventions(setup, run, tallies, warnings),
        "numerics": _numerics(setup, run, error),
        "warnings": warnings,
    }


def _interventions(
    setup: Run, run: RunState, tallies: dict[str, float], warnings: list[Caution]
) -> list[Treated]:
    found: list[Treated] = []
    for index, each in enumerate(setup.problem.outbreak.interventions):
        moved = tallies.get(f"moved {index}", float(run.treated[index]))
        found.append({"name": each.label, "moved": moved if each.treats else None})
        if each.when is not None:
            found[-1]["began"] = plain(setup.problem.triggers.began(starts_of(run), index, run.t))
            if found[-1]["began"] is None:
                text = f"The intervention '{each.label}' never began, since {each.when} did not hold in time."
                warnings.append(Caution("idle-event", text))
    return found


def _numerics(setup: Run, run: RunState, error: float | None) -> Numerics:
    grid, settings, domain = setup.problem.grid, setup.problem.settings, setup.problem.outbreak.domain
    return {
        "method": "well-mixed" if domain is None else "network" if isinstance(grid, Nodes) else domain.method,
        "scheme": settings.scheme,
        "spacing": None if grid is None or isinstance(grid, Nodes) else grid.spacing,
        "cells": int(setup.layout.inside.sum()),
        "steps": run.steps,
        "largest_step": run.largest_step,
        "tolerance": settings.tolerance,
        "error_estimate": error,
    }


def _around_peak(time: Floats, total: Floats) -> list[list[float]]:
    """A curve's highest point, and those on either side of it."""
    around = (total.argmax() + np.arange(-1, 2)).clip(0, total.size - 1)
    return np.c_[time[around], total[around]].tolist()


def _transit_times(
    setup: Run, run: RunState, held: Floats, warnings: list[Caution]
) -> dict[str, float] | None:
    """Content over throughput, for each compartment that flows steadily in by one edge and out by another."""
    times: dict[str, float] = {}
    for name, content, flows, changes in zip(
        setup.problem.model.compartments,
        held,
        run.edge_flows,
        setup.problem.model.stoichiometry,
        strict=False,
    ):
        entering, leaving = flows[flows > 0].sum(), -flows[flows < 0].sum()
        if setup.window is None and entering > 0 and leaving > 0:
            if abs(entering / leaving - 1) < _STEADY:
                times[name] = float(2 * content / (entering + leaving))
            elif not changes.any():
                warnings.append(
                    Caution(
                        "no-transit-time",
                        f"{name} has not reached a steady state, so it has no transit time yet. Run for longer.",
                    )
                )
    return times or None
