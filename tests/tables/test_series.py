import datetime
import json

import numpy as np
import pandas as pd
import pytest

from epifront.errors import InputError
from epifront.tables import read_series
from epifront.units import Units

WIDE = """Province,Country,Lat,1/30/20,1/31/20,2/1/20
,A,1.5,1,2,4
North,B,2.5,0,5,7
South,B,3.5,1,,1
Total,,,2,7,12
"""
LONG = "t,place,n\n1,a,1\n1,b,10\n2,a,2\n2,b,20\n3,a,3\n3,b,\n"


def test_every_line_is_accounted_for(series):
    text = "Title\nt,n\n1,5\n\n2,\n3,about 7\n4,0\n5,NA\n9,1\nTotal,6\nA footnote\n"
    found = series(text, time="t", value="n", to=5)
    assert found.values.tolist() == [5, 0]
    assert found.account.used == (3, 7)
    assert {group.reason: group.lines for group in found.account.dropped} == {
        "above the header": (1,),
        "empty": (4,),
        "n is blank": (5, 8),
        "n is not a number": (6,),
        "after 5": (9,),
        "a row of totals": (10,),
        "a note, with no number or date": (11,),
    }
    assert "about 7" in found.warnings[0]
    assert json.loads(json.dumps(found.summary))["rows"]["used_lines"] == "3, 7"


def test_a_blank_in_an_expression_is_missing_not_zero(series):
    found = series("t,PCR+,Deaths\n1,5,1\n2,0,\n3,9,3\n", time="t", value="max(`pcr+` / deaths, 1e0)")
    assert (found.times.tolist(), found.values.tolist()) == ([1, 3], [5, 3])
    with pytest.raises(InputError, match="Did you mean 'Deaths'"):
        series("t,Deaths\n1,5\n", time="t", value="2 * deths")


def test_falling_totals_and_duplicates_are_reported_not_mended(series):
    found = series("t,n\n1,5\n2,9\n2,9\n3,7\n4,8\n", time="t", value="n", kind="cumulative")
    assert found.values.tolist() == [5, 9, 9, 7, 8]
    assert "Duplicate times: 2 (lines 3–4)" in found.warnings[0]
    assert "falls at 3 (line 5)" in found.warnings[1]


def test_regions_are_never_mixed_silently(series):
    with pytest.raises(InputError, match="differ in 'place'"):
        series(LONG, time="t", value="n")
    assert series(LONG, time="t", value="n", region="place").regions.tolist() == list("ababa")
    assert series(LONG, time="t", value="n", combine="sum").values.tolist() == [11, 22]
    with pytest.raises(InputError, match="no row has 'c'"):
        series(LONG, time="t", value="n", where={"place": "c"})


def test_one_column_a_day(series):
    found = series(WIDE, where={"country": "a"})
    assert found.values.tolist() == [1, 2, 4]
    assert found.elapsed(datetime.date(2020, 1, 23), Units(time="week")) * 7 == pytest.approx([7, 8, 9])
    with pytest.raises(InputError, match="differ in 'Province'"):
        series(WIDE, where={"country": "B"})
    assert series(WIDE, combine="sum").values.tolist() == [2, 12]
    assert series(WIDE, where={"Province": ""}, value="cases / Lat").values * 1.5 == pytest.approx([1, 2, 4])
    assert series("place,day 1,day 2,day 4\na,5,6,7\n").times.tolist() == [1, 2, 4]


def test_a_misspelt_time_column_is_not_mistaken_for_a_wide_table(series):
    with pytest.raises(InputError, match="Did you mean 'time'"):
        series("time,x1,x2,x3\n0,5,6,7\n", time="tme", value="n")


def test_the_last_day_is_kept_whole(series):
    text = "t,n\n2020-03-01 18:00,1\n2020-03-02 18:00,2\n2020-03-03 18:00,3\n"
    assert series(
        text, time="t", value="n", from_="2 Mar 2020", to=datetime.date(2020, 3, 2)
    ).values.tolist() == [2]
    with pytest.raises(InputError, match="are dates"):
        series(text, time="t", value="n", from_=3)


def test_baleares_straight_from_isciii(real_file):
    found = read_series(
        real_file("series/isciii_agregados_2020-05-18.csv"),
        time="FECHA",
        value="`PCR+` - Recuperados - Fallecidos",
        where={"CCAA": "IB"},
        from_="2020-03-17",
    )
    expected = pd.read_csv(real_file("series/baleares_active_isciii.csv"), parse_dates=["date"])
    np.testing.assert_array_equal(found.values, expected.active)
    np.testing.assert_array_equal(found.times, expected.date)


def test_jhu_agrees_with_pandas(real_file):
    file = real_file("series/jhu_time_series_covid19_confirmed_global.csv")
    found = read_series(file, where={"Country": "China"}, combine="sum", kind="cumulative")
    np.testing.assert_array_equal(
        found.values, pd.read_csv(file).query("Country == 'China'").iloc[:, 4:].sum()
    )
    assert "2020-04-24" in read_series(file, where={"Country": "Spain"}, kind="cumulative").warnings[0]


@pytest.mark.parametrize(
    ("name", "time", "value"),
    [("Eyam", "time", "I"), ("bombay", "week", "mort"), ("influenza_england_1978_school", "date", "in_bed")],
)
def test_plain_public_files(real_file, name, time, value):
    file = real_file(f"series/{name}.csv")
    np.testing.assert_array_equal(read_series(file, time=time, value=value).values, pd.read_csv(file)[value])
