"""Learns the default priors and the correction of the pace from real outbreaks. It takes about two minutes.

It writes the built-in `learnt.json` from all of them, and `without-NAME.json` from all but each. Everything that is
measured of an outbreak starts from the same wide priors, so nothing of one outbreak reaches its own file.
"""

import json
from dataclasses import asdict, replace

import numpy as np
from hindcasts import HERE, CutOff, cut_offs, scorer

from epifront.forecasting.learnt import BUILT_IN, Learnt
from epifront.forecasting.outlook import cells_as_zones
from epifront.forecasting.runs import Simulator
from epifront.parallel.workers import Workers
from epifront.probability import laplace

WIDE = Learnt({"offspring": (2, 0.6), "period": (1, 0.5), "scale": (1, 0.5), "tail": (1.5, 0.5)}, 0, 1, 0)
LEAST_SIGMA = 0.25  # Five outbreaks may agree by chance.
PERSISTENCES = (4.0, 10.0, 25.0)
DRIFTS = np.geomspace(0.6, 1.6, 21)
SURPRISES = np.linspace(0.1, 0.8, 15)


def measured(cut: CutOff) -> dict:
    """The parameters at the posterior's mode; and for each correction, the loss and the interval's score."""
    situation, priors = cut.situation, cut.situation.priors
    top = laplace.mode(lambda z: priors.log_density(z) + situation.log_likelihood(priors.values(z)), np.zeros(4))
    parameters = situation.parameters(priors.values(top))
    losses, scores = [], []
    for persistence in PERSISTENCES:
        situation.premises = replace(situation.premises, learnt=replace(WIDE, persistence=persistence))
        simulator = Simulator(situation, [parameters] * 6, [cells_as_zones(situation), cut.zones], seed=1)
        prediction = simulator.predictions(Workers(1))[0]
        escaping = 1 - prediction.probability[-1][-1]
        losses.append([scorer().losses(1 - escaping**drift, cut.reached)[0] for drift in DRIFTS])
        spreads = SURPRISES[:, None] * simulator.paces(situation.replay(parameters).expected)[0].wander
        counts = np.tile(prediction.new_zones, 20)
        counts = counts * np.exp(spreads * np.random.default_rng(0).normal(size=len(counts)) - spreads**2 / 2)
        scores.append([interval_score(drift * counts, cut.reached.sum()) for drift in DRIFTS])
    logs = [np.log(parameters[name] / situation.units[name]) for name in WIDE.priors]
    return {"logs": logs, "losses": losses, "scores": scores, "baseline": cut.baseline_loss}


def interval_score(counts: np.ndarray, observed: int) -> np.ndarray:
    """Gneiting and Raftery's, of the 90% interval, on the scale of log(1 + count)."""
    (low, high), truth = np.log1p(np.quantile(counts, [0.05, 0.95], axis=1)), np.log1p(observed)
    return high - low + 20 * ((low - truth).clip(0) + (truth - high).clip(0))


def learnt_from(outbreaks: list[list[dict]]) -> Learnt:
    """Each outbreak counts alike."""

    def means(key: str) -> np.ndarray:
        return np.array([np.mean([cut[key] for cut in cuts], axis=0) for cuts in outbreaks])

    logs = means("logs")
    sigmas = np.maximum(logs.std(axis=0, ddof=1) * np.sqrt(1 + 1 / len(logs)), LEAST_SIGMA)
    priors = dict(zip(WIDE.priors, np.round([np.exp(logs.mean(axis=0)), sigmas], 2).T.tolist(), strict=True))
    relative = (means("losses") / means("baseline")[:, None, None]).mean(axis=0)
    persistence, drift = np.unravel_index(relative.argmin(), relative.shape)
    surprise = means("scores").mean(axis=0)[persistence, drift].argmin()
    return Learnt(priors, PERSISTENCES[persistence], round(DRIFTS[drift], 2), round(SURPRISES[surprise], 2))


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
