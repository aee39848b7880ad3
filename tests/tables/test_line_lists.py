import numpy as np
import pandas as pd
import pytest

from epifront.cautions import coded
from epifront.errors import InputError
from epifront.tables import read_series

LIST = "id,onset,area\nC1,2024-03-03,North\nC2,2024-03-01,north\nC3,2024-03-03,South\nC4,2024-03-06,North\n"


@pytest.mark.parametrize("keys", [{}, {"value": "1"}, {"value": "1", "combine": "sum", "kind": "incidence"}])
def test_days_without_a_case_are_zeros(series, keys):
    found = series(LIST, time="onset", **keys)
    assert (found.kind, found.values.tolist()) == ("incidence", [1, 0, 2, 0, 0, 1])
    assert found.account.used == (2, 3, 4, 5)


@pytest.mark.parametrize(
    ("keys", "first", "counts"),
    [
        ({"period": "week"}, "2024-02-26", [3, 1]),
        ({"period": "week", "weeks": "mmwr"}, "2024-02-25", [1, 3]),
        ({"period": "month"}, "2024-03-01", [4]),
        ({"period": 2}, "2024-03-01", [1, 2, 1]),
        ({"period": "week", "to": "2024-03-08"}, "2024-02-26", [3]),
        ({"from_": "2024-02-29", "to": "2024-03-04"}, "2024-02-29", [0, 1, 0, 2, 0]),
        ({"kind": "cumulative"}, "2024-03-01", [1, 1, 3, 3, 3, 4]),
        ({"region": "area", "period": "week"}, "2024-02-26", [2, 1, 1, 0]),
    ],
)
def test_ways_to_count(series, keys, first, counts):
    found = series(LIST, time="onset", **keys)
    assert (found.summary["from"], found.values.tolist()) == (first, counts)


@pytest.mark.parametrize(
    ("times", "counts"),
    [
        ("2024-W01 2024-W03 2024-W03", [1, 0, 2]),
        ("2024-03-02 2024-03-09 2024-03-23 2024-03-30", [1, 1, 0, 1, 1]),
        ("2024-03-01T23:30-05:00 2024-03-03T00:10-05:00", [1, 0, 1]),
        ("1 3 3", [1, 0, 2]),
        ("0.2 0.9 2.5", [2, 0, 1]),
    ],
)
def test_a_list_is_counted_as_finely_as_it_is_dated(series, times, counts):
    assert series("t\n" + "\n".join(times.split()), time="t").values.tolist() == counts


def test_cases_with_no_date_are_owned_up_to(series):
    found = series(LIST.replace("2024-03-01", "") + "C5,,South\n", time="onset")
    assert "lines 3, 6" in coded(found.warnings, "cases-not-counted")[0]


def test_a_forgotten_value_is_not_a_line_list(series):
    with pytest.raises(InputError, match='value = "ill"'):
        series("t,ill\n2024-03-01,4\n2024-03-02,9\n2024-03-03,7\n", time="t")


def test_outbreaks_are_added_up_by_period(series):
    text = "t,cases\n2024-03-01,4\n2024-03-01,9\n2024-03-03,7\n"
    keys = {"time": "t", "value": "cases", "combine": "sum", "kind": "incidence"}
    assert series(text, period="day", **keys).values.tolist() == [13, 0, 7]
    assert coded(series(text, time="t").warnings, "rows-counted")


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("period", "rule"), [("day", "D"), ("week", "W"), ("month", "MS")])
def test_counts_agree_with_pandas(seed, period, rule):
    seconds = np.random.default_rng(seed).integers(200 * 86400, size=150)
    cases = pd.DataFrame({"onset": pd.Timestamp("2023-11-01") + pd.to_timedelta(seconds, "s")})
    expected = cases.resample(rule, on="onset").size()
    assert read_series(cases, time="onset", period=period).values.tolist() == expected.tolist()
