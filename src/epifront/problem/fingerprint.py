"""Marks of all that an answer depends on, so that no stored work resumes another scenario."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from epifront.problem.landscape.obstacles import model_times
from epifront.problem.landscape.segments import Segments
from epifront.problem.outbreak import Outbreak
from epifront.space import Grid

if TYPE_CHECKING:
    from epifront.networks import Network

Fingerprint = dict[str, str]
"""A mark for each part, under the words by which a message names it."""

GROUND = "regions, amounts or ground"
_PROBE_CELLS = 10_000


def fingerprint(outbreak: Outbreak, grid: Grid | None = None) -> Fingerprint:
    """Files and regions count by what they put in the cells of `grid`, since a file may change under one name."""
    model, domain = outbreak.model, outbreak.domain
    formulas = {name: text for name, text in model.written["parameters"].items() if isinstance(text, str)}
    interventions = [_set_fields(each) for each in outbreak.interventions]
    ground: list[Any] = [[each.pop(key, None) for key in ("add", "set")] for each in interventions]
    for each in interventions:
        each.pop("region", None)
    if domain is not None:
        grid = grid or probe_grid(outbreak)
        covers = outbreak.covers_on(grid)
        ground += [domain.method, domain.follow_front, domain.edges.spec, grid.inside, grid.walls]
        ground += [dict(grid.variables), covers]
    if outbreak.network:
        ground += _network(outbreak, outbreak.network)
    if outbreak.layers or outbreak.obstacles:
        ground += [_layers(outbreak), _obstacles(outbreak)]
    return {
        "model": mark({key: part for key, part in {**model.written, "parameters": formulas}.items() if part}),
        "parameters": mark(model.parameters),
        "start or domain": mark(
            outbreak.background, outbreak.initial, domain and [domain.kind, domain.spacing]
        ),
        "introductions or interventions": mark(outbreak.introductions, interventions),
        GROUND: mark(ground),
    }


def _layers(outbreak: Outbreak) -> list[Any]:
    calendar = (outbreak.start, outbreak.units.days)
    return [
        [name, each.digest, each.slices > 1 and calendar] for name, each in sorted(outbreak.layers.items())
    ]


def _network(outbreak: Outbreak, network: "Network") -> list[Any]:
    found: list[Any] = [network.names, network.within, network.moving]
    for each in filter(None, (network.links, network.movements)):
        dates = (part for part in (each.since, each.until) if part is not None)
        times = [model_times(part, outbreak.start, outbreak.units) for part in dates]
        found += [each.origins, each.targets, each.amounts, each.columns, times]
    return found


def _obstacles(outbreak: Outbreak) -> list[Any]:
    found = Segments(outbreak.obstacles, outbreak.model, outbreak.domain, outbreak.start, outbreak.units)
    shut = [each.close_gaps for each in outbreak.obstacles]
    return [shut, found.ends, found.owner, found.time, found.until, found.permeabilities, found.crossings]


def probe_grid(outbreak: Outbreak) -> Grid:
    """Cells to tell one ground from another by, for work that has no grid of its own."""
    domain = outbreak.domain
    assert domain is not None
    return domain.grid(domain.spacing or (domain.cell_count(1) / _PROBE_CELLS) ** (1 / domain.dimensions))


def differing(stored: Mapping[str, str], now: Fingerprint) -> list[str]:
    return [part for part in now if stored.get(part) != now[part]]


def mark(*things: Any) -> str:
    """A digest of values. How a number or an expression was typed makes no difference to it."""
    return hashlib.sha256(json.dumps(_plain(things), sort_keys=True).encode()).hexdigest()[:20]


def _set_fields(thing: Any) -> dict[str, Any]:
    """A field that a later release adds has its default, and so changes no mark."""
    values = ((field, getattr(thing, field.name)) for field in fields(thing) if field.init)
    return {field.name: value for field, value in values if _plain(value) != _plain(field.default)}


def _plain(thing: Any) -> Any:
    if isinstance(thing, np.ndarray):
        # Single precision, so that a library's last digit does not make it another problem.
        return hashlib.sha256(np.clip(1.0 * thing, -1e38, 1e38).astype("<f4").tobytes()).hexdigest()
    if is_dataclass(thing):
        return _plain(_set_fields(thing))
    if isinstance(thing, Mapping):
        return {str(key): _plain(inner) for key, inner in thing.items()}
    if isinstance(thing, list | tuple):
        return [_plain(inner) for inner in thing]
    return float(thing) if isinstance(thing, int | float | np.number) else "".join(str(thing).split())
