"""The cases that were known on one day, and how many of the latest are still to be reported."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.cautions import Caution
from epifront.errors import InputError, blaming
from epifront.inference.fronts.cases import REPORTED, Cases, read_cases, time_column
from epifront.tables import Account, Sieve, Table
from epifront.tables.times import DAY

_LONGEST_JUMP = 600.0  # km; a new focus is the last thing to throw away
_LEAST_SEEN = 0.05
_AS_GOOD_AS_ALL = 0.97


@dataclass(frozen=True, eq=False)
class Findings:
    """Times are whole days after the epoch of the `cases`, or else the table's own numbers."""

    cases: Cases
    as_of: float
    delays: Floats
    """From each case to its report; NaN where that is not known."""

    @property
    def times(self) -> Floats:
        return self.cases.times

    @property
    def dated(self) -> bool:
        return self.cases.epoch is not None

    def date(self, time: float) -> datetime.date | None:
        epoch = self.cases.epoch
        return None if epoch is None else datetime.date.fromisoformat(str(epoch + round(time)))

    def only(self, chosen: Flags) -> Self:
        cases = replace(self.cases, times=self.times[chosen], points=self.cases.points[chosen])
        return replace(self, cases=cases, delays=self.delays[chosen])

    def known_at(self, time: float) -> Self:
        return replace(self.only(self.times + np.nan_to_num(self.delays) <= time), as_of=time)

    def reported_by_now(self, times: Floats) -> Floats:
        """The share of the cases of these times that have been reported, by Lynden-Bell's estimator.

        A long delay can be seen only in an old case, so the plain shares would make reporting look quick.
        """
        known = np.isfinite(self.delays)
        delays, ages = np.sort(self.delays[known]), np.sort(self.as_of - self.times[known])
        lengths, counts = np.unique(delays, return_counts=True)
        could_show = np.searchsorted(delays, lengths, "right") - np.searchsorted(ages, lengths, "left")
        shorter = np.append(np.cumprod((1 - counts / np.maximum(could_show, counts))[::-1])[::-1], 1.0)
        shares = shorter[np.searchsorted(lengths, np.maximum(self.as_of - times, 0), "right")]
        return np.where(shares > _AS_GOOD_AS_ALL, 1.0, shares.clip(_LEAST_SEEN))


@dataclass(frozen=True)
class Columns:
    """Which columns hold what, and how to read them. A column that is None is found by its name."""

    time: str | None = None
    x: str | None = None
    y: str | None = None
    reported: str | None = None
    coordinates: str | None = None
    crs: str | int | None = None
    time_unit: str | None = None
    year: str | int | None = None


def read_findings(
    table: Table, columns: Columns, as_of: Any, where: Mapping[str, Any], longest_jump: float = _LONGEST_JUMP
) -> tuple[Findings, Account]:
    """Later rows go before anything is judged from the others, so that they can change nothing."""
    time = columns.time or time_column(table)
    sieve = Sieve(table)
    sieve.match(where)
    moments = sieve.times(time, columns.year).values
    try:
        last = sieve.between(moments, None, as_of, time)[1]
    except InputError as error:
        error.key = "as_of"
        raise
    reports = _reports(sieve, columns.reported, table.column(time), moments, last)
    cases, sieve = read_cases(
        table,
        (time, columns.x, columns.y),
        columns.coordinates,
        columns.time_unit,
        {},
        (None, as_of),
        columns.crs,
        columns.year,
        sieve=sieve,
        longest_jump=longest_jump,
    )

    def number(values: Any) -> Any:
        return values if cases.epoch is None else np.floor((values - cases.epoch) / DAY)

    cases = replace(cases, times=number(moments[sieve.kept]))
    delays = np.maximum(number(reports[sieve.kept]) - cases.times, 0)
    today = (cases.times + np.nan_to_num(delays)).max() if last is None else number(last)
    return Findings(cases, float(today), delays), sieve.account()


def _reports(sieve: Sieve, name: str | None, time: str, moments: np.ndarray, last: Any) -> np.ndarray:
    """When each row was reported. Those reported after the `last` day are dropped."""
    table, unknown = sieve.table, np.full_like(moments, "NaT" if moments.dtype.kind == "M" else np.nan)
    guesses = [each for each in table.columns if REPORTED.fullmatch(each) and each != time]
    if name == "" or not (name or (guesses and moments.dtype.kind == "M")):
        return unknown
    with blaming("reported"):
        column = table.column(name or guesses[0])
        reports = table.times(column).values
        if reports.dtype.kind != moments.dtype.kind:
            if name is None:
                return unknown
            raise InputError(f"'{column}' does not hold times of the same kind as '{time}'", "Name another.")
    if name is None:
        text = f"'{column}' was taken as the date of each report, to allow for those still on their way."
        table.warn(Caution("reporting-dates", f'{text} Set reported to "" to leave it out.'))
    if last is not None:
        late = reports >= last + DAY if reports.dtype.kind == "M" else reports > last
        sieve.drop(late, "it had not been reported yet")
    return reports
