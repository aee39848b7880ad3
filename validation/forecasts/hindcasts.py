"""The real outbreaks, cut off as their scorer `spread.py` cuts them. It and the data are not part of the project."""

import importlib.util
import os
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd

from epifront.forecasting.findings import Columns, read_findings
from epifront.forecasting.learnt import Learnt
from epifront.forecasting.nowcast import Nowcast
from epifront.forecasting.specification import Specification
from epifront.forecasting.zones import Outlines, Zones
from epifront.tables import read_table

FOLDER = Path(os.environ.get("EPIFRONT_DATA", "data")).resolve().parent / "hindcasts"
HERE = Path(__file__).resolve().parent


@cache
def scorer() -> ModuleType:
    specification = importlib.util.spec_from_file_location("spread", FOLDER / "spread.py")
    sys.modules["spread"] = module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module


def outbreaks() -> list:
    return list(pd.read_csv(FOLDER / "outbreaks.csv").itertuples())


@dataclass
class CutOff:
    outbreak: str
    nowcast: Nowcast
    zones: Zones
    reached: np.ndarray
    baseline_loss: float
    coming_cases: int


def cut_offs(learnt: Learnt) -> Iterator[CutOff]:
    spread = scorer()
    for outbreak in outbreaks():
        cases = pd.read_csv(
            FOLDER / outbreak.file, usecols=["date", "lon", "lat"], parse_dates=["date"]
        ).dropna()
        horizon = outbreak.horizon_days
        for day in pd.date_range(outbreak.first_cutoff, periods=outbreak.cutoffs, freq=f"{horizon}D"):
            squares = spread.Squares.around(cases, day, outbreak.cell_km)
            chosen = squares.at_risk(0)[0]
            findings = read_findings(read_table(cases), Columns(), day.date(), {})[0]
            with tempfile.TemporaryDirectory() as folder:
                (file := Path(folder, "zones.geojson")).write_text(squares.geojson(chosen))
                outlines = Outlines.read(file, "name", findings.cases, "zones")
            nowcast = Nowcast(findings, Specification.default(findings, learnt), horizon, outlines)
            points = nowcast.findings.cases.points
            zones = Zones.drawn(outlines.shapes, nowcast.ground.land, points, nowcast.cells)
            reached = squares.first[chosen] <= horizon
            loss = spread.losses(spread.by_distance(squares, horizon), reached)[0]
            coming = int((cases.date - day).dt.days.between(1, horizon).sum())
            yield CutOff(outbreak.name, nowcast, zones, reached, loss, coming)
