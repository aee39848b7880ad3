import numpy as np
import pandas as pd
import pytest

from epifront.cautions import coded
from epifront.tables import read_series

COUNTS = np.random.default_rng(3).poisson(30, (4, 8))
A, B, C, D = COUNTS


def summed(labelled, names=("region",), **keys):
    rows = [[t, *np.atleast_1d(label), counts[t]] for t in range(8) for label, counts in labelled]
    return read_series(
        pd.DataFrame(rows, columns=["t", *names, "n"]), time="t", value="n", combine="sum", **keys
    )


@pytest.mark.parametrize("label", ["Total general", "All regions", "Ensemble", "Razem", "España", "", 99])
@pytest.mark.parametrize("place", [0, 1, 3])
def test_a_total_is_known_by_its_sum(label, place):
    rows = [("a", A), ("b", B), ("c", C)]
    rows.insert(place, (label, A + B + C))
    assert summed(rows).values.tolist() == (A + B + C).tolist()


def test_subtotals_under_a_grand_total():
    rows = [
        ("a", A),
        ("b", B),
        ("North", A + B),
        ("c", C),
        ("d", D),
        ("South", C + D),
        ("Land", A + B + C + D),
    ]
    assert summed(rows).values.tolist() == COUNTS.sum(axis=0).tolist()


def test_the_margins_of_two_labels():
    rows = [(("N", "f"), A), (("N", "m"), B), (("N", "both"), A + B), (("S", "f"), C), (("S", "m"), D)]
    rows += [
        (("S", "both"), C + D),
        (("UK", "f"), A + C),
        (("UK", "m"), B + D),
        (("UK", "both"), A + B + C + D),
    ]
    assert summed(rows, ("region", "sex")).values.tolist() == COUNTS.sum(axis=0).tolist()


def test_a_slip_in_one_total_is_forgiven():
    assert summed([("a", A), ("b", B), ("Land", A + B + np.eye(8)[2])]).values.tolist() == (A + B).tolist()


def test_a_label_alone_is_only_doubted():
    found = summed([("a", A), ("b", B), ("All Saints", C)])
    assert found.values.tolist() == (A + B + C).tolist()
    assert coded(found.warnings, "may-be-total")


def test_a_region_that_equals_two_others_stays_a_region():
    assert set(summed([("a", A), ("b", B), ("c", A + B)], region="region").regions) == set("abc")


@pytest.mark.parametrize("seed", range(20))
def test_small_counts_are_no_totals_by_chance(seed):
    counts = np.random.default_rng(seed).poisson(seed / 10 + 0.1, (4, 8))
    assert summed(list(zip("abcd", counts, strict=True))).values.tolist() == counts.sum(axis=0).tolist()


@pytest.mark.parametrize("label", ["Subtotal March", ""])
def test_totals_over_time(series, label):
    text = f"t,note,n\n1,,4\n2,,5\n3,,6\n4,,7\n4,{label},22\n5,,1\n"
    assert series(text, time="t", value="n").values.tolist() == [4, 5, 6, 7, 1]


def test_a_month_among_days_is_not_its_first_day(series):
    text = "t,n\n2024-03-30,3\n2024-03-31,4\nMar 2024,7\n2024-04-02,5\n"
    assert series(text, time="t", value="n").values.tolist() == [3, 4, 5]


def test_a_total_with_no_column_of_labels(series):
    text = "t,n\n" + "".join(f"{t},{A[t]}\n{t},{B[t]}\n{t},{A[t] + B[t]}\n" for t in range(8))
    assert series(text, time="t", value="n", combine="sum").values.tolist() == (A + B).tolist()


def test_a_total_with_unplaced_cases_is_doubted():
    assert coded(summed([("a", A), ("b", B), ("c", C), ("Land", A + B + C + 2)]).warnings, "may-be-total")
