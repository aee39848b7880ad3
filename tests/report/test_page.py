import itertools
import re
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pytest
import sympy as sp
from PIL import Image

import epifront as ef
from epifront.report import Page, chart, colours, draw_map, legend, map_height
from epifront.report.equations import equations
from epifront.report.formulas import equation, typeset
from epifront.report.labels import Labels
from epifront.report.style import render, settle

AWKWARD = "</script><img src=x> $\\frac$ {{ 7 * 7 }} & 東京"


def test_users_text_stays_text_everywhere(tmp_path, words):
    page = Page(AWKWARD, kind=AWKWARD, subtitle=AWKWARD)
    page.finding(AWKWARD)
    page.key_figure(AWKWARD, AWKWARD, AWKWARD, note=AWKWARD)
    page.warn(AWKWARD)
    page.credit(AWKWARD)
    page.inputs({AWKWARD: AWKWARD})
    section = page.section(AWKWARD)
    section.text(AWKWARD)
    section.table([AWKWARD], [[AWKWARD]], AWKWARD)
    section.formula(AWKWARD)
    with section.chart("../up", AWKWARD) as axes:
        axes.semilogy([1, 2], [1e-9, 1], label=AWKWARD)
        axes.set(xlabel=AWKWARD, xticks=[1], xticklabels=[AWKWARD])
        legend(axes)
    text = page.write(tmp_path).read_text(encoding="utf-8")

    assert "<img src=x>" not in text
    assert text.count("</script>") == 1
    assert words(text).count(AWKWARD) == 20
    assert sorted(path.name for path in (tmp_path / "figures").iterdir()) == ["---up.png", "---up.svg"]
    assert "10⁻⁸" in [label.get_text() for label in axes.get_yticklabels()]


def test_figures_leave_global_state_alone_and_render_the_same_twice():
    before = dict(mpl.rcParams)
    with chart() as axes:
        axes.plot([0, 1], [1_000_000.1, 1_000_000.5])
    settle(axes.figure)
    assert render(axes.figure, "svg") == render(axes.figure, "svg")
    assert "1,000,000.2" in [label.get_text() for label in axes.get_yticklabels()]
    assert dict(mpl.rcParams) == before


def test_the_builder_loads_neither_pyplot_nor_gis():
    code = "import sys, epifront.report; print({'matplotlib.pyplot', 'shapely', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_equations_show_every_kind_of_movement():
    model = ef.Model(
        ["S -> I : beta * S * K(I)", "I -> : a + b * I"],
        infected=["I"],
        parameters={"beta": 1, "a": 0, "b": 1, "D": 1, "v": 1},
        kernels={"K": {"shape": "laplace", "sd": 1}},
        diffusion={"S": "D", "I": "D * S"},
        advection={"I": "v"},
        taxis={"I": {"S": "a"}},
    )
    lines = equations(model, 1)
    plain = [re.sub(r"\\left|\\right|\\,|\s", "", "".join(line)) for line in lines]
    assert plain == [
        r"\frac{\partialS}{\partialt}=-\betaS(K\astI)+D\nabla^2S",
        r"\frac{\partialI}{\partialt}=\betaS(K\astI)-(a+bI)+\nabla\cdot(DS\nablaI)"
        r"-\frac{\partial}{\partialx}(vI)-\nabla\cdot(aI\nablaS)",
    ]
    assert all(typeset(piece).startswith("<svg") for line in lines for piece in line)
    assert "nabla" not in str(equations(model, 0))


def test_a_formula_that_cannot_be_set_is_shown_as_its_source():
    x = sp.Symbol("x")
    assert equation("y", x**2 - x) == ["y =", "x^{2}", r"-\,x"]
    assert typeset(r"\nosuch{<}") == r"<code>\nosuch{&lt;}</code>"


