"""The map that zooms: all that templates/explorer.js needs, as one record."""

import base64
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from epifront.arrays import Floats
from epifront.forecasting.result import CELLS
from epifront.forecasting.runs import Prediction
from epifront.geo import Map
from epifront.report.basemap import SEA, geography
from epifront.report.maps import HEAT, LAND, extent
from epifront.report.page import Section
from epifront.report.sections.forecast.words import day, span

if TYPE_CHECKING:
    from epifront.forecasting import Forecast

BANDS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7)
"""The probability at which each colour begins."""
COLOURS = HEAT(np.linspace(0.03, 0.92, len(BANDS)))

_LOWEST, _PER_UNIT = -20, 2600  # of the logarithm of a hazard, which is sent in 16 bits
_MOST_STOPS = 120
_MOST_TOWNS = 600


def explorer(section: Section, forecast: "Forecast") -> None:
    nowcast, predictive, grid = forecast.nowcast, forecast.predictive, forecast.grid
    findings, horizon, digits = nowcast.findings, forecast.horizon, 2 - math.floor(math.log10(grid.spacing))
    count = min(math.ceil(horizon), _MOST_STOPS) if findings.dated else 20
    stops = horizon * np.arange(1, count + 1) / count
    stops = np.minimum(np.round(stops), horizon) if findings.dated else stops
    recent = findings.times > findings.as_of - nowcast.timing.scale

    def drawn(points: Floats) -> list[float | None]:
        return [None if math.isnan(each) else each for each in np.round(points, digits).ravel().tolist()]

    data: dict[str, Any] = {
        "extent": extent(grid),
        "shape": grid.shape,
        "focus": forecast.areas[-1].shape.bounds,
        "frames": predictive.usual.shares.tolist(),
        "hazards": [_packed(forecast, each) for each in (predictive.usual, predictive.what_if) if each],
        "code": [_LOWEST, _PER_UNIT],
        "stops": (stops / horizon).tolist(),
        "captions": [
            f"By {day(forecast, findings.as_of + each)}, in {span(forecast, each)}" for each in stops
        ],
        "bands": BANDS,
        "colours": [f"rgb({r}, {g}, {b})" for r, g, b in np.round(255 * COLOURS[:, :3]).astype(int).tolist()],
        "ground": {"land": LAND, "sea": SEA},
        "cases": [
            drawn(np.unique(findings.cases.points[each].round(digits), axis=0)) for each in (~recent, recent)
        ],
        "obstacles": drawn(np.insert(nowcast.dynamics.problem.obstacles.ends, 2, np.nan, axis=1)),
        "coast": None,
        "lines": {},
        "towns": [],
    }
    if isinstance(forecast.domain, Map):
        coast, _, lines, towns = geography(forecast.domain, extent(grid))
        rings = [np.vstack([ring, [np.nan] * 2]) for ring in coast.to_polygons()]
        data["coast"] = drawn(np.concatenate(rings))
        data["lines"] = {kind: drawn(points) for kind, points in lines.items()}
        named = dict.fromkeys((name, *drawn(np.array([x, y]))) for name, x, y in towns)
        data["towns"] = list(named)[:_MOST_TOWNS]
    caption = (
        f"The probability of at least one report in each square of {nowcast.spacing:g} km. Black dots are the "
        f"cases of the last {span(forecast, nowcast.timing.scale)}, and grey dots are older. "
        "Drag to move; scroll or pinch to zoom."
    )
    section.add("explorer", data=data, plans=nowcast.plans, caption=caption)


def _packed(forecast: "Forecast", prediction: Prediction) -> str:
    """Cumulative hazards by frame and cell, which the page interpolates in time. 0 stands for the sea."""
    hazards = -np.log1p(-prediction.probability[CELLS].clip(1e-300, 1 - 1e-12))
    codes = np.round((np.log(hazards) - _LOWEST) * _PER_UNIT).clip(1, 65_535)
    return base64.b64encode(np.nan_to_num(forecast.on_grid(codes)).astype("<u2").tobytes()).decode()
