"""The fixture `coded_warnings` holds every command in every test to the same rule."""

from pathlib import Path

import pytest

CASES = "day,x,y\n" + "".join(f"{at % 4},{at},{at * at % 7}\n" for at in range(12)) + "soon,1,1\n"


@pytest.mark.parametrize(
    "line",
    [
        "run sir",
        "run whittle --runs 5 --set initial.I=0",
        "analyse fox-rabies-latent --set background.S=1",
        "barrier rabies-belt --coverage 0.2",
        "sweep fox-rabies --vary D=-1,1 --workers 1",
        "front cases.csv --time day --x x --y y --resamples 20",
    ],
)
def test_warnings_are_codes_for_programs_and_sentences_in_json(epifront, coded_warnings, line):
    Path("cases.csv").write_text(CASES)
    written = epifront(*line.split(), "--no-report", "--json").json["warnings"]
    assert written
    assert all(warning.code != warning for warning in coded_warnings)
    assert set(written) == set(coded_warnings)