def test_each_compartment_of_a_usual_model_has_its_own_colour():
    model = ef.Model(["S -> E : S * I", "E -> I : E", "I -> R : I", "S -> V : S"], infected=["E", "I"])
    assert len(set(colours(model).values())) == 5


def test_a_map_has_north_up_a_true_scale_bar_and_names_apart(island):
    grid, domain = island[0].grid, island[0].outbreak.domain
    with chart(height=map_height(grid)) as axes:
        draw_map(axes, grid, 1.0 * (grid.y[:, None] > grid.y.mean()) + 0 * grid.x, domain=domain, cmap="bwr")
    settle(axes.figure)
    axes.figure.canvas.draw()
    picture = Image.fromarray(np.asarray(axes.figure.canvas.buffer_rgba())).convert("RGB")

    def colour_at(lon, lat):
        x, y = axes.transData.transform(domain.from_lonlat(lon, lat))
        return picture.getpixel((x, picture.height - y))

    assert colour_at(2.9, 39.82) == (255, 0, 0)
    assert colour_at(2.85, 39.43) == (0, 0, 255)
    assert colour_at(2.6, 39.35) == (0xDD, 0xE8, 0xF0)

    bar = np.ptp(axes.lines[0].get_xdata()) * np.ptp(axes.get_xlim())
    assert axes.texts[0].get_text() == f"{bar:.3g} km"

    names = axes.findobj(Labels)[0].placed
    assert names[0].get_text() == "Palma"
    assert len(names) > 8
    boxes = [name.get_window_extent() for name in names]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("named", [False, True])
def test_crowded_ticks_are_thinned_and_names_are_kept(named):
    with chart(1, 3) as panels:
        places = [f"District {letter}" for letter in "ABCDE"] if named else [0, 1e9, 2e9, 3e9, 4e9]
        panels[0].plot(places, range(5))
    settle(figure := panels[0].figure)
    figure.canvas.draw()
    labels = panels[0].get_xticklabels()
    if named:
        assert [label.get_text() for label in labels] == places and labels[0].get_rotation()
    else:
        boxes = [label.get_window_extent() for label in labels if 0 <= label.get_position()[0] <= 4e9]
        assert len(boxes) > 1 and all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize(
    ("rate", "shown"),
    [
        ("beta * S * I", r"\beta S I"),
        ("beta * k_high * S * exp(-I)", r"\beta k_{high} S e^{- I}"),
        ("contact * risk * S * I", r"contact\;risk\;S\;I"),
        ("contact * S * I / beta", r"\frac{contact\;S\;I}{\beta}"),
    ],
)
def test_names_that_are_words_are_kept_apart_in_equations(rate, shown):
    given = {name: 1 for name in ("beta", "k_high", "contact", "risk") if name in rate}
    term = equations(ef.Model([f"S -> I : {rate}"], infected=["I"], parameters=given), 0)[1][1]
    assert term == shown
    assert typeset(term).startswith("<svg")


@pytest.mark.parametrize(
    ("first", "is_figure"),
    [(1200.5, True), (-3e-9, True), ("52.5%", True), ("16 February 2025", False), ("0-19", False)],
)
def test_a_first_column_is_set_to_the_right_only_if_it_holds_plain_figures(first, is_figure):
    section = Page("").section("")
    section.table(["", "Interval"], [[first, "1 to 2"]])
    assert section.blocks[0]["numeric"] == [is_figure, True]


def test_a_kernel_is_explained_under_its_own_name_and_shown_as_it_was_typed():
    kernels = {"Lorry": {"shape": "laplace", "sd": 15.0, "over_obstacles": True}}
    blocks = Page("").model(ef.Model(["S -> I : S * Lorry(I)"], infected=["I"], kernels=kernels)).blocks
    assert "Lorry ∗ u is the mean of u over the surroundings" in blocks[0]["text"]
    assert blocks[-1]["lines"][-1] == "kernels.Lorry: shape = laplace, sd = 15, over_obstacles = true"
