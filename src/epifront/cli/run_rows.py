"""What `epifront run` prints of a single run."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from epifront.cli.terminal import quantity
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.control.comparison import Comparison
    from epifront.scenario import Scenario
    from epifront.simulation.output.records import FrontFindings, RunSummary

Rows = Iterator[tuple[str, str | None]]
_SETTLED = 0.02


def run_rows(summary: "RunSummary", effect: "Comparison", scenario: "Scenario") -> Rows:
    units, numerics = scenario.units, summary["numerics"]
    # Totals within a travelling window mean nothing.
    has_totals = not (scenario.domain and scenario.domain.follow_front)
    if has_totals and scenario.model.susceptible:
        yield from _epidemic(summary, effect, units)
    # The rim of an outbreak that only fades is no front.
    if (
        summary["front"]["theory"] is not None
        or summary["peak"]["time"] > 0
        or not scenario.model.susceptible
    ):
        on_map = scenario.domain is not None and scenario.domain.kind == "map"
        yield from _speeds(summary["front"], units, "theory" + ", on even land without coasts" * on_map)
    for name, time in (summary["transit_time"] or {}).items():
        yield f"Transit time of {name}", quantity(time, units.times)
    if has_totals:
        yield "At the end", ", ".join(f"{name} {quantity(n)}" for name, n in summary["totals"].items())
    points = "nodes at a spacing" if numerics["method"] == "mesh" else "cells"
    spacing = quantity(numerics["spacing"], units.length, 3)
    cells = f"{numerics['cells']:,} {points} of {spacing} and " if spacing else ""
    if numerics["method"] == "network":
        cells = f"{numerics['cells']:,} nodes and "
    yield "Computed with", f"{cells}{numerics['steps']:,} steps"


def _epidemic(summary: "RunSummary", effect: "Comparison", units: Units) -> Rows:
    peak = summary["peak"]
    share = quantity(summary["attack_rate"] and 100 * summary["attack_rate"], "%", 3)
    yield "Population", quantity(summary["population"])
    yield (
        "Cases",
        (quantity(summary["cases"]) or "not known") + (f" ({share} of the population)" if share else ""),
    )
    yield from species_rows(summary)
    yield "Cases averted", quantity(effect.get("cases_averted"))
    yield "Doses", quantity(effect.get("doses") or None)
    yield "Peak", f"{quantity(peak['infected'])} infected, after {quantity(peak['time'], units.times, 3)}"


def species_rows(summary: Mapping[str, Any], label: str = "Cases") -> Rows:
    """Nothing, unless several species or groups fall ill."""
    species = {f"{name} ({each['role']})": each for name, each in summary["by_species"].items()}
    kinds = (
        {name: each for name, each in table.items() if each["cases"] is not None}
        for table in (species, summary["by_group"])
    )
    for name, each in (pair for ill in kinds if len(ill) > 1 for pair in ill.items()):
        share = quantity(each["attack_rate"] and 100 * each["attack_rate"], "%", 3)
        yield (
            f"{label} among {name}",
            f"{quantity(each['cases'])}" + (f" ({share})" if share else ""),
        )


def _speeds(front: "FrontFindings", units: Units, label: str) -> Rows:
    yield "Front speed", _speed(front["speed"], front["uncertainty"], front["theory"], units, label)
    if not math.isclose(front["speed"] or 0, front["reverse_speed"] or 0, rel_tol=0.01):
        reverse = front["reverse_speed"], front["reverse_uncertainty"], front["reverse_theory"]
        yield "Towards −x", _speed(*reverse, units, label)


def _speed(
    measured: float | None, doubt: float | None, theory: float | None, units: Units, label: str
) -> str | None:
    if measured is None:
        return None
    text = quantity(measured, units.speed)
    if doubt and doubt > _SETTLED * abs(measured):
        text = f"roughly {quantity(measured, digits=3)} ± {quantity(doubt, units.speed, 2)}"
    return text if theory is None else f"{text} ({label}: {quantity(theory, units.speed)})"
