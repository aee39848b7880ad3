"""Where an outbreak goes next, from a table of its cases."""

from epifront.forecasting.call import forecast
from epifront.forecasting.result import Forecast

__all__ = ["Forecast", "forecast"]
