"""The maps of a forecast on a network."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap

from epifront.forecasting.result import CELLS
from epifront.report import Section, draw_map, map_height, percent
from epifront.report.maps import colour_bar
from epifront.report.sections.forecast.explorer import BANDS, COLOURS

if TYPE_CHECKING:
    from epifront.forecasting import Forecast


def add_maps(section: Section, forecast: "Forecast") -> None:
    predictive, outbreak = forecast.predictive, forecast.nowcast.dynamics.problem.outbreak
    reached = [1.0 * forecast.nowcast.history.reached]
    for name, prediction, plans in (
        ("probability", predictive.usual, ""),
        ("what-if", predictive.what_if, ", with the plans"),
    ):
        if prediction is None:
            continue
        values = prediction.probability[CELLS][-1]
        caption = (
            f"The probability of a report within the horizon{plans}. Nodes outlined in blue have had one."
        )
        with section.chart(name, caption, height=map_height(forecast.grid)) as axes:
            colours = {"cmap": ListedColormap(COLOURS), "norm": BoundaryNorm([*BANDS, 1], len(BANDS))}
            shown = np.where(values >= BANDS[0], values, np.nan)
            image = draw_map(axes, forecast.grid, shown, outbreak=outbreak, regions=reached, **colours)  # type: ignore[arg-type]
            assert image is not None
            colour_bar(axes, image, "Probability of a report").set_ticks(BANDS, labels=[*map(percent, BANDS)])
