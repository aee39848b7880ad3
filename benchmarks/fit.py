"""The boarding-school fit, against SciPy's solve_ivp inside least_squares at equal accuracy.

Both start once from the same guess, and must reach the optimum to 1 part in 10,000. SciPy gets whichever of its
solvers and tolerances does that soonest. Times are CPU times, the best of several, after a first call that compiles.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from workloads import in_turns

import epifront as ef
from epifront.inference import Data

DAYS = np.arange(1, 15)
IN_BED = np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4])
OPTIMUM = np.array([1.669226, 0.443450])
GUESS = [1.0, 0.5]


def by_scipy(method: str, tolerance: float) -> np.ndarray:
    def misses(values):
        beta, gamma = values

        def slopes(_, state):
            infections = beta * state[0] * state[1] / 763
            return [-infections, infections - gamma * state[1]]

        path = solve_ivp(slopes, (0, 14), [762, 1], method, DAYS, rtol=tolerance, atol=tolerance)
        return path.y[1] - IN_BED

    return least_squares(misses, GUESS).x


def error_of(values) -> float:
    return float(np.abs(np.array(values) / OPTIMUM - 1).max())


def main() -> None:
    model = ef.catalogue("sir").with_parameters(beta=GUESS[0], gamma=GUESS[1])
    data = Data(time=DAYS, value=IN_BED)

    def ours(starts: int | None):
        return ef.fit(model, data, ["beta", "gamma"], initial={"S": 762, "I": 1}, starts=starts)

    def values(starts: int | None) -> list[float]:
        return list(ours(starts).estimates.values())

    bundled = ef.load_scenario("school-flu")

    def everything() -> list[float]:
        return [*ef.fit(bundled).summary["estimates"].values()]

    search = ours(1)._search
    rows = [
        (
            "epifront, the search alone (after set-up)",
            lambda: search.scales.numbers(search.descend(np.zeros(2)).point),
        ),
        ("epifront, the whole call with one start", lambda: values(1)),
        ("epifront, the whole call with its default of eight starts", lambda: values(None)),
        ("epifront, fit of the bundled school-flu, as it is", lambda: [*ef.fit(bundled).estimates.values()]),
        ("epifront, the same with its intervals, curves and warnings", everything),
    ]
    for method in ("RK45", "DOP853", "LSODA"):
        loosest = next(rtol for rtol in 10.0 ** -np.arange(3, 13) if error_of(by_scipy(method, rtol)) < 1e-4)
        rows.append((f"SciPy, {method} at {loosest:.0e}", lambda given=(method, loosest): by_scipy(*given)))
    times = in_turns([work for _, work in rows], 20)
    print(f"{'':60}{'ms':>8}{'error':>10}{'best SciPy / this':>20}")
    for (label, work), spent in zip(rows, times, strict=True):
        print(f"{label:60}{1e3 * spent:8.1f}{error_of(work()):10.0e}{min(times[-3:]) / spent:20.1f}")

    def posterior():
        return ef.fit(model, data, ["beta", "gamma"], initial={"S": 762, "I": 1}, posterior=True).summary

    found = posterior()["posterior"]
    print(f"Posterior, {found['effective_draws']:,.0f} effective draws: {in_turns([posterior], 3)[0]:.2f} s")


if __name__ == "__main__":
    main()
