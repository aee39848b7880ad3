import math

import numpy as np
import pytest
import shapely

import epifront as ef
from epifront.problem import Outbreak, Problem, Settings
from epifront.simulation.dispersal.crossing import fences, share_over
from epifront.simulation.dispersal.grid_kernels import GridKernels


def model(**kernel):
    flows = ["S -> I : k * S * K(I)", "I -> R : rho * I"]
    kernels = {"K": {"shape": "gaussian", "sd": 1} | kernel}
    return ef.Model(flows, infected=["I"], parameters={"k": 2, "rho": 1}, kernels=kernels)


def kernel_among(domain, *obstacles, **kernel):
    problem = Problem.of(Outbreak(model(**kernel), domain, obstacles=obstacles), Settings(1), domain.spacing)
    return GridKernels(problem).at("K", problem.inputs.at(0))


def test_the_share_is_the_product_of_the_crossings_on_the_way():
    random = np.random.default_rng(1)
    ends = random.uniform(0, 10, (37, 1, 2)) + random.normal(size=(37, 2, 2))
    crossing = random.random(37)
    tree = fences(ends, crossing)
    for way in random.uniform(0, 10, (200, 2, 2)):
        met = shapely.intersects(shapely.linestrings(ends), shapely.LineString(way))
        assert share_over(tree, *way.ravel()) == pytest.approx(crossing[met].prod())


@pytest.mark.parametrize("kernel", [{"shape": "laplace", "sd": 0.3}, {"shape": "cauchy", "sd": 1}])
def test_shadows_are_the_shares_between_centres(kernel):
    zigzag = ef.Obstacle(line=[[0.25, 0.3], [2.25, 2.1], [2.25, 4], [4.75, 4], [1, 1]], crossing=0.4)
    among = kernel_among(ef.Plane((0, 12), (0, 4.2), spacing=0.6), zigzag, **kernel)
    grid, field = among.grid, np.random.default_rng(1).random(among.grid.shape)
    rows, columns = np.indices(grid.shape).reshape(2, -1)
    centres = np.column_stack([grid.x[columns], grid.y[rows]])
    shares = np.array([[share_over(among.fences, *a, *b) for a in centres] for b in centres])
    up, far = np.add(among.reach, 20)
    weights = np.pad(among.weights, 20)[up + rows[:, None] - rows, far + columns[:, None] - columns]
    assert among(field).ravel() == pytest.approx((shares * weights) @ field.ravel(), rel=2e-4)


@pytest.mark.parametrize("spacing", [0.4, 0.2])
@pytest.mark.parametrize("degrees", [0, 17, 45])
def test_what_gets_over_does_not_depend_on_the_angle_or_the_spacing(spacing, degrees):
    east, north = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    fence = ef.Obstacle(line=[[20 * north, -20 * east], [-20 * north, 20 * east]], crossing=0.3)
    among = kernel_among(ef.Plane((-12, 12), (-12, 12), spacing=spacing), fence)
    x, y = among.grid.x, among.grid.y[:, None]
    behind, along = x * east + y * north < 1e-10, np.exp(-((y * east - x * north) ** 2) / 8)
    over = among.grid.total(among(behind * along) * ~behind) / math.sqrt(8 * math.pi)
    assert over == pytest.approx(0.3 / math.sqrt(2 * math.pi), rel=0.02)


def test_a_fence_goes_round_a_periodic_axis():
    strip = ef.Plane((-6, 6), (0, 2), spacing=0.5, edges={"y": "periodic"})
    among = kernel_among(strip, ef.Obstacle(line=[[0, -1], [0, 2]], crossing=0.3))
    field = np.tile(1.0 * (among.grid.x < 0), (4, 1))
    assert among.within(field)[:, 12:] == pytest.approx(
        0.3 * kernel_among(strip).within(field)[:, 12:], abs=1e-6
    )


def test_a_ring_holds_exactly_until_it_has_a_gap_or_is_driven_over():
    ring = [[-3, 0.5], [0.5, 3.5], [3.5, 0.5], [0.5, -3], [-3, 0.5]]

    def escaped(line, **kernel):
        result = ef.simulate(
            model(**kernel),
            ef.Plane((-8, 8), (-8, 8), spacing=1),
            background={"S": 1},
            introductions=[ef.Introduction([0.5, 0.5], 0.1)],
            obstacles=[ef.Obstacle(line=line)],
            until=10,
        )
        return result.data.R.values[-1][np.hypot(result.grid.x, result.grid.y[:, None]) > 4].sum()

    assert escaped(ring) == 0
    assert 1 < escaped([*ring[:-1], [-2, -0.5]]) < escaped(ring, over_obstacles=True)


def test_a_pen_has_its_own_risk_and_a_fence_counts_from_its_time():
    line, start = ef.Line(-10, 10, spacing=0.25), {"background": {"S": 1}}
    for crossing, lives in ((0, False), (1, True)):
        pen = [ef.Obstacle(at=[-0.5, 0.5], crossing=crossing)]
        found = ef.risk(model(), line, introductions=[ef.Introduction(0.1)], obstacles=pen, runs=0, **start)
        assert found.major_outbreak == pytest.approx(0.5 * lives, abs=1e-3)
    given = {"initial": {"I": "1e-6 * (x < 0)"}, "save_every": 1, "until": 2, **start}
    beyond = ef.simulate(model(), line, obstacles=[ef.Obstacle(at=0, time=1)], **given).data.I.values[:, 40:]
    free = ef.simulate(model(), line, **given).data.I.values[:, 40:]
    assert beyond[1] == pytest.approx(free[1], rel=1e-3)
    assert beyond[2, 0] < 0.6 * free[2, 0]
