"""The default scheme against independent solutions."""

import numpy as np
import pytest

import epifront as ef
from epifront.simulation.accuracy import active_cells

HOSTS = {"S": 1}


def last(result, name="I"):
    return result.data[name].values[-1]


@pytest.fixture(scope="module")
def on_a_line(sir_reference):
    return sir_reference(lambda r: 0.01 * np.exp(-(r**2)), 100, 60, h=0.2)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-4])
def test_a_line_meets_the_tolerance(sir, on_a_line, error, tolerance):
    seed = {"I": "0.01 * exp(-x^2)"}
    result = ef.simulate(
        sir, ef.Line(-100, 100), background=HOSTS, initial=seed, until=60, tolerance=tolerance
    )
    assert error(last(result), on_a_line(result.grid.x)) < tolerance
    assert result.summary["numerics"]["error_estimate"] < tolerance


def test_a_plane_matches_the_radial_solution_and_stays_circular(sir, sir_reference, error):
    seed = {"I": "0.01 * exp(-(x^2 + y^2) / 4)"}
    result = ef.simulate(sir, ef.Plane((-70, 70), (-70, 70)), background=HOSTS, initial=seed, until=40)
    radii = np.hypot(result.grid.x, result.grid.y[:, None])
    assert error(last(result), sir_reference(lambda r: 0.01 * np.exp(-(r**2) / 4), 100, 40, 2)(radii)) < 0.01
    arrival = result.field("arrival_time")
    ring = (arrival > 35) & (arrival < 39)
    misfit = radii[ring] - np.polyval(np.polyfit(arrival[ring], radii[ring], 1), arrival[ring])
    assert np.ptp(misfit) < 0.002 * radii[ring].mean()


def test_a_radial_domain_matches_it_too(sir, sir_reference, error):
    result = ef.simulate(
        sir, ef.Radial(0, 60), background=HOSTS, initial={"I": "0.01 * exp(-x^2 / 4)"}, until=30
    )
    assert (
        error(last(result), sir_reference(lambda r: 0.01 * np.exp(-(r**2) / 4), 60, 30, 2)(result.grid.x))
        < 0.01
    )


def test_it_converges_at_fourth_order_in_spacing(sir, sir_reference, error):
    exact = sir_reference(lambda r: 0.01 * np.exp(-(r**2) / 9), 50, 24, h=0.2)
    errors = []
    for h in (1, 0.5, 0.25):
        line, seed = ef.Line(0, 50, spacing=h), {"I": "0.01 * exp(-x^2 / 9)"}
        result = ef.simulate(
            sir, line, background=HOSTS, initial=seed, until=24, step=h**2 / 2, save_every=24
        )
        errors.append(error(last(result), exact(result.grid.x)))
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([4, 4], abs=0.35)


def test_it_converges_at_second_order_in_step(sir, sir_reference, error):
    exact = sir_reference(lambda r: 0.01 * np.exp(-(r**2) / 9), 50, 24, h=0.2)
    errors = []
    for step in (0.5, 0.25, 0.125):
        line, seed = ef.Line(0, 50, spacing=0.1), {"I": "0.01 * exp(-x^2 / 9)"}
        result = ef.simulate(sir, line, background=HOSTS, initial=seed, until=24, step=step, save_every=24)
        errors.append(error(last(result), exact(result.grid.x)))
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([2, 2], abs=0.2)


def test_a_coarse_spacing_is_warned_of_and_the_one_named_will_do(sir, on_a_line, error):
    def run(spacing):
        line = ef.Line(-100, 100, spacing=spacing)
        return ef.simulate(sir, line, background=HOSTS, initial={"I": "0.01 * exp(-x^2)"}, until=60)

    (warning,) = [text for text in run(2).warnings if "too coarse" in text]
    result = run(float(warning.split("spacing to ")[1].split()[0]))
    assert not any("coarse" in text for text in result.warnings)
    assert error(last(result), on_a_line(result.grid.x)) < 0.01


def test_skipping_the_cells_ahead_of_the_front_changes_nothing_that_matters(sir, error):
    def run(edges):  # any open edge makes every cell count
        plane, seed = (
            ef.Plane((0, 150), (0, 150), spacing=0.75, edges=edges),
            [ef.Introduction((30, 40), 0.1)],
        )
        return ef.simulate(sir, plane, background=HOSTS, introductions=seed, until=25, step=0.25)

    skipping, thorough = run("closed"), run({"right": "absorbing"})
    assert (last(skipping)[:, 170:] == 0).all()
    assert error(last(skipping), last(thorough)) < 1e-7
    assert skipping.curves.S.values[-1] == pytest.approx(skipping.summary["totals"]["S"], rel=1e-12)


def test_skipping_keeps_up_with_drift_and_interventions(sir, error, monkeypatch):
    changes = [
        ef.Intervention(3, region="x < 45", set={"I": 0}),
        ef.Intervention(4, until=8, scale={"D": 4}),
        ef.Intervention(6, region=ef.Disc((110, 110), 3), add={"I": 0.01}),
    ]

    def run():
        plane, seed = ef.Plane((0, 150), (0, 150), spacing=1), [ef.Introduction((40, 40), 0.1)]
        model = sir.replace(advection={"I": [2, -0.5]})
        options = {"introductions": seed, "interventions": changes, "until": 10, "step": 0.25}
        return ef.simulate(model, plane, background=HOSTS, **options)

    skipping = run()
    monkeypatch.setattr(active_cells, "can_skip_cells", lambda *_: False)
    assert error(last(skipping), last(run())) < 1e-7
    assert skipping.summary["balance_error"] < 1e-9


def test_records_gathered_while_stepping_match_dense_frames(sir):
    line, seed = ef.Line(0, 60, spacing=0.5), {"I": "0.01 * (x < 2)"}
    sparse, dense = (
        ef.simulate(sir, line, background=HOSTS, initial=seed, until=50, save_every=every)
        for every in (50, 0.05)
    )
    frames, times = dense.data.I.values[:, 20:100], dense.times
    arrivals = times[(frames >= sparse.summary["arrival_threshold"]).argmax(axis=0)]
    assert sparse.field("arrival_time")[20:100] == pytest.approx(arrivals, abs=0.07)
    assert sparse.field("peak_time")[20:100] == pytest.approx(times[frames.argmax(axis=0)], abs=0.3)
    assert sparse.field("peak_infected")[20:100] == pytest.approx(frames.max(axis=0), rel=0.005)
    assert sparse.field("cases")[20:] == pytest.approx(1 - last(sparse, "S")[20:], abs=1e-12)
