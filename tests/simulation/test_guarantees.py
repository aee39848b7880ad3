"""Never negative, nobody lost, nothing invented, whatever the input."""

import math

import numpy as np
import pytest

import epifront as ef
from epifront.model import parse
from epifront.problem.sampling.cell_values import cell_values
from epifront.space import Domain, Grid


class Islands(Domain):
    """A square with random sea cells, cut in two by a wall between the columns 19 and 20."""

    kind, dimensions, bounds = "map", 2, ((0, 40), (0, 30))

    def __init__(self, seed):
        super().__init__(spacing=1)
        self.random = np.random.default_rng(seed).random((2, 30, 40))

    def grid(self, spacing):
        land = self.random[0] > 0.15
        land[15, 5] = True
        walls = np.zeros((30, 39), dtype=bool), np.zeros((29, 40), dtype=bool)
        walls[0][:, 19] = True
        density = land * 10 ** (6 * self.random[1] - 2)
        fields = {"density": density, "max_density": density.max()}
        return Grid("map", np.arange(40) + 0.5, 1.0, np.arange(30) + 0.5, 1.0, land, walls, fields)


@pytest.mark.parametrize("seed", range(4))
def test_rough_stiff_maps_keep_every_head_on_its_own_island(sir, seed):
    rng = np.random.default_rng(seed)
    model = sir.replace(
        diffusion={"I": "D * (1.01 + sin(x * y))", "S": "D / 10"},
        advection={"I": [f"{rng.normal()} * cos(y)", rng.normal()]} if seed % 2 else {},
    ).with_parameters(D=10 ** rng.uniform(-1, 0.5), beta=10 ** rng.uniform(-3, 0))
    domain = Islands(seed)
    result = ef.simulate(
        model, domain, background={"S": "density"}, introductions=[ef.Introduction((5.5, 15.5), 3)], until=8
    )
    assert result.summary["minimum"] >= 0
    assert result.summary["cases"] > 100
    heads = (result.data.S + result.data.I + result.data.R).values
    for half in (heads[..., :20], heads[..., 20:]):
        assert np.nansum(half, axis=(1, 2)) == pytest.approx(np.nansum(half[0]), rel=1e-10)
    assert np.nanmax(result.data.I.values[..., 20:]) == 0
    assert np.isnan(result.data.I.values[:, ~domain.grid(1).land]).all()


def test_a_dense_city_neither_blows_up_nor_crawls(sir):
    city = {"S": "100 + 20000 * exp(-(x - 30)^2 / 4)"}
    line, model = ef.Line(0, 60, spacing=0.25), sir.with_parameters(beta=0.01)
    summary = ef.simulate(model, line, background=city, initial={"I": "x < 1"}, until=365).summary
    assert summary["minimum"] >= 0
    assert summary["balance_error"] < 1e-9
    assert summary["attack_rate"] > 0.97
    assert summary["numerics"]["steps"] < 5_000  # an explicit step of 1/200 of a day would need 73,000


def test_nothing_appears_ahead_of_the_front(sir):
    result = ef.simulate(
        sir, ef.Line(0, 700, spacing=0.5), background={"S": 1}, initial={"I": "x < 1"}, until=300
    )
    ahead = result.data.I.values[-1, result.grid.x > 430]
    assert ahead[0] < 1e-3
    assert (np.diff(ahead) <= 0).all()
    assert ahead[-1] < 1e-100


def test_a_step_does_not_ripple():
    model = ef.Model(infected=["u"], diffusion={"u": 1e-3})
    frames = ef.simulate(model, ef.Line(0, 20, spacing=1), initial={"u": "x < 10"}, until=500).data.u.values
    assert frames.max() <= 1
    assert (np.diff(frames, axis=1) <= 1e-15).all()


@pytest.mark.parametrize("spacing", [0.07, 0.9, 4, 25])
@pytest.mark.parametrize(
    ("text", "mass"),
    [("exp(-(x - 101.3)^2 / 0.005)", math.sqrt(0.005 * math.pi)), ("abs(x - 101.3) < 1e-5", 2e-5)],
)
def test_a_seed_narrower_than_a_cell_keeps_its_mass_and_its_place(text, mass, spacing):
    grid = ef.Line(0, 200).grid(spacing)
    values = cell_values(parse(text, "x"), {}, grid)
    assert grid.total(values) == pytest.approx(mass, rel=1e-3)
    assert grid.total(values * grid.x) / grid.total(values) == pytest.approx(101.3, abs=0.01)


@pytest.mark.parametrize(
    ("text", "mass"),
    [
        ("exp(-((x - 3.3)^2 + y^2) / 1e-4)", 1e-4 * math.pi),
        ("(x - 3.3)^2 + (y + 7)^2 < 0.01", 0.01 * math.pi),
    ],
)
def test_and_so_it_does_in_the_plane(text, mass):
    grid = ef.Plane((-100, 100), (-100, 100)).grid(2)
    assert grid.total(cell_values(parse(text, "xy"), {}, grid)) == pytest.approx(mass, rel=2e-3)


def test_an_introduction_larger_than_its_cell_spreads_over_the_nearest_heads(sir):
    plane, seed = ef.Plane((-10, 10), (-10, 10), spacing=0.25), [ef.Introduction((0, 0), 4 * math.pi)]
    result = ef.simulate(sir, plane, background={"S": 1}, introductions=seed, until=0.1)
    start, radii = result.data.I.values[0], np.hypot(result.grid.x, result.grid.y[:, None])
    assert result.grid.total(start) == pytest.approx(4 * math.pi)
    assert (start[radii < 1.9] == 1).all()
    assert (start[radii > 2.1] == 0).all()


def test_threads_do_not_change_the_result(sir, monkeypatch):
    ends = []
    for threads in ("1", "3"):
        monkeypatch.setenv("EPIFRONT_THREADS", threads)
        plane, seed = ef.Plane((0, 200), (0, 200), spacing=0.5), {"I": "0.01 * (1.1 + sin(x) * cos(y))"}
        ends.append(
            ef.simulate(
                sir, plane, background={"S": 1}, initial=seed, until=1, save_every=1, step=0.25
            ).data.I.values
        )
    assert np.array_equal(*ends)


@pytest.mark.parametrize(
    ("changes", "domain", "options", "message"),
    [
        ({}, ef.Plane((0, 1e4), (0, 1e4), spacing=1e-3), {}, "domain.spacing.*GB"),
        ({"diffusion": {"I": "1 - x"}}, ef.Line(0, 9), {}, "model.diffusion.I.*falls to"),
        ({"diffusion": {"I": "density"}}, ef.Line(0, 9), {}, "'density' has no value on a line"),
        ({}, ef.Line(0, 9), {"initial": {"I": "x - 3"}}, "initial.I.*falls to"),
        ({}, ef.Line(0, 9), {"introductions": [ef.Introduction(12)]}, r"introduction\[0\].at.*outside"),
        ({}, ef.Line(0, 9), {"introductions": [ef.Introduction(1, 50)]}, "only 9 susceptibles"),
        ({}, ef.Line(0, 9), {"save_every": 1e-9}, "run.save_every"),
        ({"advection": {"I": 1}}, ef.Line(0, 9), {"scheme": "heun"}, "heun scheme cannot take advection"),
        ({"taxis": {"I": {"S": 1}}}, ef.Plane((0, 9), (0, 9), method="mesh"), {}, "mesh cannot take taxis"),
    ],
)
def test_bad_input_is_named(sir, changes, domain, options, message):
    with pytest.raises(ef.InputError, match=message):
        ef.simulate(sir.replace(**changes), domain, background={"S": 1}, until=1, **options)
