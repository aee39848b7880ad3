"""The commands and their reports, on the bundled example."""

import csv
import json

import pytest

from epifront.cli.app import main


@pytest.mark.parametrize(
    ("command", "table", "column", "shown"),
    [
        (["run"], "places.csv", "time_gained", 'class="chart player"'),
        (["run", "--runs", "4"], "places.csv", "chance_reached", "A node counts as reached"),
        (["analyse"], "places.csv", "share", "Which links matter"),
        (["risk"], "risk_places.csv", "establishment", "Of the nodes it is highest in Saltmarch"),
    ],
)
def test_each_command_gives_a_row_for_each_node(command, table, column, shown, tmp_path, capsys):
    assert main([command[0], "commuters", *command[1:], "--out", str(tmp_path / "out"), "--json"]) == 0
    assert "warnings" in json.loads(capsys.readouterr().out)
    rows = list(csv.DictReader((tmp_path / "out" / table).read_text("utf-8-sig").splitlines()))
    assert len(rows) == 18
    assert rows[0]["name"] == "Aldermere"
    assert column in rows[0]
    assert shown in (tmp_path / "out" / "report.html").read_text("utf-8")
