"""What `sweep` returns."""

import html
import json
from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from epifront import __version__
from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import ComputationError
from epifront.problem.towns import IDENTITY, Place, arrival_quantiles, town_table
from epifront.results import FORMAT, Answer, plain
from epifront.sweeps.findings import cautions, describe
from epifront.sweeps.labels import unit_of
from epifront.sweeps.members import Member, Plan
from epifront.sweeps.sobol import INDICES, sobol_indices

if TYPE_CHECKING:
    import xarray as xr


_MOST_LISTED = 1_000
_OLDER_NAMES = {"median": "q50", "low": "q05", "high": "q95"}
_RESERVED = {"member", "sample", "failure", "warnings", "input", "answer", "town", "arrival_time", *IDENTITY}


class Sweep(Answer):
    """`data` is the xarray.Dataset of all the answers, and `sweep["speed"]` is one of them."""

    _page = "sweep"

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
                self.warnings.append(
                    Caution("no-sobol-indices", f"There are no Sobol indices for {name}: {error}")
                )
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
        """By grid point and town: the arrival time or, with samples, its probability and quantiles."""
        if not self.design.draws:
            return {"arrival_time": self._arrivals}
        sound = np.array([not member.failure for member in self._members]).reshape(self.design.shape)
        found: dict[str, Floats] = {}
        for point in np.ndindex(sound.shape[:-1]):
            if len(times := self._arrivals[point][sound[point]]):
                quantiles = arrival_quantiles(times)
                older = {f"arrival_{old}": quantiles[f"arrival_{new}"] for old, new in _OLDER_NAMES.items()}
                for name, values in {
                    "chance_reached": np.isfinite(times).mean(axis=0),
                    **older,
                    **quantiles,
                }.items():
                    found.setdefault(name, np.full_like(self._arrivals[..., 0, :], np.nan))[point] = values
        return found

    def places(self) -> list[Place]:
        """`at_towns` as rows: one for each town, largest first, at each point of the grid."""
        axes, rows = self.design.axes, []
        dated = ["arrival_time", *(f"arrival_{old}" for old in _OLDER_NAMES)]
        for point in np.ndindex(*map(len, axes.values())) if self.towns else ():
            where = {self._heading(name): float(axes[name][at]) for name, at in zip(axes, point, strict=True)}
            columns = {name: values[point] for name, values in self.at_towns.items()}
            for row in town_table(
                self.outbreak.domain, columns, dated, self.options.get("start"), self.units
            ):
                rows.append(
                    where | row | {key: day.isoformat() for key, day in row.items() if isinstance(day, date)}
                )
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
            coords |= {key: ("town", [getattr(town, key) for town in self.towns]) for key in IDENTITY[1:]}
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

    def _dataset(self) -> "xr.Dataset":
        return self.data

    def __repr__(self) -> str:
        over = f"{', '.join(self.answers)} over {', '.join(self.varied)}"
        return f"<Sweep of {self.of}: {over}; {len(self._members):,} members, {len(self.failures):,} failed>"

    def _repr_html_(self) -> str:
        return self.data._repr_html_() + "".join(f"<p>{html.escape(text)}</p>" for text in self.warnings)
