"""A run beside the same run without its interventions."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from epifront.simulation import Result
    from epifront.stochastic import Ensemble

COMPARED = ("baseline", "cases_averted", "doses")


def compared(result: "Result | Ensemble", baseline: "Result | Ensemble") -> dict[str, Any]:
    """What the interventions achieved. A dose moves a head between two uninfected compartments."""
    model, doses = result.outbreak.model, 0.0
    for each, done in zip(result.outbreak.interventions, result.summary["interventions"], strict=True):
        if each.move and not {*each.route(model)} & {None, *model.infected}:
            doses += done["moved"]
    cases, without = result.summary["cases"], baseline.summary["cases"]
    return {
        "baseline": {key: baseline.summary[key] for key in ("cases", "attack_rate", "peak", "totals")},
        "cases_averted": None if None in (cases, without) else without - cases,
        "doses": doses,
    }
