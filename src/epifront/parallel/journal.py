"""The finished members of a sweep, on disk, so that it can go on after being stopped.

The file is JSON, one line to a member, after a heading. It only grows, so a kill can spoil its last line alone.
"""

import hashlib
import json
import os
import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from epifront.errors import InputError
from epifront.files import replacing
from epifront.problem import Outbreak
from epifront.sweeps.members import Member, Plan

FORMAT = 1
_START_AGAIN = "Run again without resuming."
_SECONDS_BETWEEN_SYNCS = 5
_PROBE_CELLS = 10_000


class Journal:
    def __init__(self, path: Path, plan: Plan) -> None:
        self.path = path
        self._heading = {"format": FORMAT, "identity": _identity(plan)}
        self._synced = time.monotonic()

    def read(self) -> list[Member]:
        """The members that were saved whole. Whatever follows them is cut off."""
        if not self.path.exists():
            return []
        members = []
        with self.path.open("rb+") as file:
            self._check(file.readline())
            end = file.tell()
            while (member := _parsed(file.readline())) is not None:
                members.append(member)
                end = file.tell()
            file.truncate(end)
        return members

    def _check(self, line: bytes) -> None:
        try:
            heading = json.loads(line)
            newer, identity = heading["format"] > FORMAT, heading.get("identity")
        except (ValueError, KeyError, TypeError):
            raise InputError("this is not a sweep's checkpoint", _START_AGAIN, file=self.path) from None
        if newer:
            raise InputError(
                f"the checkpoint has format {heading['format']}, and this epifront reads up to {FORMAT}",
                "Upgrade epifront.",
                file=self.path,
            )
        if identity != self._heading["identity"]:
            raise InputError(
                "the checkpoint belongs to another sweep, or the scenario has changed since",
                f"Undo the change. Or: {_START_AGAIN.lower()}",
                file=self.path,
            )

    def add(self, member: Member) -> None:
        if not self.path.exists():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self.path) as scratch:
                scratch.write_text(json.dumps(self._heading) + "\n", encoding="utf-8")
        saved = [member.number, member.answers, member.arrivals.tolist(), member.warnings]
        with self.path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(saved) + "\n")
            if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
                file.flush()
                os.fsync(file.fileno())
                self._synced = time.monotonic()

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)


def _parsed(line: bytes) -> Member | None:
    try:
        number, answers, arrivals, warnings = json.loads(line)
    except (ValueError, TypeError):
        return None
    return (
        Member(number, answers, np.array(arrivals, dtype=float), warnings) if line.endswith(b"\n") else None
    )


def _identity(plan: Plan) -> str:
    """A mark of everything that the members' answers depend on."""
    case, design, outbreak = plan.case, plan.design, plan.case.outbreak
    facts = [
        [plan.question.name, plan.answers, list(plan.paths.items())],
        [{name: values.tolist() for name, values in table.items()} for table in (design.axes, design.draws)],
        [dict(case.options), case.seed, outbreak.model.written, outbreak.background, outbreak.initial],
        [asdict(each) for each in outbreak.introductions],
        [asdict(replace(each, region=None)) for each in outbreak.interventions],
        _ground(outbreak),
    ]
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()


def _ground(outbreak: Outbreak) -> Any:
    """The domain and the regions by their contents, since a file may change under the same name."""
    if (domain := outbreak.domain) is None:
        return None
    grid = domain.grid(domain.spacing or (domain.cell_count(1) / _PROBE_CELLS) ** (1 / domain.dimensions))
    covers = [each.cover(outbreak.model, domain, grid) for each in outbreak.interventions]
    marks = [
        hashlib.sha256(np.asarray(array, dtype="<f4").tobytes()).hexdigest()
        for array in (grid.inside, *grid.variables.values(), *covers)
    ]
    regions = [each.region for each in outbreak.interventions if not hasattr(each.region, "file")]
    return [
        domain.kind,
        domain.spacing,
        domain.method,
        domain.edges.spec,
        domain.follow_front,
        regions,
        marks,
    ]
