import numpy as np
import pandas as pd
import pytest

import epifront as ef


@pytest.fixture(scope="session")
def cases():
    """A round front at 0.25 km a day for 80 days, in km."""
    random = np.random.default_rng(1)
    days, angles = 80 * np.sqrt(random.random(260)), random.uniform(0, 2 * np.pi, 260)
    east, north = days / 4 * [np.cos(angles), np.sin(angles)] + random.normal(0, 1, (2, 260))
    dates = pd.Timestamp("2025-01-01") + pd.to_timedelta(days.astype(int), "D")
    return pd.DataFrame({"date": dates, "x_km": east, "y_km": north})


@pytest.fixture(scope="session")
def quick():
    """A forecast with few runs. With `model`, on a small plane with its parameters fixed, which takes no fitting."""

    def forecast(table, model=None, *, hosts=None, interventions=(), obstacles=(), **options):
        usual = {"x": "x_km", "y": "y_km", "coordinates": "km", "horizon": 20, "runs": 64, "backtest": False}
        if model is not None:
            plane = ef.Plane((-40, 40), (-40, 40), spacing=4)
            parts = {"interventions": interventions, "obstacles": obstacles, "start": "2025-01-01"}
            usual["scenario"] = ef.Outbreak(model, plane, hosts or {}, **parts)
        return ef.forecast(table, **usual | {"workers": 1} | options)

    return forecast


@pytest.fixture(scope="session")
def fixed():
    return ef.catalogue("self-exciting", place=16, scale=4)
