"""What the forecast rests on: the pace so far, what was learnt, and the back-test."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from epifront.report import ACCENT, INK, MUTED, PALETTE, Page, legend, number, percent
from epifront.report.sections.forecast.words import day, km, span
from epifront.report.wording import short_date

if TYPE_CHECKING:
    from epifront.forecasting import Forecast

_MOST_BARS = 60
_MEANINGS = {
    "reporting": "the share of infections that are reported",
    "stray": "the share of cases that turn up anywhere",
    "trust": "the share of unreported cases that lie round the reported",
    "blur": "how far round them (km)",
}
_OF_THE_DEFAULT = {
    "offspring": "reports that follow from a place's first",
    "period": "the mean time until they do ({times})",
    "scale": "the dispersal kernel's scale (km)",
    "tail": "how fast long jumps grow rare",
}


def pace(page: Page, forecast: "Forecast") -> None:
    nowcast, usual = forecast.nowcast, forecast.predictive.usual
    timing, history, findings = nowcast.timing, nowcast.history, nowcast.findings
    cases = np.bincount(timing.steps_back(findings.times))[:_MOST_BARS]
    back = np.arange(len(cases))
    middles = timing.now - timing.step * (back + 0.5)
    new = np.bincount(len(history.seen) - 1 - history.arrival[history.reached], minlength=len(cases))[back]
    edges = timing.now + timing.ahead * np.append(0, usual.shares)
    coming = np.diff(usual.cases, prepend=0) * timing.step / np.diff(edges)
    low, high = np.quantile(coming, [0.05, 0.95], axis=0)
    expected, paces = forecast.predictive.expected_so_far, forecast.predictive.paces

    section = page.section("The pace")
    section.text(
        "The cases have kept to the model's own growth, and the forecast carries that on."
        if paces.steady > 0.5
        else f"On new ground, the coming pace is taken {percent(paces.persistence[0])} from the latest rate of "
        "cases, and the rest from the model's own growth.",
        f"About {number(round(forecast.pending))} reports are still on their way, and are allowed for."
        * (forecast.pending >= 0.5),
    )
    caption = (
        f"In steps of {span(forecast, timing.step)}. The line is what the model expected of each step, given the "
        "cases before it. The band is the forecast's 90% interval."
    )
    with section.chart("pace", caption, rows=2, sharex=True) as (top, bottom):
        top.bar(middles, cases, 0.88 * timing.step, color="#aab1ba", label="Reported")
        top.plot(middles[: len(expected)], expected.sum(axis=1)[::-1], ".-", color=INK, lw=1.2, label="Model")
        top.stairs(high, edges, baseline=low, fill=True, color=ACCENT, alpha=0.2)
        top.stairs(coming.mean(axis=0), edges, baseline=None, color=ACCENT, lw=2, label="Forecast")
        top.set(ylabel="Cases", ylim=(0, None))
        legend(top)
        size, label = (1, "New nodes") if forecast.of_nodes else (nowcast.spacing**2, "New ground (km²)")
        bottom.bar(middles, new * size, 0.88 * timing.step, color=PALETTE[0])
        bottom.set(ylabel=label)
        _dates(bottom, forecast, edges[-1] - middles[-1])


def _dates(axes: Any, forecast: "Forecast", length: float) -> None:
    findings = forecast.nowcast.findings
    axes.locator_params("x", nbins=4)
    if findings.dated:
        axes.xaxis.set_major_formatter(lambda time, _: short_date(findings.date(time), year=length > 300))
    else:
        axes.set(xlabel=(findings.cases.time_unit or "time").capitalize())


def learnt(page: Page, forecast: "Forecast") -> None:
    nowcast, posterior = forecast.nowcast, forecast.predictive.posterior
    section = page.section("What was learnt")
    section.text(
        *(
            f"Half of the spread{f' by {name}' * (len(forecast.kernels) > 1)} goes less than {km(half)} in one "
            f"generation, and one part in twenty goes further than {km(most)}."
            for name, (half, most) in forecast.kernels.items()
        ),
        "No parameter was free, so only the pace was learnt." * (posterior is None),
    )
    if posterior is None:
        return
    times = nowcast.specification.outbreak.units.times
    meanings = _MEANINGS | {
        name: text.format(times=times)
        for name, text in _OF_THE_DEFAULT.items()
        if name in nowcast.specification.scaled
    }
    priors = nowcast.priors.quantiles(np.tile([[0.05], [0.95]], len(posterior.names))).T
    section.table(
        ["Parameter", "Estimate", "90% interval", "Before the cases"],
        [
            [
                f"{name}: {meanings[name]}" if name in meanings else name,
                number(forecast.estimates[name], 2),
                *(
                    f"{number(low, 2)} to {number(high, 2)}"
                    for low, high in (forecast.intervals[name], prior)
                ),
            ]
            for name, prior in zip(posterior.names, priors, strict=True)
        ],
        "Where the last two columns agree, the cases have added little to the prior.",
    )


def backtest(page: Page, forecast: "Forecast") -> None:
    if (test := forecast.backtest) is None or not test.trials:
        return
    section, cells = page.section("The back-test"), "nodes" if forecast.of_nodes else "squares"
    section.text(
        test.sentence,
        f"Each trial saw only the cases known by its date, and was scored on the {cells} with no case yet.",
        "A skill of 0 is as good as a curve of the distance to the nearest case, and 1 is perfect.",
    )
    section.table(
        ["From", "Log skill", f"New {cells}", "90% interval"],
        [
            [
                day(forecast, each.as_of),
                number(round(each.skill, 2)),
                each.new_cells,
                f"{each.low:,.0f} to {each.high:,.0f}",
            ]
            for each in test.trials
        ],
    )
    given, squares, reached = np.array(test.reliability()).T
    low, high = special.betaincinv(reached + 0.5, squares - reached + 0.5, [[0.05], [0.95]])
    caption = (
        f"Reliability: of the {cells} that were given each probability, the share that had a report. Points on the "
        f"line are right. The bars are 90% intervals, and are too short where {cells} are reached together."
    )
    with section.chart("reliability", caption, height=4) as axes:
        axes.plot([0, 1], [0, 1], color=MUTED, lw=1, ls="--")
        axes.vlines(given, low, high, color=ACCENT, lw=1.2)
        axes.plot(given, reached / squares, "o", color=ACCENT, clip_on=False)
        ticks = [0, 0.01, 0.05, 0.2, 0.5, 1]
        for scale in (axes.set_xscale, axes.set_yscale):
            scale("function", functions=(lambda share: np.sqrt(np.maximum(share, 0)), np.square))
        axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="Forecast probability", ylabel="Share with a report")
        axes.set_xticks(ticks, map(percent, ticks))
        axes.set_yticks(ticks, map(percent, ticks))
