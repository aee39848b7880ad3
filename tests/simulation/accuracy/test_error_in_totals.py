"""The error estimate where runs cannot be compared cell by cell."""

import pytest

import epifront as ef

SIR = ef.Model(["S -> I : S * I", "I -> R : I / 2"], infected=["I"], diffusion={"I": 1})


def test_a_windows_estimate_covers_its_gap_to_a_fine_run():
    start = {"background": {"S": 1}, "initial": {"I": "0.01 * exp(-x^2 / 4)"}, "until": 100}
    chosen, fine = (
        ef.simulate(SIR, ef.Line(0, 100, spacing=spacing, follow_front=True), tolerance=aim, **start).summary
        for spacing, aim in ((None, 0.01), (0.1, 1e-4))
    )
    assert chosen["numerics"]["error_estimate"] < 0.01
    assert chosen["cases"] == pytest.approx(fine["cases"], rel=chosen["numerics"]["error_estimate"])
