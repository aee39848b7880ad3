"""An ensemble's findings as plain numbers, under the keys of a deterministic run. Those are means of the runs."""

from typing import TypedDict

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.cautions import Caution
from epifront.probability.estimates import Chance, Share, Spread, spread
from epifront.results import plain
from epifront.simulation.output.displacement import cautions_by_chance
from epifront.simulation.output.groups import by_compartment, by_group
from epifront.simulation.output.records import Findings, Treated
from epifront.simulation.output.species import by_species
from epifront.simulation.output.summary import NO_ATTACK_RATE, NO_INFECTION
from epifront.stochastic.outcomes import Outcomes
from epifront.stochastic.replicates import Replicates


class Spreads(TypedDict):
    cases: Spread | None
    peak: Spread | None
    peak_time: Spread | None
    duration: Spread | None


class TookOff(Share):
    more_than: int


class BetweenRuns(Spreads):
    runs: int
    seed: int
    first_replicate: int
    took_off: TookOff
    ended: Share
    if_took_off: Spreads


class MeanFront(TypedDict):
    speed: float | None


class EnsembleNumerics(TypedDict):
    method: str
    spacing: float | None
    cells: int
    largest_step: float | None
    events: int


class EnsembleSummary(Findings):
    front: MeanFront
    seed: int
    stochastic: BetweenRuns
    numerics: EnsembleNumerics


def summarise(job: Replicates, outcomes: Outcomes, arrival: Floats) -> EnsembleSummary:
    model, grid, warnings = job.outbreak.model, job.grid, list(job.warnings)
    population, cases = outcomes.population.mean(), outcomes.cases.mean()
    hosts = bool(model.susceptible) and population > 0
    if not hosts:
        warnings.append(NO_ATTACK_RATE)
    if not outcomes.peak.any():
        warnings.append(NO_INFECTION)
    if job.problem.shipments:
        from epifront.problem.network.shipments import overdrawn

        warnings += overdrawn(outcomes.moved[:, -1].mean(), each_run=True)
    warnings += cautions_by_chance(job.problem, outcomes.frames)
    speed = _speed(job, outcomes, arrival)
    if speed is None and grid is not None:
        warnings.append(
            Caution(
                "no-stochastic-speed",
                "No front speed is given: by chance it is measured only for a steady front towards +x on a line.",
            )
        )
    largest = np.maximum(outcomes.curves[..., :-1].sum(axis=2).max(axis=1), 1)
    tallies = dict(zip(job.problem.rows.tallies, outcomes.tallies.mean(axis=0), strict=True))
    start = outcomes.curves[:, 0, :-1].mean(axis=0)
    summary: EnsembleSummary = {
        "population": population,
        "totals": by_compartment(model, outcomes.curves[:, -1].mean(axis=0)),
        "balance_error": (np.abs(outcomes.imbalance) / largest).max(),
        "minimum": outcomes.lowest.min() / job.problem.cells.sizes[0],
        "peak": {"time": outcomes.peak_time.mean(), "infected": outcomes.peak.mean()},
        "cases": cases,
        "attack_rate": cases / population if hosts else None,
        "by_species": by_species(job.problem, tallies, start, warnings),
        "by_group": by_group(job.problem, tallies, start),
        "arrival_threshold": None
        if grid is None
        else job.prepared.arrival_individuals / job.problem.cells.sizes[0],
        "front": {"speed": speed},
        "seed": job.seed,
        "stochastic": _between_runs(job, outcomes),
        "numerics": {
            "method": job.prepared.engine.method,
            "spacing": None if grid is None or job.outbreak.network else grid.spacing,
            "cells": job.problem.cells.count,
            "largest_step": job.prepared.engine.step,
            "events": int(outcomes.events.sum()),
        },
        "interventions": _interventions(job, outcomes),
        "warnings": warnings,
    }
    return plain(summary)


def _interventions(job: Replicates, outcomes: Outcomes) -> list[Treated]:
    found: list[Treated] = [
        {"name": each.label, "moved": moved if each.treats else None}
        for each, moved in zip(job.outbreak.interventions, outcomes.moved.mean(axis=0), strict=False)
    ]
    for index, times in zip(job.problem.triggers.conditions, outcomes.began.T, strict=True):
        begun = times[np.isfinite(times)]
        found[index]["began"] = float(np.median(begun)) if begun.size else None
        found[index]["share_begun"] = begun.size / times.size
    return found


def take_off_size(outcomes: Outcomes) -> int:
    """An outbreak has taken off when it has caused more cases than this."""
    return int(min(200, max(5, 0.1 * outcomes.population.mean())))


def _between_runs(job: Replicates, outcomes: Outcomes) -> BetweenRuns:
    runs, size = len(outcomes), take_off_size(outcomes)
    took_off = outcomes.cases - outcomes.introduced > size
    return {
        "runs": runs,
        "seed": job.seed,
        "first_replicate": outcomes.replicates[0],
        "took_off": {"more_than": size, **Chance.of(int(took_off.sum()), runs).summary},
        "ended": Chance.of(int(np.isfinite(outcomes.duration).sum()), runs).summary,
        **_spreads(outcomes, slice(None)),
        "if_took_off": _spreads(outcomes, took_off),
    }


def _spreads(outcomes: Outcomes, chosen: Flags | slice) -> Spreads:
    return {
        "cases": spread(outcomes.cases[chosen]),
        "peak": spread(outcomes.peak[chosen]),
        "peak_time": spread(outcomes.peak_time[chosen]),
        "duration": spread(outcomes.duration[chosen]),
    }


def _speed(job: Replicates, outcomes: Outcomes, arrival: Floats) -> float | None:
    """From the mean arrival times over the later half of the ground that nearly all the far-going runs cover."""
    if job.grid is None or job.grid.kind != "line" or not outcomes.reached.any():
        return None
    ahead = np.arange(np.nanargmin(arrival), arrival.size)
    ahead = ahead[outcomes.reached[ahead] > 0]
    covered = ahead[outcomes.reached[ahead] >= 0.95 * outcomes.reached[ahead[ahead.size // 2]]]
    later = covered[covered.size // 2 :]
    if later.size < 10 or np.ptp(arrival[later]) < 0.02 * job.settings.until:
        return None
    slowness = np.polyfit(job.grid.x[later], arrival[later], 1)[0]
    return 1 / slowness if slowness > 0 else None
