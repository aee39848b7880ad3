import datetime
from types import SimpleNamespace

import numpy as np
import pytest

import epifront as ef
from epifront.problem.towns import cells_of
from epifront.space import Grid


def test_each_town_is_read_where_it_lies(island):
    result = island[0]
    rows = result.places()
    assert rows[0]["name"] == "Palma"
    assert rows[0]["arrival_time"] is rows[0]["peak_time"] is rows[0]["arrival_date"] is None

    town = next(row for row in rows if row["name"] == "Alcúdia")
    x, y = result.outbreak.domain.from_lonlat(town["lon"], town["lat"])
    cell = result.data.sel(x=x, y=y, method="nearest")
    assert town["arrival_time"] == pytest.approx(float(cell.arrival_time))
    assert town["attack_rate"] == pytest.approx(float(cell.cases) / float(cell.population))
    assert town["arrival_date"] == datetime.date(2027, 3, 1 + int(town["arrival_time"]))


def test_a_peak_that_is_still_to_come_is_not_given(island):
    reached = [row for row in island[1].places() if row["arrival_time"] is not None]
    assert max(reached, key=lambda row: row["arrival_time"])["peak_time"] is None
    assert all(row["peak_time"] is None or row["arrival_time"] <= row["peak_time"] < 40 for row in reached)


def test_the_table_gives_the_time_that_vaccination_gains(island):
    rows = {row["name"]: row for row in island[0].places(island[1])}
    inca = rows["Inca"]
    assert inca["time_gained"] > 2
    assert inca["time_gained"] == pytest.approx(inca["arrival_time"] - inca["baseline_arrival_time"])
    assert rows["Palma"]["arrival_time"] is None


def test_only_a_map_has_towns(sir):
    assert ef.simulate(sir(), initial={"S": 9, "I": 1}, until=1).places() == []


def test_a_town_in_an_empty_cell_is_read_from_the_nearest_inhabited_one():
    density = np.zeros((9, 9))
    density[2, 3] = 50
    grid = Grid("map", np.arange(9.0), 1.0, np.arange(9.0), 1.0, fields={"density": density})
    towns = [SimpleNamespace(x=2.1, y=1.2), SimpleNamespace(x=8, y=8)]
    assert np.transpose(cells_of(towns, grid)).tolist() == [[2, 3], [8, 8]]
