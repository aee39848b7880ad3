"""A fit's posterior: credible intervals, the pairs plot, the predictive band and the diagnostics."""

from typing import TYPE_CHECKING

import numpy as np

from epifront.report.page import Section
from epifront.report.sections.fit_series import draw_rows, panels, span
from epifront.report.style import MUTED, PALETTE, WIDTH, draw_band
from epifront.report.wording import number, percent

if TYPE_CHECKING:
    from epifront.inference.fitting import Fit
    from epifront.inference.fitting.posterior import FitPosterior

_MOST_PAIRED = 6


def posterior_section(section: Section, fit: "Fit", posterior: "FitPosterior") -> None:
    summary = posterior.summary
    section.text(
        f"{summary['evaluations']:,} runs of the model are worth {summary['effective_draws']:,.0f} independent draws.",
        f"Pareto k is {number(summary['pareto_k'], 2)}; above 0.7 the draws should not be trusted.",
    )
    rows = [
        (name, value, span(summary["intervals"][name], 4), summary["priors"][name], percent(max(0, share)))
        for (name, value), share in zip(
            summary["estimates"].items(), summary["contraction"].values(), strict=True
        )
    ]
    if summary["r0"] is not None:
        rows.append(("R₀", summary["r0"], span(summary["r0_interval"], 4), "", ""))
    caption = "The last column is the share of the prior's variance that the data removed."
    caption += {
        "least-squares": " The noise is the standard deviation of an observation.",
        "negative-binomial": " The noise is k, in a variance of mean + mean² / k.",
    }.get(fit.summary["loss"], "")
    section.table(["Name", "Median", "95% credible interval", "Prior", "Learnt"], rows, caption)
    _pairs(section, posterior)
    if curves := {curve.channel: curve for curve in posterior.curves}:
        caption = "The posterior predictive band, which should hold 95% of observations, past and future."
        with panels(section, "posterior-predictive", caption, fit.rows, fit.until) as drawn:
            for at, axes in drawn:
                curve = curves[fit.rows.channels[at]]
                draw_rows(axes, fit.rows, at, label="Observed")
                draw_band(
                    axes, curve.times, np.array([curve.mean, curve.low, curve.high]), PALETTE[0], "Median"
                )
                if fit.held_out:
                    draw_rows(axes, fit.held_out[0], at, label="Held out", markerfacecolor="white")


def _pairs(section: Section, posterior: "FitPosterior") -> None:
    draws = dict(list(posterior.draws.items())[:_MOST_PAIRED])
    caption = (
        "Draws from the posterior: each value alone, with its 95% interval dashed, and each pair together."
    )
    caption += f" Only the first {_MOST_PAIRED} are drawn." * (len(posterior.draws) > _MOST_PAIRED)
    ends = {name: np.quantile(values, [0.001, 0.999]).tolist() for name, values in draws.items()}
    wide = {name for name, (low, high) in ends.items() if low > 0 and high > 100 * low}
    size = len(draws)
    with section.chart("pairs", caption, size, size, height=min(0.9 * WIDTH, 1.2 + 1.5 * size)) as grid:
        grid = np.reshape(grid, (size, size))
        for (row, column), axes in np.ndenumerate(grid):
            up, across = list(draws)[row], list(draws)[column]
            if column > row:
                axes.set_visible(False)
                continue
            if column == row:
                bins = (np.geomspace if up in wide else np.linspace)(ends[up][0], ends[up][1], 30)
                axes.hist(draws[up], bins, color=PALETTE[0])
                for end in posterior.intervals[up]:
                    axes.axvline(end, color=MUTED, linewidth=1, linestyle="--")
                axes.set_yticks([])
            else:
                axes.plot(draws[across], draws[up], ".", color=PALETTE[0], ms=2, alpha=0.25, rasterized=True)
                axes.set(ylim=ends[up], yscale="log" if up in wide else "linear")
                axes.set_ylabel(up.replace(" from ", "\nfrom ") if column == 0 else "")
            axes.set(xlim=ends[across], xscale="log" if across in wide else "linear")
            axes.set_xlabel(across.replace(" from ", "\nfrom ") if row == size - 1 else "")
            axes.tick_params(labelbottom=row == size - 1, labelleft=column == 0)
            for axis, name in ((axes.xaxis, across), (axes.yaxis, up))[: 1 + (column < row)]:
                axis.get_major_locator().set_params(**{"numticks" if name in wide else "nbins": 3})
