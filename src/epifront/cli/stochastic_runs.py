"""`epifront run` with `run.stochastic`, and how figures from runs by chance are printed."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epifront.cli.place import flags
from epifront.cli.terminal import progress, quantity
from epifront.errors import InputError
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.scenario import Scenario
    from epifront.stochastic import Ensemble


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
    with sharing(scheduler) as mapper:
        with progress("Running") as advance:
            from epifront.stochastic import Ensemble

            result = Ensemble.of(outbreak, settings, wanted, run.seed, mapper=mapper, progress=advance)
        result.warnings[:0] = scenario.warnings
        if not outbreak.interventions:
            return result, None
        with progress("Without interventions") as advance:
            untreated = replace(outbreak, interventions=())
            return result, Ensemble.of(
                untreated,
                settings,
                wanted,
                result.seed,
                spacing=result.job.spacing,
                mapper=mapper,
                progress=advance,
            )


@contextmanager
def sharing(scheduler: str | None) -> Iterator[Any]:
    """The mapper for --scheduler; without one it is None, which stands for this machine's cores."""
    if scheduler is None:
        yield None
        return

    from epifront.parallel.cluster import cluster_mapper

    with flags("scheduler"), cluster_mapper(scheduler) as mapper:
        yield mapper


def write_ensemble(
    scenario: "Scenario", result: "Ensemble", baseline: "Ensemble | None", folder: Path, *, report: bool
) -> None:
    from epifront.tables.write import write_csv

    outcomes = result.outcomes
    result.save(folder / "result.nc")
    write_csv(folder / "curves.csv", result.bands())
    figures = {name: getattr(outcomes, name) for name in ("cases", "peak", "peak_time", "duration")}
    ends = {f"final {name}": result.curve_values[name][:, -1] for name in result.outbreak.model.compartments}
    write_csv(folder / "replicates.csv", {"replicate": outcomes.replicates, **figures, **ends})
    if result.grid is not None and result.grid.kind == "map":
        from epifront.geo import write_geotiff

        for name, description in (
            ("arrival_time", f"Mean arrival time ({scenario.units.times})"),
            ("chance_reached", "Chance of being reached"),
        ):
            write_geotiff(folder / f"{name}.tif", result.grid, result.field(name), description)
        write_rows(folder / "places.csv", result.places(baseline))
    if report:
        with progress("Writing the report"):
            from epifront.report.pages.ensemble import ensemble_page

            ensemble_page(result, scenario.title, baseline, {"Scenario": scenario.path.name}).write(folder)


def write_rows(path: Path, towns: Sequence[Mapping[str, Any]]) -> None:
    from epifront.tables.write import write_csv

    write_csv(path, {name: [town[name] for town in towns] for name in (towns[0] if towns else ["name"])})


def ensemble_rows(summary: Mapping[str, Any], units: Units) -> Iterator[tuple[str, str | None]]:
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
    yield "Mean cases averted", quantity(summary.get("cases_averted"))
    yield "Mean doses", quantity(summary.get("doses") or None)
    yield "Front speed", quantity(summary["front"]["speed"], units.speed, 3)
    totals = (f"{name} {quantity(total)}" for name, total in summary["totals"].items())
    yield "At the end" + ", on average" * (not alone), ", ".join(totals)


def chance_text(chance: Mapping[str, Any] | None) -> str | None:
    if chance is None:
        return None
    low, high = chance["interval"]
    return f"{chance['chance']:.3g} (95% interval {low:.3g} to {high:.3g})"


def spread_text(spread: Mapping[str, Any] | None, unit: str = "") -> str | None:
    if spread is None or spread["interval"] is None:
        return (spread and quantity(spread["median"], unit)) or None
    low, high = (quantity(end) for end in spread["range"])
    return f"{quantity(spread['median'], unit)} (nine in ten from {low} to {high})"
