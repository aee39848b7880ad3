"""Nodes and links as users save them."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import epifront as ef

RATES = np.array([[0, 1, 2], [3, 0, 0], [0, 0.5, 0]])


def dense(network):
    links, count = network.links, len(network.names)
    return sparse.coo_array((links.amounts, (links.origins, links.targets)), (count, count)).toarray()


def linked(tmp_path, text, names="ABC", **keys):
    (file := tmp_path / "links.csv").write_text(text, encoding="utf-8")
    return ef.Network(list(names), file, **keys)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,rate\nA,B,1\nA,C,2\nB,A,3\nC,B,0.5\n",
        "from,to,rate\nA,B,1\nA,C,2\nA,Total,3\nB,A,3\nC,B,0.5\nTotal,,6.5\n",
        "Destination;Origin;Rate\nb;a;1\nC;A;2\nA;B;3\nB;C;0,5\n",
        ",A,B,C\nA,0,1,2\nB,3,0,0\nC,0,0.5,0\n",
        "town,C,A,B\nB,0,3,0\nA,2,,1\nC,0,0,0.5\n",
        '"A","B","C"\n"A",0,1,2\n"B",3,0,0\n"C",0,0.5,0\n',
        "B,A,C\n0,3,0\n1,0,2\n0.5,0,0\n",
        "0,1,2\n3,0,0\n0,0.5,0\n",
        "Moves\n,A,B,C,Total,\nA,0,1,2,3,\nB,3,0,0,3,\nC,0,0.5,0,0.5,\nTotal,3,1.5,2,6.5,\n",
    ],
)
def test_lists_and_matrices_in_any_order_give_the_same_links(tmp_path, text):
    assert dense(linked(tmp_path, text)) == pytest.approx(RATES)


@pytest.mark.parametrize("corner", ["to", "To \\ From", "destination_id"])
def test_a_matrix_whose_rows_are_headed_as_destinations_is_read_so(tmp_path, corner):
    frame = pd.DataFrame(RATES.T, pd.Index(list("ABC"), name=corner), list("ABC"))
    for network in (linked(tmp_path, frame.to_csv()), ef.Network(list("ABC"), frame)):
        assert dense(network) == pytest.approx(RATES)
        assert [each.code for each in network.warnings] == ["matrix-transposed"]


def test_a_frame_with_one_unknown_label_is_not_taken_for_one_with_none():
    with pytest.raises(ef.InputError, match="no node 'Z', which heads a row"):
        ef.Network(list("ABC"), pd.DataFrame(RATES, list("CAZ"), list("ABC")))


def test_numbered_nodes_head_a_matrix_by_their_numbers(tmp_path):
    for text in (",3,1,2\n2,0,3,0\n1,2,0,1\n3,0,0,0.5\n", "2,1,3\n0,3,0\n1,0,2\n0.5,0,0\n"):
        assert dense(linked(tmp_path, text, ["01", "02", "03"])) == pytest.approx(RATES)


def test_arrays_and_frames_are_matrices():
    frame = pd.DataFrame(RATES, list("ABC"), list("ABC")).loc[list("CAB"), list("BCA")]
    for matrix in (
        RATES,
        RATES.tolist(),
        sparse.csr_array(RATES),
        frame,
        pd.DataFrame(RATES, columns=list("ABC")),
    ):
        assert dense(ef.Network(list("ABC"), matrix)) == pytest.approx(RATES)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("from,to,rate\nA,B,1\nA,D,2\n", "no node 'D' .under 'to', line 3"),
        ("from,to,rate\nA,B,-1\n", "'rate' is negative on line 2"),
        ("from,to,rate,river\nA,B,1,0\nB,C,,1\n", "blank or not a number on line 3"),
        ("A,B,1\nB,C,2\n", "from"),
        ("0,1\n1,0\n", "2 × 2, but there are 3 nodes"),
        (",A,B\nA,0,1\nB,1,0\n", "2 × 2, but there are 3 nodes"),
        (",A,B,D\nA,0,1,2\nB,3,0,0\nC,0,1,0\n", "no node 'D'"),
        (",A,B,B\nA,0,1,2\nB,3,0,0\nC,0,1,0\n", "no column for 'C'"),
        (",A,B,C\nA,0,1,-2\nB,3,0,0\nC,0,1,0\n", "from 'A' to 'C' is negative"),
        (",A,B,C\nA,0,1,\nB,3,0,0\nC,0,1,0\n", "blank|short"),
    ],
)
def test_bad_links_are_refused(tmp_path, text, told):
    with pytest.raises(ef.InputError, match=told):
        linked(tmp_path, text)


def test_repeats_are_told_of(tmp_path):
    network = linked(tmp_path, "a,b\nA,B\nB,A\n", both_ways=True, names=["A", "B", "Z"], ends=["a", "b"])
    assert [each.code for each in network.warnings] == ["links-repeated"]
    assert "line 3" in linked(tmp_path, "from,to,rate\nA,B,1\nSource: a census,,\n").warnings[0]
    with pytest.raises(ef.InputError, match="two nodes are called 'A'"):
        ef.Network(["A", "B", "A"])


def test_distances_on_earth_are_great_circles():
    cities = ef.Network(
        {"name": ["London", "Sydney"], "lon": [-0.1276, 151.2093], "lat": [51.5072, -33.8688]}, "all"
    )
    assert cities.on_links("distance", cities.links) == pytest.approx(16_994, abs=10)


def test_gravity_shares_each_nodes_travel_by_mass_over_distance_squared():
    network = ef.Network({"x": [0, 1, 2], "population": [5, 10, 120]}, "gravity")
    assert dense(network)[0] == pytest.approx([0, 0.25, 0.75])
    assert dense(ef.Network({"x": [0, 1, 3]}, "all", within=2)).tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


def test_polygons_that_share_only_a_corner_are_not_neighbours(tmp_path):
    def square(name, x, y):
        ring = [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1], [x, y]]
        shape = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": {"name": name, "herd size": 3}, "geometry": shape}

    squares = [square("A", 0, 0), square("B", 1, 0), square("C", 1, 1)]
    (file := tmp_path / "zones.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": squares})
    )
    network = ef.Network(file)
    assert dense(network).tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    assert network.links.columns["border"] == pytest.approx(111, abs=1)
    assert network.columns == ("herd_size",)
    assert network.node([1.9, 1.1]) == 2


def test_real_networks(real_file):
    districts = ef.Network(real_file("networks/measles_weser_ems_districts.geojson"))
    assert districts.node("03457") == districts.node("LK Leer") == districts.node(3457)
    townships = ef.Network(
        real_file("networks/connecticut_townships.csv"), real_file("networks/connecticut_neighbours.csv")
    )
    assert (len(townships.names), len(townships.links), townships.links.columns["river"].sum()) == (
        169,
        445,
        45,
    )
    provinces = ef.Network(
        real_file("networks/spain_provinces_population.csv"),
        real_file("networks/spain_provinces_mobility.csv"),
        rate="ratio",
    )
    assert dense(provinces).sum(axis=1) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    "text", ["name;Population\nA;19.900\nB;450\n", 'name,Population\nA,"19,900"\nB,450\n']
)
def test_heads_may_have_marks_between_thousands(tmp_path, text):
    (file := tmp_path / "towns.csv").write_text(text)
    assert ef.Network(file).table.columns["Population"].tolist() == [19_900, 450]


def test_a_measurement_that_may_be_thousands_is_warned_of(tmp_path):
    assert "'1.110' was read as 1.11" in linked(tmp_path, "from;to;flux\nA;B;1.110\nB;C;450\n").warnings[0]


def test_a_link_that_lacks_its_rate_is_no_note(tmp_path):
    with pytest.raises(ef.InputError, match="'rate' is blank or not a number on line 3"):
        linked(tmp_path, "from,to,rate\nA,B,1\nA,C,n/a\nB,C,2\n")


@pytest.mark.parametrize("rate", ["", "n/a", "#DIV/0!"])
def test_a_nodes_only_link_is_refused_without_a_rate_and_not_dropped_as_a_note(tmp_path, rate):
    with pytest.raises(ef.InputError, match="'rate' is blank or not a number on line 2"):
        linked(tmp_path, f"from,to,rate\nA,B,{rate}\nB,A,3\nC,B,0.5\n")
