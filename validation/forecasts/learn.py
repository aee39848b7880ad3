"""Learns the default priors and the correction of the pace from real outbreaks. It takes about two minutes.

It writes the built-in `learnt.json` from all of them, and `without-NAME.json` from all but each. Everything that is
measured of an outbreak starts from the same wide priors, so nothing of one outbreak reaches its own file.
"""

import json
from dataclasses import asdict, replace

import numpy as np
from hindcasts import HERE, CutOff, cut_offs, scorer

from epifront.forecasting.learnt import BUILT_IN, Learnt
from epifront.forecasting.predictive import cells_as_zones
from epifront.forecasting.runs import Simulator
from epifront.parallel.workers import Workers
from epifront.probability import laplace

WIDE = Learnt(
    {"offspring": (2, 0.6), "period": (1, 0.5), "scale": (1, 0.5), "tail": (1.5, 0.5)}, 0, 1, (0, 0), 0.5
)
LEAST_SIGMA = 0.25  # Five outbreaks may agree by chance.
PERSISTENCES = (6.0, 9.0)  # Higher odds overrule a table that shows steady growth.
DRIFTS = np.geomspace(0.6, 1.6, 51)
SURPRISES = np.linspace(0.1, 0.5, 9)


def measured(cut: CutOff) -> dict:
    """The parameters at the posterior's mode; and for each correction, what the forecast would have scored."""
    nowcast, priors = cut.nowcast, cut.nowcast.priors
    top = laplace.mode(
        lambda z: priors.log_density(z) + nowcast.log_likelihood(priors.values(z)), np.zeros(4)
    )
    parameters = nowcast.parameters(priors.values(top))
    losses, expected, held, modelled = [], [], [], nowcast.replay(parameters).expected
    steady = Simulator(nowcast, [], [cut.zones], seed=1).paces(modelled).steady
    for persistence in PERSISTENCES:
        nowcast.specification = replace(
            nowcast.specification, learnt=replace(WIDE, persistence=persistence, steady=0)
        )
        simulator = Simulator(nowcast, [parameters] * 6, [cells_as_zones(nowcast), cut.zones], seed=1)
        prediction = simulator.predictions(Workers(1))[0]
        escaping = 1 - prediction.probability[-1][-1]
        losses.append([scorer().losses(1 - escaping**drift, cut.reached)[0] for drift in DRIFTS])
        expected.append([(1 - escaping**drift).sum() for drift in DRIFTS])
        wanders = simulator.paces(modelled).surprise
        totals = (prediction.new_zones, cut.reached.sum()), (prediction.cases[:, -1], cut.coming_cases)
        held.append([holds(*total, each) for total, each in zip(totals, wanders, strict=True)])
    logs = [np.log(parameters[name] / nowcast.units[name]) for name in WIDE.priors]
    found = {"logs": logs, "losses": losses, "expected": expected, "held": held, "steady": steady}
    return found | {"baseline": cut.baseline_loss, "observed": cut.reached.sum()}


def holds(runs: np.ndarray, observed: int, wander: float) -> np.ndarray:
    """For each drift and surprise, whether the 90% interval of the runs would have held."""
    spreads, counts = SURPRISES[:, None] * wander, np.tile(runs, 20)
    counts = counts * np.exp(spreads * np.random.default_rng(0).normal(size=len(counts)) - spreads**2 / 2)
    low, high = np.quantile(counts, [0.05, 0.95], axis=1)[:, None] * DRIFTS[:, None]
    return (low <= observed) & (observed <= high)


def learnt_from(outbreaks: list[list[dict]]) -> Learnt:
    """Each outbreak counts alike."""

    def means(key: str) -> np.ndarray:
        return np.array([np.mean([cut[key] for cut in cuts], axis=0) for cuts in outbreaks])

    logs = means("logs")
    sigmas = np.maximum(logs.std(axis=0, ddof=1) * np.sqrt(1 + 1 / len(logs)), LEAST_SIGMA)
    priors = dict(zip(WIDE.priors, np.round([np.exp(logs.mean(axis=0)), sigmas], 2).T.tolist(), strict=True))
    # The drift leaves the totals unbiased, the persistence has the best skill, and the surprise makes 90% hold.
    drifts = np.abs(np.log(means("expected") / means("observed")[:, None, None]).mean(axis=0)).argmin(axis=1)
    relative = (means("losses") / means("baseline")[:, None, None]).mean(axis=0)
    best = relative[np.arange(len(drifts)), drifts].argmin()
    surprises = SURPRISES[np.minimum(means("held").mean(axis=0)[best, :, drifts[best]], 0.9).argmax(axis=1)]
    steady = (means("steady").sum() + 1) / (len(outbreaks) + 2)  # Laplace's rule of succession
    drift = round(float(DRIFTS[drifts[best]]), 2)
    return Learnt(priors, PERSISTENCES[best], drift, surprises.round(2).tolist(), round(float(steady), 2))


def main() -> None:
    found: dict[str, list[dict]] = {}
    for cut in cut_offs(WIDE):
        found.setdefault(cut.outbreak, []).append(measured(cut))
    files = {BUILT_IN: None} | {HERE / "learnt" / f"without-{name}.json": name for name in found}
    for path, left_out in files.items():
        learnt = learnt_from([cuts for name, cuts in found.items() if name != left_out])
        path.parent.mkdir(exist_ok=True)
        path.write_text(json.dumps(asdict(learnt)) + "\n", encoding="utf-8")
        print(path.name, learnt)


if __name__ == "__main__":
    main()
