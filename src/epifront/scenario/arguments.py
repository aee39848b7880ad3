"""What each question takes from a scenario, besides the outbreak. Arguments that were `given` overrule it."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from epifront.errors import InputError
from epifront.scenario.sections.data import dated, read_data

if TYPE_CHECKING:
    from epifront.scenario import Scenario

Arguments = dict[str, Any]
_Found = tuple["Scenario", Arguments]
"""The scenario too, because data can give it its start."""


def _table(scenario: "Scenario", name: str) -> Arguments:
    table = getattr(scenario.document, name)
    return table.given() if table else {}


def _refuse(question: str, scenario: "Scenario") -> None:
    """These questions have no argument for the scheme."""
    from epifront.problem.combinations import refuse

    refuse(question, scenario.model, scenario.domain, scenario.document.run.scheme)


def _simulate(scenario: "Scenario", given: Arguments) -> _Found:
    run = scenario.document.run.given("until", "stochastic", "seed")
    return scenario, run | ({} if "until" in given else {"until": scenario.settings.until})


def _simulate_stochastic(scenario: "Scenario", given: Arguments) -> _Found:
    _refuse("stochastic", scenario)
    run, found = scenario.document.run, _simulate(scenario, given)[1]
    found.pop("scheme", None)
    return scenario, found | {"seed": run.seed} | ({"runs": run.replicates} if run.replicates else {})


def _risk(scenario: "Scenario", given: Arguments) -> _Found:
    return scenario, {"seed": scenario.document.run.seed}


def _barrier(scenario: "Scenario", given: Arguments) -> _Found:
    found = {"seed": scenario.document.run.seed} | _table(scenario, "barrier")
    if "coverage" not in found | given:
        fix = "Give it, as in --coverage 0.8, or add a [barrier] table with coverage = 0.8."
        raise InputError("the belt's coverage is not given", fix, key="coverage")
    return scenario, found


def _learning(question: str, scenario: "Scenario", given: Arguments, earlier: list[Any]) -> _Found:
    _refuse(question, scenario)
    found = _table(scenario, question)
    if given.keys().isdisjoint({"data", "value"}):
        found["data"] = read_data(scenario)
        scenario = dated(scenario, [*earlier, *(each.series.begins for each in found["data"])])
    run = scenario.document.run
    numerics = {
        key: value for key, value in run.given().items() if key in ("tolerance", "step", "arrival_threshold")
    }
    return scenario, {"start": run.start, "seed": run.seed or 0, **numerics, **found}


def _fit(scenario: "Scenario", given: Arguments) -> _Found:
    if "free" not in given:
        scenario.section("fit")
    return _learning("fit", scenario, given, [])


def _assimilate(scenario: "Scenario", given: Arguments) -> _Found:
    from epifront.inference.filtering.memory import Memory

    state = given.get("state")
    memory = state and (getattr(state, "memory", None) or Memory.load(state))
    return _learning(
        "assimilate", scenario, given, [rows["times"][0] for rows in memory.rows] if memory else []
    )


def _forecast(scenario: "Scenario", given: Arguments) -> _Found:
    """Without priors of its own it takes the fit's, and a wide one for each free parameter that has none."""
    found, fit, values = _table(scenario, "forecast"), _table(scenario, "fit"), scenario.document.parameters
    free = {name: value for name in fit.get("free", ()) if isinstance(value := values.get(name), float)}
    wide = {
        name: f"lognormal(median={value}, sigma=1)" if value > 0 else f"normal({value}, {-value or 1})"
        for name, value in free.items()
    }
    fitted = {name: text for name, text in fit.get("priors", {}).items() if name in values}
    found = {"priors": wide | fitted, "seed": scenario.document.run.seed or 0, **found}
    return scenario, {"data" if key == "file" else key: value for key, value in found.items()}


def _sweep(scenario: "Scenario", given: Arguments) -> _Found:
    """The table is taken without the keys that belong to what an argument replaces."""
    from epifront.sweeps.questions import question_named

    run, found = scenario.document.run, _table(scenario, "sweep")
    stale = ["samples", "sobol"] if "vary" in given else []
    if given.get("of", of := found.get("of", "analyse")) != of:
        stale += ["answers", "options"]
    found = {key: value for key, value in found.items() if key not in stale}
    asked, options = question_named(given.get("of") or of), found.pop("options", {})
    asked.check_options(options)
    if asked.name == "run" and run.until is not None:
        options = vars(scenario.settings) | {"runs": run.replicates or None} | options
    elif asked.name == "run" and not {"until", "run.until"} & {
        *options,
        *given,
        *(found | given).get("vary", ()),
    }:
        raise InputError("the runs have no end", "Add a [run] table with until = 100, say.", key="run.until")
    elif asked.name == "barrier":
        options = _table(scenario, "barrier") | options
    return scenario, {"vary": {}, "seed": run.seed or 0, **options, **found}


ARGUMENTS: dict[str, Callable[["Scenario", Arguments], _Found]] = {
    "simulate": _simulate,
    "simulate_stochastic": _simulate_stochastic,
    "risk": _risk,
    "barrier": _barrier,
    "fit": _fit,
    "assimilate": _assimilate,
    "forecast": _forecast,
    "sweep": _sweep,
}
