"""A run's state on disk, so that it can go on after being stopped."""

import hashlib
import json
import os
import time
import zipfile
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.files import replacing
from epifront.simulation.accuracy.error_estimate import Trial
from epifront.simulation.accuracy.resolution import Resolution
from epifront.simulation.output.frames import Frames
from epifront.simulation.run import Run
from epifront.simulation.state import RunState

FORMAT = 1


@dataclass
class Saved:
    resolution: Resolution
    run: RunState
    coarser: Trial | None


class Checkpoint:
    """A NumPy archive of the state, written whole or not at all, and the frames so far in a file beside it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.frames_path = path.with_name(f"{path.name}.frames")
        self._stored_identity = ""
        self._interval = float(os.environ.get("EPIFRONT_CHECKPOINT_SECONDS", 5))
        self._due = time.monotonic() + self._interval

    def save_if_due(self, setup: Run, saved: Saved, frames: Frames) -> None:
        if (began := time.monotonic()) >= self._due:
            frames.sync()
            self._save(setup, saved)
            # However large the state, saving it takes no more than a twentieth of the run.
            now = time.monotonic()
            self._due = now + max(self._interval, 20 * (now - began) if self._interval else 0)

    def check_belongs_to(self, setup: Run) -> None:
        if self._stored_identity != _identity(setup):
            raise InputError(
                "the checkpoint belongs to another scenario, or the scenario has changed since",
                "Undo the change, or run again without resuming.",
                file=self.path,
            )

    def _save(self, setup: Run, saved: Saved) -> None:
        header = {"format": FORMAT, "identity": _identity(setup), "resolution": asdict(saved.resolution)}
        arrays = {field.name: np.asarray(getattr(saved.run, field.name)) for field in fields(RunState)}
        if saved.coarser is not None:
            header["coarser"] = {**asdict(saved.coarser.resolution), "error": saved.coarser.error}
            arrays["coarser_samples"] = np.array(saved.coarser.samples)
        with replacing(self.path) as scratch, scratch.open("wb") as file:
            np.savez(file, header=json.dumps(header), allow_pickle=False, **arrays)

    def load(self) -> Saved | None:
        if not self.path.exists():
            return None
        try:
            with np.load(self.path, allow_pickle=False) as stored:
                arrays = dict(stored)
            header = json.loads(arrays.pop("header").item())
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(
                "this is not a whole checkpoint", "Run again without resuming.", file=self.path
            ) from None
        if header["format"] > FORMAT:
            raise InputError(
                f"the checkpoint has format {header['format']}, and this epifront reads up to {FORMAT}",
                "Upgrade epifront.",
                file=self.path,
            )
        self._stored_identity = header["identity"]
        coarser = None
        if "coarser" in header:
            error = header["coarser"].pop("error")
            coarser = Trial(Resolution(**header["coarser"]), list(arrays.pop("coarser_samples")), error)
        # A field that is newer than the checkpoint keeps its default.
        kept = [field for field in fields(RunState) if field.name in arrays]
        run = RunState(**{field.name: _restored(arrays[field.name], field.type) for field in kept})
        return Saved(Resolution(**header["resolution"]), run, coarser)

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
        self.frames_path.unlink(missing_ok=True)


def _identity(setup: Run) -> str:
    """A digest of all that the run depends on. Files count by what they put in the cells."""
    outbreak, domain = setup.outbreak, setup.outbreak.domain
    described = {
        "model": outbreak.model.written,
        "settings": asdict(setup.settings),
        "domain": domain and [domain.spacing, domain.edges.spec, domain.follow_front, domain.method],
        "introductions": [asdict(each) for each in outbreak.introductions],
        "interventions": [asdict(replace(each, region=None)) for each in outbreak.interventions],
    }
    digest = hashlib.sha256(json.dumps(described, sort_keys=True, default=str).encode())
    for array in (setup.start, *setup.covers, *(() if setup.grid is None else setup.grid.variables.values())):
        # Single precision, so that a library's last digit does not make it another run.
        digest.update(np.clip(array, -1e38, 1e38).astype("<f4").tobytes())
    return digest.hexdigest()


def _restored(array: Any, kind: Any) -> Any:
    return array if kind == Floats else list(array) if kind == list[Floats] else array.tolist()
