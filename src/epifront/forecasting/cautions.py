"""What a reader of a forecast should beware of."""

from collections.abc import Iterator

import numpy as np

from epifront.cautions import Caution
from epifront.errors import counted
from epifront.forecasting.predictive import Predictive

_FEW_CASES = 30
_MOSTLY = 0.8
_FAR_OFF = 3.0  # times too many or too few
_NOTABLE = 0.02


def prior_share(predictive: Predictive) -> float:
    """The share of the priors' variance that the cases left in the free parameters, on average."""
    if predictive.posterior is None or not predictive.nowcast.history.reports.any():
        return 1.0
    return float(np.clip(1 - predictive.posterior.contraction.mean(), 0, 1))


def cautions(predictive: Predictive) -> Iterator[Caution]:
    nowcast, usual = predictive.nowcast, predictive.usual
    findings, timing, history = nowcast.findings, nowcast.timing, nowcast.history
    count, dates, share = len(findings.times), len(np.unique(findings.times)), prior_share(predictive)
    if count < _FEW_CASES or dates < 3 or (predictive.posterior and share > _MOSTLY):
        yield Caution(
            "mostly-prior",
            f"With {counted(count, 'case')} on {counted(dates, 'date')}, much of this forecast "
            f"is the prior: {share:.0%} of the variance of its parameters is left. Take it as a rough guide.",
        )
    if dates > 1 and timing.horizon > 1.05 * (findings.as_of - findings.times.min()):
        yield Caution("long-horizon", "The forecast looks further ahead than the table looks back.")
    if timing.rhythm > 1.15 * timing.horizon:
        yield Caution(
            "horizon-within-interval",
            "The table is dated at intervals longer than the horizon, so cases are taken to come evenly between.",
        )
    latest, before = np.bincount(
        np.minimum((timing.now - findings.times) // timing.scale, 2).astype(int), minlength=3
    )[:2]
    if nowcast.specification.persistence is None and latest > 2 * before >= 10:
        rise = f"Cases have risen from {before:,} to {latest:,} between the last two periods."
        yield Caution(
            "growing-fast",
            f"{rise} The growth has been steady, so the forecast carries it on. If it has just been checked, set "
            "persistence to 1."
            if predictive.paces.steady > 0.5
            else f"{rise} The forecast leans towards growth that slows, as it mostly has in real outbreaks. To see "
            "it go on unchecked, set persistence to 0.",
        )
    if usual.capped > _NOTABLE:
        yield Caution(
            "growth-capped",
            f"In {usual.capped:.0%} of the runs the model explodes, and was cut off. The upper ends mean little.",
        )
    modelled = predictive.expected_so_far.sum()
    ratio = (modelled + 10) / (history.reports.sum() + 10)
    if not nowcast.specification.scaled and not 1 / _FAR_OFF < ratio < _FAR_OFF:
        yield Caution(
            "model-far-off",
            f"The model expects {modelled:,.0f} reports where the table has {history.reports.sum():,.0f}, and the "
            "forecast's pace makes up the difference. Give priors for transmission, or the share reported.",
        )
    abroad = nowcast.ground.abroad(nowcast.cells)
    if nowcast.specification.area is None and usual.probability[0][-1, abroad].max(initial=0) > _NOTABLE:
        near = abroad & (usual.probability[0][-1] > _NOTABLE)
        yield Caution(
            "countries-without-cases",
            f"The table has no case from {' or '.join(nowcast.ground.country_names(near))}, and may not cover "
            "it, so the probabilities there are cut to a quarter. Give the area that reports to undo that.",
        )
