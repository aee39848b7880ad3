"""Dates with a mistyped year. One of them is enough to move the start of an outbreak."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from epifront.arrays import Flags
from epifront.cautions import Caution
from epifront.tables.account import on_lines
from epifront.tables.sieve import Sieve
from epifront.tables.times import DAY, show

_YEAR = 365.25


def drop_mistyped_years(sieve: Sieve, times: NDArray[Any], limits: tuple[Any, Any]) -> None:
    """Drop the dates that another year would put in their place. Others far from the rest are only named.

    A limit (`from` or `to`) that takes in such a date is the user's word that it is right.
    """
    rows = np.flatnonzero(sieve.kept)
    days = (times[rows] - times[rows].min()) / DAY
    if len(np.unique(days)) < 6:
        return
    apart, fitting = _apart(days, limits)
    mistyped = np.zeros(len(times), dtype=bool)
    # More than a few are no slips, but a small season before or after the large one.
    few = (apart & fitting).sum() <= max(3, len(days) / 100)
    mistyped[rows] = (apart & fitting & few) | _out_of_turn(days)
    if mistyped.any():
        sieve.drop(mistyped, f"the year of {show(times[mistyped][0])} looks mistyped", warn=True)
    if (far := rows[apart & ~mistyped[rows]]).size:
        text = (
            f"{show(times[far[0]])} is far from the other dates ({on_lines(sieve.table.lines[far].tolist())}), "
            "and was kept. If it is mistyped, correct it, or leave it out with from or to."
        )
        sieve.table.warn(Caution("date-far-from-others", text))


def _apart(days: NDArray[Any], limits: tuple[Any, Any]) -> tuple[Flags, Flags]:
    """The few rows beyond a long silence at either end, and whether a slip in the year is their likely cause."""
    trim = max(1, len(days) // 10)
    distinct = np.unique(days)
    low, high = np.searchsorted(distinct, np.sort(days)[[trim, -1 - trim]])
    gaps = np.diff(distinct)
    usual = gaps[low:high].max(initial=1)
    breaks = np.flatnonzero(gaps > max(10 * usual, 60))
    first = distinct[breaks[breaks < low].max(initial=-1) + 1 if limits[0] is None else 0]
    last = distinct[breaks[breaks >= high].min(initial=len(gaps)) if limits[1] is None else -1]
    apart = (days < first) | (days > last)
    distance = np.maximum(first - days, days - last)
    # When the others fill a year, any date is in season, and so a true index case would be too.
    in_season = (last - first < 300) & ((days - first + usual + 1) % _YEAR <= last - first + 2 * usual + 2)
    return apart, (in_season & (distance > min(last - first, 150))) | (
        distance > 5 * max(last - first, _YEAR)
    )


def _out_of_turn(days: NDArray[Any]) -> Flags:
    """In rows that are in order, those that lie a whole number of years from the place between their neighbours."""
    steps = np.diff(days)
    if min((steps < 0).mean(), (steps > 0).mean()) > 0.1:
        return np.zeros(len(days), dtype=bool)
    room, off = np.abs(days[2:] - days[:-2]), days[1:-1] - (days[2:] + days[:-2]) / 2
    years = np.round(off / _YEAR)
    return np.r_[False, (years != 0) & (room < 100) & (np.abs(off - years * _YEAR) <= room / 2 + 1), False]
