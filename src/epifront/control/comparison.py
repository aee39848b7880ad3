"""A run beside the same run without its interventions."""

from typing import TYPE_CHECKING, Any, TypedDict

if TYPE_CHECKING:
    from epifront.simulation import Result
    from epifront.stochastic import Ensemble

COMPARED = ("baseline", "cases_averted", "doses")
_OF_THE_BASELINE = ("cases", "attack_rate", "peak", "totals")


class Comparison(TypedDict, total=False):
    """It is empty for a run with no interventions."""

    baseline: dict[str, Any]
    cases_averted: float | None
    doses: float


def compared(result: "Result | Ensemble", baseline: "Result | Ensemble") -> Comparison:
    """What the interventions achieved. A dose moves a head between two uninfected compartments."""
    model, doses = result.outbreak.model, 0.0
    for each, done in zip(result.outbreak.interventions, result.summary["interventions"], strict=True):
        if each.move and not {*each.route(model)} & {None, *model.infected}:
            doses += done["moved"] or 0
    cases, without = result.summary["cases"], baseline.summary["cases"]
    return {
        "baseline": {key: value for key, value in baseline.summary.items() if key in _OF_THE_BASELINE},
        "cases_averted": None if cases is None or without is None else without - cases,
        "doses": doses,
    }
