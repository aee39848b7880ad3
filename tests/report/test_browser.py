import io
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import epifront as ef

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("there is no chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser, island_report):
    """The open report. Whatever a test does with it must cause no request, error or dialogue."""
    tab = browser.new_page(viewport={"width": 375, "height": 700})
    requests, complaints = [], []
    tab.on("request", lambda request: requests.append(request.url))
    for event in ("console", "pageerror", "dialog"):
        tab.on(event, lambda message: complaints.append(message))
    tab.clock.install()
    tab.goto(island_report.as_uri())
    tab.clock.pause_at(tab.evaluate("Date.now()") / 1000 + 600)
    yield tab
    tab.close()
    assert [url for url in requests if not url.startswith("data:")] == [island_report.as_uri()]
    assert complaints == []


def infected_pixels(page):
    """The share of the map that is yellow, orange or red, and how far down the page its middle lies."""
    pixels = np.asarray(
        Image.open(io.BytesIO(page.locator(".frames").screenshot())).convert("RGB"), dtype=int
    )
    warm = pixels[..., 0] - pixels[..., 2] > 40
    return warm.mean(), np.nonzero(warm)[0].mean() / len(warm)


def test_the_slider_shows_the_outbreak_moving_south(page):
    page.locator("input[type=range]").fill("1")
    assert page.locator("output").inner_text().startswith("Day 5 (6 March 2027)")
    early, north = infected_pixels(page)
    page.locator("input[type=range]").press("End")
    assert page.locator("output").inner_text().startswith("Day 40 (10 April 2027)")
    late, south = infected_pixels(page)
    assert late > 3 * early
    assert north < 0.2 < 0.3 < south
    assert page.locator(".frames img:visible").count() == 1


def test_play_starts_at_the_beginning_pauses_and_stops_at_the_end(page):
    button, slider = page.locator(".controls button"), page.locator("input[type=range]")
    button.click()
    assert (button.inner_text(), slider.input_value()) == ("Pause", "0")
    page.clock.run_for(900)
    button.click()
    page.clock.run_for(2000)
    assert (button.inner_text(), slider.input_value()) == ("Play", "2")
    button.click()
    page.clock.run_for(9000)
    assert (button.inner_text(), slider.input_value()) == ("Play", "8")


def test_the_page_fits_a_phone_and_shows_its_title_as_text(page):
    assert page.locator("h1").inner_text() == page.title() == "</script><script>alert('$x^$')</script>"
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    rows = page.locator("tbody tr:visible")
    folded = rows.count()
    page.locator(".unfold input").first.check()
    assert rows.count() > folded + 20


def test_a_forecasts_map_zooms_and_reads_the_probability_under_the_pointer(browser, tmp_path):
    random = np.random.default_rng(1)
    table = pd.DataFrame(
        {"day": random.uniform(0, 60, 80), "x": random.normal(0, 4, 80), "y": random.normal(0, 4, 80)}
    )
    outbreak = ef.Outbreak(
        ef.catalogue("self-exciting", place=16),
        ef.Plane((-30, 30), (-30, 30), spacing=4),
        interventions=[ef.Intervention(61, scale={"offspring": 0.2}, name="</script><b>")],
    )
    options = {"coordinates": "km", "horizon": 20, "runs": 32, "backtest": False, "priors": {"stray": 0}}
    result = ef.forecast(table, outbreak, x="x", y="y", **options)
    tab, complaints = browser.new_page(viewport={"width": 375, "height": 700}), []
    for event in ("console", "pageerror", "dialog"):
        tab.on(event, lambda message: complaints.append(message))
    tab.context.set_offline(True)
    tab.goto(result.report(tmp_path / "forecast.html").as_uri())

    def read():
        tab.locator("canvas").hover(position={"x": 215, "y": 150})
        return [*map(float, re.findall(r"-?[\d.]*\d", tab.locator(".reading").inner_text()))]

    shown, x, y = read()
    cell = int((y + 30) // 4), int((x + 30) // 4)
    assert shown == pytest.approx(100 * result.probability[cell], rel=0.05)
    tab.locator(".explorer [type=checkbox]").check()
    planned = result.on_grid(result.predictive.what_if.probability[0][-1])[cell]
    assert read()[0] == pytest.approx(100 * planned, rel=0.05)
    tab.get_by_label("Horizon", exact=True).fill("0")
    assert read()[0] < 50 * planned
    west, _, east, _ = result.areas[-1].shape.bounds
    tab.get_by_label("Zoom in").click()
    assert read()[-2] - (west + east) / 2 == pytest.approx((x - (west + east) / 2) / 1.6, abs=0.2)
    assert tab.evaluate("document.documentElement.scrollWidth") == 375
    assert complaints == []
    tab.close()
