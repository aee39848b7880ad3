from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import epifront as ef
from epifront.geo import Layer, coastline
from epifront.problem import Outbreak
from epifront.report import Page, chart, draw_map, fonts, legend
from epifront.report.labels import Labels
from epifront.report.style import render, settle

BASEL = [7.589, 47.56]  # on the Rhine, 3 km from where three countries meet


def drawn(figure):
    """A map's lines by their labels, and the names on it."""
    settle(figure)
    render(figure, "png", 50)
    [labels] = figure.findobj(Labels)
    return {line.get_label(): line.get_xydata() for line in labels.axes.lines}, [
        text.get_text() for text in labels.placed
    ]


def test_an_inland_map_can_be_placed(sir):
    land = ef.Map(BASEL, radius=30, spacing=3)
    fence = ef.Obstacle(line=[BASEL, [7.7, 47.6]], name="The fence")
    page = Page("")
    with page.section("").chart("map", height=5) as axes:
        draw_map(axes, land.grid(3), outbreak=Outbreak(sir(), land, {"S": 1}, obstacles=[fence]))
    lines, names = drawn(axes.figure)
    for kind in ("River", "Border"):
        assert np.nanmin(np.hypot(*(lines[kind] - land.position(BASEL)).T)) < 8
    assert lines["The fence"][-1] == pytest.approx(land.position([7.7, 47.6]))
    assert {"Basel", "Mulhouse"} <= set(names)
    assert coastline.LINES_CREDIT in page.html()


@pytest.mark.parametrize("days", [4, 40, 170, 420, 1900, 9000])
def test_the_map_of_a_front_has_its_geography_and_dates_that_do_not_overlap(days):
    random = np.random.default_rng(0)
    lon, lat = np.array(BASEL)[:, None] + random.uniform(-0.3, 0.3, (2, 12))
    dates = pd.Timestamp("2001-03-05") + pd.to_timedelta(np.linspace(0, days, 12).round(), "D")
    cases = pd.DataFrame({"date": dates, "lon": lon, "lat": lat})
    *_, figure = ef.front(cases, time="date", x="lon", y="lat", resamples=20).page().figures.values()
    assert {"River", "Border"} <= drawn(figure)[0].keys()
    boxes = [label.get_window_extent() for label in figure.axes[-1].get_xticklabels()]
    assert len(boxes) >= 2
    assert all(box.padded(2).count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize("name", ["感染者", "ผู้ป่วย", "रोगी", "환자", "Больные", "مرضى"])
def test_no_script_is_drawn_as_boxes(name):
    with chart() as axes:
        axes.bar([name, "b"], [1, 2], label=name)
        axes.set(title=name, ylabel=name, yticks=[1], yticklabels=[name])
        legend(axes)
    render(axes.figure, "png", 30)
    assert axes.get_title("left")


def test_an_installed_font_is_preferred_to_latin_letters(monkeypatch):
    monkeypatch.setattr(fonts, "_families", lambda: ["cmr10", "STIXGeneral"])  # these come with matplotlib
    fonts.make_legible(text := Text(text="の北"))
    assert text.get_text() == "のBei"
    assert text.get_fontfamily()[-1] == "STIXGeneral"


def test_the_main_layer_is_tinted_where_it_lies(sir):
    plane = ef.Plane((0, 10), (0, 10))
    wood = {"type": "Polygon", "coordinates": [[[0, 0], [4, 0], [4, 10], [0, 10], [0, 0]]]}
    layers = {"wood": Layer(SimpleNamespace(__geo_interface__=wood))}
    with chart() as axes:
        draw_map(axes, plane.grid(0.02), outbreak=Outbreak(sir(), plane, {"S": 1}, layers=layers))
    assert [text.get_text() for text in axes.get_legend().texts] == ["wood above 0.4"]
    [outline] = axes.collections[0].get_paths()
    assert outline.vertices[:, 0] == pytest.approx(4, abs=0.05)


def test_the_map_of_a_front_shows_the_scenarios_fence_where_it_stands():
    scenario = ef.load_scenario("swine-fever", {"model.diffusion": {"I": 0.1}})
    lon, lat = np.array([[5.4], [48.7]]) + np.random.default_rng(0).uniform(-0.2, 0.2, (2, 12))
    cases = pd.DataFrame({"day": np.arange(12), "lon": lon, "lat": lat})
    front = ef.front(cases, time="day", x="lon", y="lat", resamples=20, scenario=scenario)
    axes = list(front.page().figures.values())[-1].axes[0]
    [fence] = [line for line in axes.lines if line.get_label() == "The fence"]
    corner = fence.get_xydata()[0]
    expected = front.cases.projection.from_lonlat(*scenario.domain.to_lonlat(*corner))
    assert (fence.get_transform() - axes.transData).transform(corner) == pytest.approx(expected, abs=0.01)
