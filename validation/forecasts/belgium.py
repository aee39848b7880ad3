"""Whether forest and the fences raise the skill for swine fever in Belgium, and what is learnt of them."""

import json
import os
import tempfile
from pathlib import Path

from hindcasts import FOLDER, HERE
from score import scored

import epifront as ef

DATA = FOLDER.parent / "data"
LANDSCAPE = f"""
[model]
use = "self-exciting"

[layers]
forest = {{ file = {json.dumps(str(DATA / "landscape/belgium_forest_100m.tif"))}, fill = "nearest" }}

[[obstacle]]
name = "fences"
file = {json.dumps(str(DATA / "landscape/belgium_fences_dated.geojson"))}
time = "end"
crossing = "crossing"

[parameters]
habitat = "exp(woods * (forest - 0.5))"
woods = 0
crossing = 0.5

[forecast]
priors = {{ woods = "normal(0, 2)", crossing = "uniform(0, 1)" }}
"""


def main() -> None:
    """The main forecast leaves out fences that were finished after its cut-off, so the scorer sees none of them."""
    with tempfile.TemporaryDirectory() as name:
        (file := Path(name, "scenario.toml")).write_text(LANDSCAPE)
        print("With", scored("belgium", "--scenario", str(file)).round(3).to_string(), sep="\n")
        os.environ["EPIFRONT_LEARNT"] = str(HERE / "learnt" / "without-belgium.json")
        scenario = ef.load_scenario(file)
        cases = DATA / "outbreaks/asf_belgium.csv"
        last = ef.forecast(cases, scenario, as_of="2019-04-30", horizon=45, spacing=2, backtest=False)
    for name in ("woods", "crossing"):
        print(
            f"{name}: {last.estimates[name]:.2f} ({last.intervals[name][0]:.2f} to {last.intervals[name][1]:.2f})"
        )
    print("Without", scored("belgium").round(3).to_string(), sep="\n")


if __name__ == "__main__":
    main()
