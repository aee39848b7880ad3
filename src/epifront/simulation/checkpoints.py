"""A run's state on disk, so that it can go on after being stopped."""

import json
import os
import time
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from epifront.errors import InputError, blaming, refuse_newer
from epifront.files import replacing
from epifront.problem.fingerprint import Fingerprint, differing, mark
from epifront.problem.format_1 import run_identity
from epifront.problem.rows import Rows
from epifront.simulation.accuracy.error_estimate import Trial
from epifront.simulation.accuracy.resolution import Resolution
from epifront.simulation.output.frames import Frames
from epifront.simulation.run import Run
from epifront.simulation.state import RunState

FORMAT = 2
_AGAIN = "Run again without resuming."

# The format: each array's name in the file, the field of `RunState` that it holds, and how that is restored.
_ARRAYS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "values": ("values", np.asarray),
    "arrival_time": ("arrival_time", np.asarray),
    "peak_time": ("peak_time", np.asarray),
    "peak_infected": ("peak_infected", np.asarray),
    "treated": ("treated", np.asarray),
    "left_behind": ("left_behind", np.asarray),
    "resting": ("resting", np.asarray),
    "edge_flows": ("edge_flows", np.asarray),
    "unmoved": ("unmoved", np.asarray),
    "contacts": ("contacts", np.asarray),
    "earlier_contacts": ("earlier_contacts", np.asarray),
    "starts": ("starts", np.asarray),
    "watched": ("watched", np.asarray),
    "tails": ("tails", np.asarray),
    "t": ("t", float),
    "largest_step": ("largest_step", float),
    "allowed_step": ("allowed_step", float),
    "contact_step": ("contact_step", float),
    "pace": ("pace", float),
    "unrest": ("unrest", float),
    "population": ("population", float),
    "entered": ("entered", float),
    "minimum": ("minimum", float),
    "highest": ("highest", float),
    "level": ("level", float),
    "misjudged": ("misjudged", float),
    "steps": ("steps", int),
    "substeps": ("substeps", int),
    "window_shift": ("window_shift", int),
    "box": ("box", np.ndarray.tolist),
    "front": ("front", np.ndarray.tolist),
    "extent": ("extent", np.ndarray.tolist),
    "recent": ("recent", np.ndarray.tolist),
    "around_peak": ("around_peak", np.ndarray.tolist),
    "curves": ("curves", np.ndarray.tolist),
    "frames": ("frames", np.ndarray.tolist),
    "samples": ("samples", list),
}
_SINCE_FORMAT_2 = ("unmoved", "contacts", "earlier_contacts", "contact_step", "starts", "watched", "unrest")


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
        self._header: dict[str, Any] = {}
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
        if self._header["format"] == 1:
            changed = ["something"] * (self._header["identity"] != run_identity(setup.problem))
        else:
            changed = differing(self._header["fingerprint"], _fingerprint(setup))
        if changed:
            raise InputError(
                f"the checkpoint belongs to another scenario, or the scenario has changed since ({changed[0]})",
                "Undo the change, or run again without resuming.",
                file=self.path,
            )

    def _save(self, setup: Run, saved: Saved) -> None:
        header = {
            "format": FORMAT,
            "fingerprint": _fingerprint(setup),
            "resolution": _stored(saved.resolution),
        }
        arrays = {name: np.asarray(getattr(saved.run, field)) for name, (field, _) in _ARRAYS.items()}
        if saved.coarser is not None:
            header["coarser"] = {**_stored(saved.coarser.resolution), "error": saved.coarser.error}
            arrays["coarser_samples"] = np.array(saved.coarser.samples)
        with replacing(self.path) as scratch, scratch.open("wb") as file:
            np.savez(file, header=json.dumps(header), allow_pickle=False, **arrays)

    def load(self) -> Saved | None:
        if not self.path.exists():
            return None
        with blaming(file=self.path):
            try:
                with np.load(self.path, allow_pickle=False) as arrays:
                    self._header = json.loads(arrays["header"].item())
                    refuse_newer(self._header["format"], FORMAT, "checkpoint")
                    return _restored(self._header, arrays)
            except InputError:
                raise
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                raise InputError("this is not a whole checkpoint", _AGAIN) from None

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
        self.frames_path.unlink(missing_ok=True)


def add_missing_tallies(run: RunState, rows: Rows) -> None:
    """Format 1 counted all species' cases together, so each one's own stay unknown."""
    if missing := len(rows) - len(run.values):
        run.values = np.pad(run.values, ((0, missing), (0, 0)))
        run.resting, run.curves = (
            np.pad(run.resting, (0, missing)),
            [row + [0.0] * missing for row in run.curves],
        )
        run.left_behind = np.pad(run.left_behind, (0, missing), constant_values=np.nan)
        if not rows.hosts[[rows.index(name) for name in rows.cases_of]].all():
            run.left_behind[0] = np.nan


def _fingerprint(setup: Run) -> Fingerprint:
    return setup.problem.fingerprint | {"settings": mark(setup.problem.settings)}


def _stored(resolution: Resolution) -> dict[str, float | None]:
    return {"spacing": resolution.spacing, "aim": resolution.aim}


def _restored(header: dict[str, Any], arrays: Any) -> Saved:
    stored = {
        name: how for name, how in _ARRAYS.items() if name not in _SINCE_FORMAT_2 or header["format"] > 1
    }
    run = RunState(**{field: restore(arrays[name]) for name, (field, restore) in stored.items()})
    coarser = None
    if rough := header.get("coarser"):
        coarser = Trial(
            Resolution(rough["spacing"], rough["aim"]), list(arrays["coarser_samples"]), rough["error"]
        )
    return Saved(Resolution(header["resolution"]["spacing"], header["resolution"]["aim"]), run, coarser)
