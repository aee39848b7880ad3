"""The report of `fit`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from epifront.report.page import Page, Section
from epifront.report.sections.fit_posterior import posterior_section
from epifront.report.sections.fit_series import (
    data_section,
    draw_rows,
    forecast_table,
    panels,
    shown_channels,
    span,
    when,
)
from epifront.report.style import ACCENT, INK, MUTED, PALETTE, draw_band, legend
from epifront.report.wording import listed, number, percent, rounded

if TYPE_CHECKING:
    from epifront.inference.fitting import Fit

_MOST_CORRELATED = 8


def fit_page(fit: "Fit", title: str | None = None, inputs: Mapping[str, object] | None = None) -> Page:
    page, summary = Page(title or "A model fitted to data", kind="Fit"), fit.summary
    _opening(page, fit)
    page.warn(*fit.warnings)
    section = page.section("The fit")
    if shown_channels(fit.rows):
        _curves(section, fit)
    if fit.rows.of_kind("arrival").any():
        _arrivals(section, fit)
    _estimates(page.section("Estimates"), fit)
    if fit.posterior:
        posterior_section(page.section("Posterior"), fit, fit.posterior)
    if fit.without_changes:
        _comparison(page.section("With and without the change"), fit, fit.without_changes)
    if shown_channels(fit.rows):
        _residuals(page.section("Residuals"), fit)
    if summary["forecast"]:
        section = page.section("Forecast")
        section.text("It holds only if the model is right and nothing changes after the last observation.")
        forecast_table(section, summary["forecast"], fit.rows)
    data_section(page, fit.rows)
    page.model(fit.model, fit.outbreak.domain, moving=fit.outbreak.domain is not None)
    search = summary["search"]
    page.inputs({**(inputs or {}), "Loss": summary["loss"]})
    page.inputs({"Starts": f"{search['starts']}, of which {search['agreeing']} reached this fit"})
    return page


def _opening(page: Page, fit: "Fit") -> None:
    summary, rows = fit.summary, fit.rows
    values = [f"{name} = {number(value)}" for name, value in fit.estimates.items()]
    page.finding(
        f"The best fit has {listed(values)}." if len(values) < 6 else "",
        f"It misses the {fit.observations:,} observations by {number(fit.rmse)} (root mean square).",
    )
    if fit.attack_rate is not None:
        page.finding(
            f"It implies {rounded(fit.attack_rate * fit.population)} infections by {when(rows.stamps.max(), rows)},",
            f"an attack rate of {percent(fit.attack_rate, 3)}.",
            "Check that against what else is known: a close fit can tell an impossible story.",
        )
    if later := summary["held_out"]:
        page.finding(
            f"It misses the {later['observations']:,} later rows, held out, by {number(later['rmse'])}."
        )
    if fit.r0 is not None:
        page.key_figure("R₀", fit.r0, note=span(summary["r0_interval"]))
    for change in summary["changes"][:2]:
        page.key_figure(
            f"R₀ from {when(change['time'], rows)}", change["r0"], note=span(change["r0_interval"])
        )
    if fit.attack_rate is not None:
        ends = summary["attack_rate_interval"] or ()
        page.key_figure("Attack rate", percent(fit.attack_rate, 3), note=" to ".join(map(percent, ends)))
    page.key_figure("RMSE", fit.rmse, note=f"{fit.observations:,} observations")


def _curves(section: Section, fit: "Fit") -> None:
    curves = {curve.channel: curve for curve in fit.curves}
    others = {curve.channel: curve for curve in fit.without_changes.curves} if fit.without_changes else {}
    caption = "The data and the fitted model. The band should hold 95% of observations."
    caption += " Dotted lines mark the changes." * bool(fit.change_times)
    with panels(section, "fit", caption, fit.rows, fit.until) as drawn:
        for at, axes in drawn:
            channel = fit.rows.channels[at]
            curve = curves[channel]
            figures = np.array([curve.mean, curve.low, curve.high])
            last = max(0, int(np.searchsorted(curve.times, fit.rows.times.max() - channel.lag + 1e-9)) - 1)
            draw_rows(axes, fit.rows, at, label="Observed")
            draw_band(axes, curve.times[: last + 1], figures[:, : last + 1], PALETTE[0], "Fit")
            if curve.ahead.size:
                draw_band(axes, curve.times[last:], figures[:, last:], ACCENT, "Forecast")
            if fit.held_out:
                draw_rows(axes, fit.held_out[0], at, label="Held out", markerfacecolor="white")
            axes.set_ylim(
                top=min(axes.get_ylim()[1], 4 * max(curve.mean.max(), fit.rows.values.max(), 1e-300))
            )
            if other := others.get(channel):
                axes.plot(other.times, other.mean, "--", color=MUTED, linewidth=1.2, label="With no change")
            for time in fit.change_times:
                axes.axvline(time, color=MUTED, linestyle=":", linewidth=1)


def _arrivals(section: Section, fit: "Fit") -> None:
    awaited, unit = fit.rows.awaited, fit.rows.clock.units.times
    rows = fit.rows.of_kind("arrival") & ~awaited
    with section.chart(
        "arrivals", "When the outbreak reached each place. A perfect fit lies on the line."
    ) as axes:
        axes.plot(fit.rows.values[rows], fit.predicted[rows], "o", color=PALETTE[0], ms=5, label="Reached")
        if awaited.any():
            label = "Not yet reached: should lie above the line"
            axes.plot(fit.rows.values[awaited], fit.predicted[awaited], ">", color=ACCENT, ms=5, label=label)
            legend(axes)
        axes.axline((fit.rows.values[rows].min(),) * 2, slope=1, color=MUTED, linewidth=1)
        axes.set(xlabel=f"Observed arrival ({unit})", ylabel=f"Fitted arrival ({unit})")


def _estimates(section: Section, fit: "Fit") -> None:
    starts = {name for home in ("initial", "background", "introduction") for name in fit.fitted(home)}
    section.table(
        ["Name", "Estimate", "95% interval"],
        [
            (
                f"{name} at the start" if name in starts else name,
                number(value, 5),
                span(fit.intervals[name], 4),
            )
            for name, value in fit.estimates.items()
        ],
        "In the scenario's own units. They are written into fitted.toml, which every command can read.",
    )
    correlation = fit.summary["correlation"]
    if 1 < len(correlation) <= _MOST_CORRELATED:
        section.table(
            ["Correlation", *correlation],
            [
                [name, *(value and round(value, 3) for value in row.values())]
                for name, row in correlation.items()
            ],
            "Near 1 or −1, the data fix a combination of the two better than either.",
        )


def _comparison(section: Section, fit: "Fit", other: "Fit") -> None:
    both = (fit, other)
    rows: list[list[object]] = [
        [name, *(each.estimates.get(name) for each in both)] for name in fit.estimates
    ]
    rows.append(["Attack rate", *(percent(each.attack_rate, 3) for each in both)])
    rows.append(["RMSE", *(each.rmse for each in both)])
    if fit.held_out:
        rows.append(["RMSE on the rows held out", *(each.summary["held_out"]["rmse"] for each in both)])
    rows.append(["AIC (lower is better)", *(number(each.aic, 4) for each in both)])
    section.table(["", "With", "Without"], rows, "The same data and loss, fitted twice.")


def _residuals(section: Section, fit: "Fit") -> None:
    caption = "Observed minus fitted. Long runs on one side mean that the model misses something."
    with panels(section, "residuals", caption, fit.rows, fit.rows.stamps.max(), from_zero=False) as drawn:
        for at, axes in drawn:
            own = fit.rows.channel == at
            times, misses = fit.rows.stamps[own], (fit.rows.values - fit.predicted)[own]
            axes.axhline(0, color=MUTED, linewidth=1)
            axes.vlines(times, 0, misses, color=PALETTE[0], linewidth=1)
            axes.plot(times, misses, "o", color=INK, ms=3)
            axes.set_ylabel("Residual" if len(drawn) != 2 else f"Residual of {fit.rows.channels[at].label}")
