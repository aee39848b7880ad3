import numpy as np
import pytest
from PIL import Image

import epifront as ef
from epifront import report
from epifront.report.pages.run import run_page


def said(result, **options):
    return " ".join(run_page(result, **options).findings)


def test_a_well_mixed_epidemic_is_told_with_its_known_figures(sir):
    # R₀ = 3: the peak share is 1 − (1 + ln 3)/3 = 0.30046, and the final share 0.9405.
    result = ef.simulate(sir(beta=0.6).replace(diffusion={}), initial={"S": 1e6, "I": 1}, until=200)
    page = run_page(result)
    assert "about 940,000 cases, 94% of the population" in page.findings[0]
    assert "peaks at 300,000" in page.findings[1]
    assert "R₀ is 3:" in page.findings[2]
    assert page.warnings == []


@pytest.mark.parametrize(
    ("parameters", "infected", "until", "phrase"),
    [
        ({"beta": 0.1}, 10, 100, "The outbreak does not grow"),
        ({}, 10, 5, "and still rising"),
        ({}, 0, 5, "There is no infection at any time"),
    ],
)
def test_no_peak_is_claimed_where_there_is_none(sir, parameters, infected, until, phrase):
    text = said(ef.simulate(sir(**parameters), initial={"S": 1e4, "I": infected}, until=until))
    assert phrase in text
    assert "peaks" not in text


def test_repeat_infections_are_not_called_a_share_of_the_population():
    sis = ef.Model(["S -> I : S * I / 1000", "I -> S : I / 4"], infected=["I"])
    text = said(ef.simulate(sis, initial={"S": 990, "I": 10}, until=100))
    assert "levels off at 750" in text
    assert "% of the population" not in text


def test_a_model_without_susceptibles_has_a_speed_and_no_cases(tmp_path):
    fisher = ef.Model(["-> u : u * (1 - u)"], infected=["u"], diffusion={"u": 1})
    result = ef.simulate(fisher, ef.Line(0, 80, follow_front=True), initial={"u": "x < 5"}, until=60)
    page = run_page(result)
    assert "theory gives 2 km/day" in page.findings[0]
    assert "case" not in " ".join(page.findings)
    # The front has left the first window far behind, and the picture goes with it.
    assert page.figures["space-time"].axes[0].get_xlim()[1] > 125


def test_a_front_that_only_goes_left_is_said_to(sir):
    result = ef.simulate(
        sir(),
        ef.Line(0, 90, follow_front=True),
        background={"S": 1},
        initial={"I": "0.1 * (x > 88)"},
        until=90,
    )
    text = said(result)
    assert "towards −x" in text
    assert "+x" not in text


def test_a_threshold_passed_in_a_few_cells_is_made_plain(sir):
    # R₀ = 2.5 S is 5 in the four middle cells, which hold 8 of 47.6 heads, and 0.25 elsewhere.
    town = {"S": "where(abs(x) < 1 and abs(y) < 1, 2, 0.1)"}
    plane = ef.Plane((-10, 10), (-10, 10), spacing=1)
    start = [ef.Introduction([0, 0], 0.1)]
    page = run_page(ef.simulate(sir("beta * S * I"), plane, background=town, introductions=start, until=10))
    assert (
        "only in 4 of the densest cells, 1% of the area, with 17% of the population; its highest is 5"
        in page.findings[-1]
    )
    assert "local-r0" in page.figures


@pytest.mark.parametrize(
    "domain", [ef.Line(0, 9, spacing=1), ef.Radial(0, 9, spacing=1), ef.Plane((0, 9), (0, 9), spacing=1)]
)
def test_a_run_with_no_infection_still_has_its_page_and_gif(sir, domain, tmp_path, words):
    result = ef.simulate(sir(), domain, background={"S": 1}, until=2, save_every=1)
    assert "There is no infection at any time" in words(run_page(result).html())
    report.write_gif(result, tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 3


def test_dozens_of_compartments_stay_legible():
    stages = [f"I{at}" for at in range(30)]
    chain = [f"{one} -> {other} : 3 * {one}" for one, other in zip(stages, [*stages[1:], "R"], strict=True)]
    model = ef.Model([f"S -> I0 : 0.3 * S * ({' + '.join(stages)})", *chain], infected=stages)
    page = run_page(ef.simulate(model, initial={"S": 1, "I0": 0.01}, until=40))
    drawn = [line.get_label() for line in page.figures["curves"].axes[1].lines]
    assert len(drawn) == 10
    assert {"S", "R"} < set(drawn)


def test_the_map_report_sets_the_run_beside_its_baseline(island, island_report, words):
    result, baseline = island
    text = words(island_report.read_text(encoding="utf-8"))
    inca = next(row for row in result.places(baseline) if row["name"] == "Inca")
    for phrase in (
        "By day 40 (10 April 2027), infection from Port de Pollença reaches",
        "An approximate map",
        f"avert {report.rounded(baseline.summary['cases'] - result.summary['cases'])} cases",
        f"treat {report.rounded(result.summary['interventions'][0]['moved'])} individuals",
        "<b>Ring</b> $1 Moves 70% of S to R, within 12 km of Inca, ES, on day 0",
        f"{inca['arrival_date'].day} {inca['arrival_date']:%b} 2027",
        "GeoNames",
    ):
        assert phrase in text
    for name in ("arrival.png", "arrival.svg", "curves.png", "front.svg"):
        assert (island_report.parent / "figures" / name).stat().st_size > 5000


def test_plot_gives_a_figure_by_name(sir):
    result = ef.simulate(sir(), initial={"S": 99, "I": 1}, until=30)
    figure = report.plot(result)
    assert np.max(figure.axes[0].lines[0].get_ydata()) == pytest.approx(
        result.summary["peak"]["infected"], rel=1e-2
    )
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(ef.InputError, match="Did you mean 'curves'"):
        report.plot(result, "curve")
    with pytest.raises(ef.InputError, match="nothing to animate"):
        report.write_gif(result, "unused.gif")


def test_a_front_on_changing_ground_is_given_its_mean_speed():
    page = run_page(ef.load_scenario("sir-towns", {"domain.spacing": 0.5}).simulate())
    # 2√(βS − γ) in the countryside and in the larger town.
    assert "theory gives from 1.41 to 2 km/day" in " ".join(page.findings)
    for line in page.figures["front"].axes[0].lines:
        assert np.nanmin(line.get_ydata()) > -5


def test_unchecked_growth_is_drawn_on_a_logarithmic_scale():
    page = run_page(ef.load_scenario("skellam").simulate())
    assert [page.figures[name].axes[0].get_yscale() for name in ("profiles", "curves")] == ["log", "log"]
    assert page.warnings == []  # nothing about the attack rate that it does not show
