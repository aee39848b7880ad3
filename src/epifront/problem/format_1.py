"""The digests that files of format 1 hold. They are frozen: any change makes a stored file a stranger."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np

from epifront.problem.fingerprint import probe_grid
from epifront.problem.outbreak import Outbreak
from epifront.problem.problem import Problem
from epifront.space import Grid

_INTRODUCTION = ("at", "count", "time", "compartment")
_INTERVENTION = ("time", "until", "name", "move", "share", "scale", "add", "set")
_SETTINGS = ("until", "save_every", "tolerance", "scheme", "step", "start", "arrival_threshold", "units")


def _events(outbreak: Outbreak) -> list[list[dict[str, Any]]]:
    return [
        [{key: getattr(each, key) for key in _INTRODUCTION} for each in outbreak.introductions],
        [
            {"region": None}
            | {key: getattr(each, key) for key in _INTERVENTION}
            | ({"when": each.when} if each.when else {})
            for each in outbreak.interventions
        ],
    ]


def _digest(facts: Any) -> Any:
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode())


def _peopled(outbreak: Outbreak, grid: Grid) -> Grid:
    """The release gave a map its people whether or not anything named them."""
    domain = outbreak.domain
    return grid if domain is None or domain.kind != "map" else domain.with_people().grid(grid.dx)


def run_identity(problem: Problem) -> str:
    domain, settings = problem.outbreak.domain, asdict(problem.settings)
    digest = _digest(
        {
            "model": problem.outbreak.model.written,
            "settings": {key: settings[key] for key in _SETTINGS},
            "domain": domain and [domain.spacing, domain.edges.spec, domain.follow_front, domain.method],
            **dict(zip(("introductions", "interventions"), _events(problem.outbreak), strict=True)),
        }
    )
    places = _peopled(problem.outbreak, problem.grid).variables if problem.grid else {}
    for array in (problem.start, *problem.covers, *places.values()):
        digest.update(np.clip(array, -1e38, 1e38).astype("<f4").tobytes())
    return digest.hexdigest()


def sweep_identity(outbreak: Outbreak, design: Sequence[Any], options: Sequence[Any]) -> str:
    ground = None
    if (domain := outbreak.domain) is not None:
        grid = _peopled(outbreak, probe_grid(outbreak))
        covers = outbreak.covers_on(grid)
        arrays = (grid.inside, *grid.variables.values(), *covers)
        marks = [hashlib.sha256(np.asarray(array, dtype="<f4").tobytes()).hexdigest() for array in arrays]
        regions = [each.region for each in outbreak.interventions if not hasattr(each.region, "file")]
        ground = [
            domain.kind,
            domain.spacing,
            domain.method,
            domain.edges.spec,
            domain.follow_front,
            regions,
            marks,
        ]
    start = [*options, outbreak.model.written, outbreak.background, outbreak.initial]
    return _digest([*design, start, *_events(outbreak), ground]).hexdigest()


def filter_mark(*things: Any) -> str:
    def plain(thing: Any) -> Any:
        if isinstance(thing, np.ndarray | np.generic):
            return thing.tolist()
        return vars(thing) if is_dataclass(thing) else str(thing)

    text = json.dumps(things, sort_keys=True, default=plain)
    return hashlib.sha256("".join(text.split()).encode()).hexdigest()[:20]


def filter_marks(outbreak: Outbreak) -> dict[str, str]:
    model = outbreak.model
    formulas = {name: text for name, text in model.written["parameters"].items() if isinstance(text, str)}
    return {
        "model": filter_mark({**model.written, "parameters": formulas}),
        "parameters": filter_mark(sorted(model.parameters.items())),
    }
