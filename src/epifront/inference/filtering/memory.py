"""All that the filter needs to go on tomorrow, and its file: plain arrays and JSON in a NumPy archive."""

import json
import zipfile
import zlib
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError, blaming, refuse_newer
from epifront.files import replacing
from epifront.inference.filtering.ensemble import Ensemble
from epifront.tables import Series
from epifront.tables.times import show

FORMAT = 2
_TRACE = ("times", "tracks", "forecasts", "misses")
_NUMBERS = ("time", "per_count", "usual")
_ARRAYS = ("states", "regime", "centre", "accrued", "accrued_at", "weights", "errors")


@dataclass
class Trace:
    """What the filter noted at each time with data."""

    times: list[float] = field(default_factory=list)
    tracks: list[Floats] = field(default_factory=list)
    """R, the infected, and each parameter, as (median, low, high)."""
    forecasts: list[Floats] = field(default_factory=list)
    """Quantiles, by lead and channel."""
    misses: list[Floats] = field(default_factory=list)
    """By channel: the forecast's miss in standard deviations."""

    def copy(self) -> Self:
        return replace(self, **{name: list(getattr(self, name)) for name in _TRACE})


@dataclass(frozen=True, eq=False)
class Memory:
    """What any format of state holds. One of format 1 is no more than this, because its filter was another."""

    times: list[float]
    """Those that were taken in."""
    rows: list[dict[str, Any]]
    """For each series, its times, values and regions as they were read."""
    setup: dict[str, str]
    """A mark of each thing that the user chose."""

    @staticmethod
    def load(path: str | PathLike[str]) -> "Memory":
        again = "Leave it out to filter from the beginning."
        with blaming("state", file=path):
            if not Path(path).is_file():
                raise InputError("there is no such state file", again)
            try:
                with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                    header = json.loads(str(arrays["header"]))
                    refuse_newer(header["format"], FORMAT, "state")
                    return _stored(header, arrays)
            except InputError:
                raise
            except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
                raise InputError("this is not a filter's state, or is damaged", again) from None


@dataclass(frozen=True, eq=False)
class FilterState(Memory):
    ensemble: Ensemble
    trace: Trace
    seen: str
    """A mark of the observations so far, and of the defaults that were drawn from them."""

    def save(self, path: str | PathLike[str]) -> None:
        ensemble = self.ensemble
        header = {"format": FORMAT, "values": list(ensemble.values)}
        header |= {name: getattr(ensemble, name) for name in _NUMBERS}
        header |= {"series": len(self.rows), "setup": self.setup, "seen": self.seen}
        arrays: dict[str, Any] = {name: np.array(getattr(self.trace, name)) for name in _TRACE}
        arrays |= {name: getattr(ensemble, name) for name in _ARRAYS}
        arrays |= {
            f"rows_{at}_{key}": column for at, rows in enumerate(self.rows) for key, column in rows.items()
        }
        values = np.array(list(ensemble.values.values()))
        with replacing(Path(path)) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, header=json.dumps(header), values=values, **arrays)


def _stored(header: dict[str, Any], arrays: Any) -> Memory:
    times, setup = arrays["times"].tolist(), dict(header["setup"])
    rows = [
        {key: arrays[f"rows_{at}_{key}"] for key in ("times", "values", "regions")}
        for at in range(header["series"])
    ]
    if header["format"] == 1:
        return Memory(times, rows, setup)
    ensemble = Ensemble(
        values=dict(zip(header["values"], arrays["values"], strict=True)),
        **{name: header[name] for name in _NUMBERS},
        **{name: arrays[name] for name in _ARRAYS},
    )
    trace = Trace(**{name: list(arrays[name]) for name in _TRACE})
    return FilterState(times, rows, setup, ensemble, trace, header["seen"])


def rows_of(series: Series) -> dict[str, Any]:
    regions = np.full(len(series), "") if series.regions is None else series.regions.astype(str)
    return {"times": series.times, "values": series.values, "regions": regions}


def merged(old: dict[str, Any], series: Series) -> tuple[Series, list[str]]:
    """Today's rows, with the remembered ones that lie outside their span; and the times that were revised."""
    new = rows_of(series)
    if old["times"].dtype.kind != new["times"].dtype.kind:
        raise InputError("of the state and the data, only one has dates", "Leave the state out.", key="state")
    outside = (old["times"] < series.times[0]) | (old["times"] > series.times[-1])
    revised = _as_set(old, ~outside) ^ _as_set(new, new["times"] <= old["times"].max())
    joined = {key: np.concatenate([old[key][outside], new[key]]) for key in new}
    order = np.argsort(joined["times"], kind="stable")
    series = replace(
        series,
        times=joined["times"][order],
        values=joined["values"][order],
        regions=None if series.regions is None else joined["regions"][order].astype(object),
        lines=np.concatenate([np.zeros(outside.sum(), dtype=np.int64), series.lines])[order],
    )
    return series, [show(time) for time in sorted({row[0] for row in revised})]


def _as_set(rows: dict[str, Any], chosen: Any) -> set[tuple[Any, ...]]:
    return set(zip(*(rows[key][chosen] for key in ("times", "regions", "values")), strict=True))
