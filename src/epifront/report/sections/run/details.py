"""What went into a run, and how far its numbers can be trusted."""

from typing import TYPE_CHECKING

from epifront.report.page import Page
from epifront.report.sections.run.view import RunView, position_text
from epifront.report.wording import as_typed, duration, long_date, number, pairs, percent, quantity, rounded

if TYPE_CHECKING:
    from epifront.problem import Introduction, Obstacle


def subtitle(run: RunView) -> str:
    span = duration(run.until, run.units, 6)
    if run.result.settings.start is not None:
        span += f" from {long_date(run.result.settings.start)}"
    return f"{_setting(run)}; {span}"


def add_checks(page: Page, run: RunView) -> None:
    summary, numerics, units = run.summary, run.summary["numerics"], run.units
    section = page.section("Numerical checks")
    section.text(
        "These say how closely the equations were solved.",
        "How well the equations and their parameters describe a real outbreak is another matter, and the larger doubt.",
    )
    estimate, is_mesh = numerics["error_estimate"], numerics["method"] == "mesh"
    section.facts(
        {
            "Error in the head count": f"{number(summary['balance_error'], 2)} of the total",
            "Lowest value seen": number(summary["minimum"]),
            "Tolerance asked for": percent(numerics["tolerance"]),
            "Estimated error": None if estimate is None else percent(estimate),
            "Method": f"{numerics['method']}, {numerics['scheme']} scheme",
            "Nodes" if is_mesh else "Cells": numerics["spacing"]
            and f"{numerics['cells']:,}, at a spacing of {quantity(numerics['spacing'], units.length)}",
            "Time steps": f"{numerics['steps']:,}, the longest {duration(numerics['largest_step'], units)}",
        }
    )


def inputs(run: RunView) -> dict[str, object]:
    outbreak, domain = run.outbreak, run.domain
    found: dict[str, object] = {"Domain": _setting(run)}
    if run.kind == "map":
        source = domain.population_file.name if domain.population_file else "estimated from towns"
        found["Population"] = source if domain.peopled else None
        found["Boundary"] = domain.boundary_file.name if domain.boundary_file else None
    if domain and run.kind != "network":
        spec = domain.edges.spec
        found["Edges"] = spec if isinstance(spec, str | float | int) else _nested(spec)
    return found | {
        "Layers": "; ".join(f"{name}: {layer.label}" for name, layer in outbreak.layers.items()) or None,
        "Obstacles": "; ".join(map(_obstacle, outbreak.obstacles)) or None,
        "Total at the start": number(run.summary["population"]),
        "Background": pairs(run.model.groups.gathered(outbreak.background)) or None,
        "Starting values": pairs(run.model.groups.gathered(outbreak.initial)) or None,
        "Introductions": "; ".join(_introduction(each, run) for each in outbreak.introductions) or None,
    }


def _introduction(each: "Introduction", run: RunView) -> str:
    place = "" if each.at is None else f" at {position_text(each.at)}"
    return f"{number(each.count, 6)} into {each.route(run.model)[1]}{place}, {run.on(each.time)}"


def _obstacle(each: "Obstacle") -> str:
    dates = f", from {_when(each.time)}" * bool(each.time) + f", until {_when(each.until)}" * (
        each.until is not None
    )
    return f"{each.label}: permeability {each.permeability}, crossing {each.crossing}{dates}"


def _when(time: object) -> str:
    """Text with no digit in front is a column of the obstacle's file."""
    is_column = isinstance(time, str) and not time[:1].isdigit()
    return f"its column “{time}”" if is_column else as_typed(time)


def _setting(run: RunView) -> str:
    domain, length = run.domain, run.units.length
    if domain is None:
        return "One well-mixed population"
    if run.kind == "network":
        return str(domain.label)
    if run.kind == "map":
        size = f"{rounded(domain.land.area)} km²"
        return f"An approximate map of {size}" if domain.approximate else f"A map of {size}"
    (low, high), *other = domain.bounds
    if run.kind == "radial":
        inner = f", from {quantity(low, length, 6)} outwards" if low else ""
        return f"A disc of radius {quantity(high, length, 6)}{inner}"
    if other:
        return f"A plane of {number(high - low, 6)} × {quantity(other[0][1] - other[0][0], length, 6)}"
    if run.follows_front:
        return f"A window of {quantity(high - low, length, 6)} that follows the front"
    return f"A line from {number(low, 6)} to {quantity(high, length, 6)}"


def _nested(table: dict[str, object]) -> str:
    return pairs(
        {key: f"({_nested(value)})" if isinstance(value, dict) else value for key, value in table.items()}
    )
