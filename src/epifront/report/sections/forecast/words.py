"""A forecast's places, dates and chances, as an officer would write them."""

from typing import TYPE_CHECKING

import numpy as np

from epifront.arrays import Floats
from epifront.inference.fronts.coordinates import lonlat
from epifront.problem.towns import towns_of
from epifront.report.wording import long_date, number, percent, quantity, rounded

if TYPE_CHECKING:
    from epifront.forecasting import Forecast


def chance(probability: float) -> str:
    """No forecast of an outbreak is surer than this."""
    return "over 99%" if probability > 0.99 else "under 0.1%" if probability < 0.001 else percent(probability)


def day(forecast: "Forecast", time: float) -> str:
    findings = forecast.nowcast.findings
    date = findings.date(time)
    return long_date(date) if date else f"{findings.cases.time_unit or 'time'} {number(time, 6)}"


def span(forecast: "Forecast", time: float) -> str:
    unit, text = forecast.nowcast.findings.cases.time_unit, number(time)
    return f"{text} {unit or 'time unit'}{'s' * (text != '1')}"


def zone(forecast: "Forecast") -> str:
    """What first cases are counted in."""
    return "node" if forecast.of_nodes else "zone" if forecast.zone_names else "square"


def km(distance: float) -> str:
    return quantity(float(f"{distance:.2g}"), "km")


def count(value: float) -> str:
    return rounded(round(value), 2)


def between(value: dict[str, float]) -> str:
    return f"{count(value['low'])} to {count(value['high'])}"


def whereabouts(forecast: "Forecast", point: Floats) -> str:
    """The largest town within two cells, or else the nearest."""
    cases, towns = forecast.nowcast.findings.cases, towns_of(forecast.domain)
    if not towns:
        x, y = cases.where(point)
        return lonlat(x, y) if cases.projection else f"x = {number(x, 4)}, y = {number(y, 4)}"
    distances = np.hypot(*(np.array([(town.x, town.y) for town in towns]) - point).T)
    near = distances <= 2 * forecast.nowcast.spacing
    return (
        f"near {towns[near.argmax()].name}"
        if near.any()
        else (f"{km(distances.min())} from {towns[distances.argmin()].name}")
    )
