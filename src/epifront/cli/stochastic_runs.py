"""`epifront run` with `run.stochastic`, and how figures from runs by chance are printed."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from epifront.cli.job import Job
from epifront.cli.place import flags
from epifront.cli.run_rows import species_rows
from epifront.cli.terminal import progress, quantity
from epifront.errors import InputError
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.control.comparison import Comparison
    from epifront.probability.estimates import Share, Spread
    from epifront.problem import Outbreak
    from epifront.scenario import Scenario
    from epifront.stochastic import Ensemble
    from epifront.stochastic.summary import EnsembleSummary


def check_options(scenario: "Scenario", replicate: int | None, unavailable: Mapping[str, bool]) -> None:
    for flag, given in unavailable.items():
        if given:
            raise InputError("runs by chance do not have this option", "Leave it out.", key=flag)
    if replicate is not None and scenario.document.run.seed is None:
        raise InputError(
            "a replicate can only be found again from its seed",
            "Add --set run.seed=N, with the seed in the earlier summary.json.",
            key="--replicate",
        )


def run_by_chance(
    scenario: "Scenario", replicate: int | None, scheduler: str | None
) -> tuple["Ensemble", "Ensemble | None"]:
    """The runs and, where they have interventions, the same runs on the same cells without them."""
    run, outbreak, settings = scenario.document.run, scenario.outbreak, scenario.settings
    wanted = run.replicates if replicate is None else range(replicate, replicate + 1)

    def runs(label: str, outbreak: "Outbreak", seed: int | None, spacing: float | None = None) -> "Ensemble":
        with flags("scheduler"), progress(label) as advance:
            from epifront.parallel.workers import Workers
            from epifront.stochastic import Ensemble

            workers = Workers(scheduler=scheduler)
            return Ensemble.of(
                outbreak, settings, wanted, seed, spacing=spacing, workers=workers, progress=advance
            )

    result = runs("Running", outbreak, run.seed)
    if not outbreak.interventions:
        return result, None
    return result, runs(
        "Without interventions", replace(outbreak, interventions=()), result.seed, result.job.spacing
    )


def write_ensemble(result: "Ensemble", work: Job) -> None:
    outcomes = result.outcomes
    result.save(work.stage / "result.nc")
    work.table("curves.csv", result.bands())
    figures = {name: getattr(outcomes, name) for name in ("cases", "peak", "peak_time", "duration")}
    ends = {f"final {name}": result.curve_values[name][:, -1] for name in result.outbreak.model.rows_of}
    work.table("replicates.csv", {"replicate": outcomes.replicates, **figures, **ends})
    if result.grid is not None and result.grid.kind == "map":
        times = result.settings.units.times
        work.map("arrival_time.tif", result, result.field("arrival_time"), f"Mean arrival time ({times})")
        work.map("chance_reached.tif", result, result.field("chance_reached"), "Chance of being reached")


def ensemble_rows(
    summary: "EnsembleSummary", effect: "Comparison", units: Units
) -> Iterator[tuple[str, str | None]]:
    runs = summary["stochastic"]
    alone = runs["runs"] == 1
    count = f"replicate {runs['first_replicate']}" if alone else f"{runs['runs']:,}"
    yield "Runs by chance", f"{count}, with seed {runs['seed']}"
    yield "Population", quantity(summary["population"])
    if not alone:
        yield f"Chance of more than {runs['took_off']['more_than']} cases", chance_text(runs["took_off"])
    figures = runs["if_took_off"] if runs["if_took_off"]["cases"] and not alone else runs
    which = "" if figures is runs else " in those runs"
    yield f"Cases{which}", spread_text(figures["cases"])
    yield f"Peak{which}", spread_text(figures["peak"], "infected")
    yield f"Time of the peak{which}", spread_text(figures["peak_time"], units.times)
    yield from species_rows(summary, "Mean cases")
    yield "Mean cases averted", quantity(effect.get("cases_averted"))
    yield "Mean doses", quantity(effect.get("doses") or None)
    yield "Front speed", quantity(summary["front"]["speed"], units.speed, 3)
    totals = (f"{name} {quantity(total)}" for name, total in summary["totals"].items())
    yield "At the end" + ", on average" * (not alone), ", ".join(totals)


def chance_text(chance: "Share | None") -> str | None:
    if chance is None:
        return None
    low, high = chance["confidence_interval"]
    return f"{chance['chance']:.3g} (95% interval {low:.3g} to {high:.3g})"


def spread_text(spread: "Spread | None", unit: str = "") -> str | None:
    if spread is None:
        return None
    if spread["confidence_interval"] is None:  # a single run
        return quantity(spread["median"], unit)
    low, high = (quantity(end) for end in spread["range"])
    return f"{quantity(spread['median'], unit)} (nine in ten from {low} to {high})"
