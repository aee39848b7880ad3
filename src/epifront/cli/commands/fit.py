"""`epifront fit`."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

import epifront as ef
from epifront.cli.job import job
from epifront.cli.learning import DataFile, forecast_rows, ranged, with_data, write_rows
from epifront.cli.options import AsJson, Changes, NoReport, Out, Source, open_scenario
from epifront.cli.terminal import progress, quantity
from epifront.errors import InputError


def command(
    source: Source,
    changes: Changes = None,
    data: DataFile = None,
    free: Annotated[
        list[str] | None,
        typer.Option("--free", metavar="NAMES", help="Estimate these, as in beta,gamma. May be repeated."),
    ] = None,
    change: Annotated[
        list[str] | None,
        typer.Option("--change", metavar="DATE", help="Let transmission change then. May be repeated."),
    ] = None,
    posterior: Annotated[
        bool, typer.Option("--posterior", help="Also sample the posterior, under the priors of \\[fit].")
    ] = False,
    out: Out = None,
    no_report: NoReport = False,
    as_json: AsJson = False,
) -> None:
    """Estimate parameters and starting values from case counts or arrival times."""
    dates = [f"fit.changes=[{', '.join(change)}]"] if change else []
    scenario = with_data(open_scenario(source, [*(changes or ()), *dates]), data)
    if free:
        scenario = scenario.changed({"fit.free": " ".join(free).replace(",", " ").split()})
    with job("fit", scenario, out, no_report, as_json) as work:
        if scenario.document.fit is None:
            fix = 'Give --free beta, or add a [fit] table with free = ["beta"].'
            raise InputError("nothing is named to estimate", fix, key="fit")

        from epifront.scenario.sections.fit import fitted_scenario

        with progress("Fitting") as advance:
            result = ef.fit(
                scenario, progress=advance, posterior=scenario.document.fit.posterior or posterior
            )
            summary = result.summary
        fitted = fitted_scenario(scenario, result).to_toml(work.out)
        (work.stage / "fitted.toml").write_text(fitted, encoding="utf-8")
        write_rows(work, "residuals.csv", result.residuals)
        write_rows(work, "forecast.csv", summary["forecast"])
        if result.posterior:
            result.posterior.save(work.stage / "posterior.nc")
            write_rows(work, "posterior-forecast.csv", summary["posterior"]["forecast"])
        work.report(result)
        work.answer(summary, _rows(summary))


def _rows(summary: Mapping[str, Any]) -> list[tuple[str, str | None]]:
    other, later = summary["without_changes"], summary["held_out"]
    return [
        *((name, ranged(value, summary["intervals"][name])) for name, value in summary["estimates"].items()),
        ("R₀", ranged(summary["r0"], summary["r0_interval"], 3)),
        *(
            (f"R₀ from {each['date'] or quantity(each['time'])}", ranged(each["r0"], each["r0_interval"], 3))
            for each in summary["changes"]
        ),
        ("Attack rate", _percent(summary["attack_rate"])),
        ("RMSE", f"{quantity(summary['rmse'])} over {summary['observations']:,} observations"),
        ("Held out", later and f"RMSE {quantity(later['rmse'])} over {later['observations']:,} later ones"),
        (
            "With no change",
            other and f"RMSE {quantity(other['rmse'])}, attack rate {_percent(other['attack_rate'])}",
        ),
        *forecast_rows(summary["forecast"][-1:] if len(summary["series"]) == 1 else [], 1),
        *(_posterior_rows(summary["posterior"]) if summary["posterior"] else ()),
    ]


def _posterior_rows(found: Mapping[str, Any]) -> list[tuple[str, str | None]]:
    return [
        ("", ""),
        ("Posterior", "median  (95% credible interval)"),
        *((name, ranged(value, found["intervals"][name])) for name, value in found["estimates"].items()),
        ("R₀", ranged(found["r0"], found["r0_interval"], 3)),
        (
            "Draws",
            f"{found['effective_draws']:,.0f} effective; Pareto k = {quantity(found['pareto_k'], digits=2)}",
        ),
    ]


def _percent(share: float | None) -> str | None:
    return quantity(share and 100 * share, "%", 3)
