"""What `sweep` returns."""

import html
import json
from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epifront import __version__
from epifront.arrays import Floats
from epifront.errors import ComputationError
from epifront.results import plain
from epifront.stochastic import datasets
from epifront.sweeps.findings import cautions, describe
from epifront.sweeps.labels import unit_of
from epifront.sweeps.members import Member, Plan
from epifront.sweeps.sobol import INDICES, sobol_indices
from epifront.sweeps.towns import arrival_intervals

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 1
_MOST_LISTED = 1_000
_TOWN = ("name", "country", "lon", "lat", "population")
_RESERVED = {"member", "sample", "failure", "warnings", "input", "answer", "town", "arrival_time", *_TOWN}


class Sweep:
    """`data` is the xarray.Dataset of all the answers, and `sweep["speed"]` is one of them."""

    def __init__(self, plan: Plan, members: Sequence[Member]) -> None:
        self._plan, self._members = plan, members
        self.of, self.design = plan.question.name, plan.design
        self.outbreak, self.options, self.units = plan.case.outbreak, plan.case.options, plan.case.units
        self.towns = plan.question.towns(plan.case)
        self.varied: dict[str, Floats] = plan.design.values(np.arange(len(members)))
        """Each varied value, by member."""
        self.answers: dict[str, Any] = {name: self._column(at) for at, name in enumerate(plan.answers)}
        """Each answer, by member. Where there is none, a number is NaN and a word is empty."""
        self.failures = {member.number: str(member.failure) for member in members if member.failure}
        self.warnings = list(cautions(plan, members))
        self.sobol = self._sobol() if plan.design.sobol else {}
        """For each answer that has them: first, total, first_error and total_error, by varied value."""

    def _column(self, at: int) -> Any:
        values = [None if member.failure else member.answers[at] for member in self._members]
        if any(isinstance(value, str) for value in values):
            return np.array(["" if value is None else str(value) for value in values])
        return np.array(values, dtype=float)

    def _sobol(self) -> dict[str, dict[str, Floats]]:
        found = {}
        for name, values in self.numbers.items():
            try:
                found[name] = sobol_indices(values, len(self.varied), self.design.seed)
            except ComputationError as error:
                self.warnings.append(f"There are no Sobol indices for {name}: {error}")
        return found

    @property
    def numbers(self) -> dict[str, Floats]:
        """The answers that are numbers, and that some member has."""
        answers = self.answers.items()
        return {
            name: values
            for name, values in answers
            if values.dtype.kind == "f" and not np.isnan(values).all()
        }

    def unit(self, name: str) -> str:
        """The unit of an answer or a varied value, where it is known."""
        return unit_of(self._plan, name)

    def _heading(self, name: str) -> str:
        """A varied value's name in tables, where it must differ from the other columns'."""
        return f"varied.{name}" if name in _RESERVED or name in self.answers else name

    def table(self) -> dict[str, Any]:
        """Columns with one row for each member, as `pandas.DataFrame` takes them."""
        return {
            "member": range(len(self._members)),
            **{self._heading(name): values for name, values in self.varied.items()},
            **self.answers,
            "failure": [self.failures.get(member.number, "") for member in self._members],
            "warnings": [" ".join(member.warnings) for member in self._members],
        }

    @cached_property
    def _arrivals(self) -> Floats:
        times = np.full((len(self._members), len(self.towns)), np.nan)
        for member in self._members:
            if not member.failure:
                times[member.number] = member.arrivals
        return times.reshape(*self.design.shape, len(self.towns))

    @cached_property
    def at_towns(self) -> dict[str, Floats]:
        """By grid point and town: the arrival time or, with samples, its chance, median and 90% interval."""
        if not self.design.draws:
            return {"arrival_time": self._arrivals}
        sound = np.array([not member.failure for member in self._members]).reshape(self.design.shape)
        return arrival_intervals(self._arrivals, sound)

    def places(self) -> list[dict[str, Any]]:
        """`at_towns` as rows: one for each town, largest first, at each point of the grid."""
        axes, start, rows = self.design.axes, self.options.get("start"), []
        for point in np.ndindex(*map(len, axes.values())):
            where = {self._heading(name): axes[name][at] for name, at in zip(axes, point, strict=True)}
            for at, town in enumerate(self.towns):
                found = {name: values[(*point, at)] for name, values in self.at_towns.items()}
                row = plain(where | {name: getattr(town, name) for name in _TOWN} | found)
                for name in (name for name in found if start and name.startswith("arrival")):
                    date = None if row[name] is None else self.units.date(row[name], start)
                    row[f"{name.removesuffix('_time')}_date"] = date and date.isoformat()
                rows.append(row)
        return rows

    @cached_property
    def summary(self) -> dict[str, Any]:
        design, listed = self.design, len(self._members) <= _MOST_LISTED
        points = len(self._members) // design.sizes.get("sample", 1)
        summary = {
            "of": self.of,
            "design": design.kind,
            "members": len(self._members),
            "failed": len(self.failures),
            "seed": design.seed,
            "vary": design.axes | design.laws,
            "answers": {
                name: {"unit": self.unit(name), **describe(self._plan, values)}
                | {"values": values.reshape(design.shape) if listed else None}
                for name, values in self.answers.items()
            },
            "sobol": {name: self._by_input(name) for name in self.answers} if design.sobol else None,
            "places": self.places() if 0 < len(self.towns) * points <= _MOST_LISTED else None,
            "failures": [
                {"member": number, "values": design.values(number), "reason": reason}
                for number, reason in list(self.failures.items())[:_MOST_LISTED]
            ],
        }
        return {**plain(summary), "warnings": self.warnings}

    def _by_input(self, answer: str) -> dict[str, Any] | None:
        indices = self.sobol.get(answer)
        return indices and {kind: dict(zip(self.varied, each, strict=True)) for kind, each in indices.items()}

    @cached_property
    def data(self) -> "xr.Dataset":
        """Each answer over the grid's dimensions and `sample`; `failure` is the reason, or empty."""
        import xarray as xr

        def about(name: str) -> dict[str, str]:
            known = {"units": self.unit(name), "distribution": design.laws.get(name)}
            return {key: text for key, text in known.items() if text}

        design, grid = self.design, [self._heading(name) for name in self.design.axes]
        dims = [*grid, *["sample"] * bool(design.draws)]
        coords: dict[str, Any] = {
            self._heading(name): (
                "sample" if name in design.draws else self._heading(name),
                values,
                about(name),
            )
            for name, values in (design.axes | design.draws).items()
        }
        columns = self.answers | {"failure": np.array(self.table()["failure"], dtype=object)}
        variables: dict[str, Any] = {
            name: (dims, values.reshape(design.shape), about(name)) for name, values in columns.items()
        }
        if self.sobol:
            coords |= {"answer": list(self.sobol), "input": list(self.varied)}
            for kind in INDICES:
                variables[f"sobol_{kind}"] = (
                    ("answer", "input"),
                    [each[kind] for each in self.sobol.values()],
                )
        if self.towns:
            coords["town"] = [town.name for town in self.towns]
            coords |= {key: ("town", [getattr(town, key) for town in self.towns]) for key in _TOWN[1:]}
            for name, values in (self.at_towns | {"arrival_time": self._arrivals}).items():
                over = [*(dims if name == "arrival_time" else grid), "town"]
                variables[name] = (over, values, {"units": "1" if "chance" in name else self.units.time})
        attributes = {
            "source": f"epifront {__version__}",
            "epifront_format": FORMAT,
            "of": self.of,
            "design": design.kind,
            "seed": str(design.seed),
            "model": json.dumps(self.outbreak.model.written, default=float),
            "options": json.dumps(dict(self.options), default=str),
        }
        return xr.Dataset(variables, coords, attributes)

    def __getitem__(self, name: str) -> "xr.DataArray":
        return self.data[name]

    def save(self, path: str | PathLike[str]) -> None:
        """Write `data` as a NetCDF file."""
        datasets.save(self.data, Path(path))

    def __repr__(self) -> str:
        over = f"{', '.join(self.answers)} over {', '.join(self.varied)}"
        return f"<Sweep of {self.of}: {over}; {len(self._members):,} members, {len(self.failures):,} failed>"

    def _repr_html_(self) -> str:
        return self.data._repr_html_() + "".join(f"<p>{html.escape(text)}</p>" for text in self.warnings)
