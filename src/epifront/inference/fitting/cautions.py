"""What a reader should know before trusting a fit."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from epifront.cautions import Caution
from epifront.inference.fitting.losses import Loss
from epifront.inference.fitting.parameterisation import Scales
from epifront.inference.fitting.search import Descent, Search

if TYPE_CHECKING:
    from epifront.inference.fitting.fit_result import Fit


def cautions(fit: "Fit", search: Search, best: Descent) -> Iterator[Caution]:
    yield from _of_the_unknowns(fit)
    yield from _of_the_bounds(fit, search.scales, best)
    yield from _of_the_story(fit)
    yield from _of_the_residuals(fit, search.loss)
    if not best.converged:
        yield Caution(
            "search-unfinished",
            "The search was still moving when it stopped. Start again from the fitted scenario.",
        )
    elif len(search.descents) > 2 and search.agreeing == 1:
        yield Caution(
            "single-start",
            f"Only one of {len(search.descents)} starts reached this fit, so there may be a better one. "
            "Raise fit.starts, or give bounds.",
        )


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _of_the_unknowns(fit: "Fit") -> Iterator[Caution]:
    names, doubt = list(fit.estimates), fit.uncertainty
    for name in np.array(names)[doubt.idle]:
        yield Caution(
            "unidentifiable",
            f"The data cannot identify {name}: no prediction changes with it, so it has no interval.",
        )
    for group in doubt.inseparable(names):
        yield Caution(
            "inseparable",
            f"The data cannot separate {_listed(group)}: other values fit exactly as well, so these are not "
            "identifiable and have no interval. Fix one of them, or add another series.",
        )
    for group in doubt.entangled(names):
        if len(group) == 1:
            yield Caution(
                "weakly-identified",
                f"The data hardly fix {group[0]}: its interval is very wide, and only a rough guide.",
            )
        else:
            yield Caution(
                "entangled",
                f"The data cannot separate {_listed(group)} well: a change in one is made up by a change in "
                "another, and their intervals are only a rough guide. Fix one of them, or add another series.",
            )
    if doubt.freedom <= 0:
        yield Caution(
            "no-intervals", "There are no more observations than unknowns, so there are no intervals."
        )


def _of_the_bounds(fit: "Fit", scales: Scales, best: Descent) -> Iterator[Caution]:
    for each, at, low, high in zip(scales.unknowns, best.point, scales.low, scales.high, strict=True):
        if min(at - low, high - at) < 2e-3:
            yield Caution(
                "at-bound",
                f"{each.name} ended at the {'lower' if at - low < high - at else 'upper'} end of its range, "
                f"{fit.estimates[each.name]:.4g}: the data would take it further.",
            )


def _of_the_story(fit: "Fit") -> Iterator[Caution]:
    rows, attack = fit.rows, fit.attack_rate
    counted = ~rows.of_kind("arrival")
    if fit.r0 is None:
        yield Caution(
            "no-r0",
            "There is no R₀: the model cannot be linearised at its start, or its infectives never recover.",
        )
    if attack is None:
        yield Caution("no-attack-rate", "There is no attack rate: the model has no susceptibles.")
    elif attack > 0.5 and counted.any():
        seen = max(rows.values[counted].max(), rows.values[rows.of_kind("incidence")].sum())
        if seen < 0.02 * attack * fit.population:
            yield Caution(
                "implausible-attack-rate",
                f"This fit implies an attack rate of {attack:.1%}: it has {attack * fit.population:,.0f} infected "
                f"where the data count {seen:,.0f} at most, and slows by running out of susceptibles. If "
                "transmission fell instead, as in a lockdown, let it change at that date (fit.changes), and "
                "hold any reporting factor at a plausible value.",
            )


def _of_the_residuals(fit: "Fit", loss: Loss) -> Iterator[Caution]:
    rows = fit.rows
    if left_out := int((~loss.used).sum()):
        where = ", ".join(rows.clock.label(time) for time in rows.stamps[~loss.used][:3])
        yield Caution(
            "negative-counts",
            f"The {loss.name} loss left out {left_out} negative counts or falls of a total, at {where}.",
        )
    if loss.name != "least-squares" and (loss.observed % 1 != 0).any():
        yield Caution(
            "not-counts", f"The {loss.name} loss is for counts, but some values are not whole numbers."
        )
    if loss.name == "poisson" and loss.noise.max() > 3:
        yield Caution(
            "overdispersed",
            f"The counts vary {loss.noise.max():.3g} times as much as Poisson counts, and the intervals were "
            'widened to match. Try loss = "negative-binomial".',
        )
    misses, spread = fit.misses, rows.values - rows.values.mean()
    if misses @ misses > 0.75 * (spread @ spread) > 0 and not rows.awaited.any():
        yield Caution(
            "poor-fit",
            "The fit is hardly better than a flat line. Check observes, kind and the starting values.",
        )
    elif misses @ misses > 1e-6 * (spread @ spread) and (likeness := _likeness(fit, loss)) > 0.5:
        yield Caution(
            "autocorrelated",
            f"The residuals come in runs (each has a correlation of {likeness:.2f} with the next): the model "
            "misses something in the data, and the intervals are too narrow.",
        )


def _likeness(fit: "Fit", loss: Loss) -> float:
    """The correlation of successive residuals, where there are enough to tell it from chance."""
    residuals, channel = fit.uncertainty.residuals, fit.rows.channel[loss.used]
    if loss.name == "least-squares":
        residuals = fit.rows.increases(residuals)
    order = np.argsort(channel, kind="stable")
    pairs = (residuals[order][1:] * residuals[order][:-1])[np.diff(channel[order]) == 0]
    likeness = float(pairs.sum() / (residuals @ residuals or 1))
    return likeness if likeness * np.sqrt(pairs.size) > 2.5 else 0.0
