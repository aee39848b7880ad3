"""[fit]: what is estimated from the data, and how."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AllowInfNan, Field

from epifront.scenario.sections.base import Section, Several, Time

if TYPE_CHECKING:
    from epifront.inference.fitting import Fit
    from epifront.scenario import Scenario

Bounds = dict[str, list[Annotated[float, AllowInfNan()]]]


class FitSection(Section):
    """What `epifront fit` estimates."""

    free: Several[str] = Field([], description="Parameters, and compartments for their starting values.")
    loss: Literal["least-squares", "poisson", "negative-binomial"] = Field(
        "least-squares", description="How the distance from the data is measured."
    )
    bounds: Bounds | None = Field(None, description="[lowest, highest] by name; inf is allowed.")
    changes: dict[str, list[Time] | Time] | list[Time] | Time | None = Field(
        None, description="The times or dates at which transmission changes, or such times by parameter."
    )
    until: Time | None = Field(None, description="Later rows are held out, and set against the forecast.")
    forecast: float | None = Field(None, description="How far past the data to forecast.")
    priors: dict[str, str] | None = Field(
        None,
        description='By name, for the posterior: a distribution such as "lognormal(median=1, sigma=0.5)".',
    )
    posterior: bool | int = Field(
        False, description="Whether to sample the posterior, or how many effective draws."
    )
    starts: int | None = Field(None, ge=1, description="How many searches to make; else until they agree.")
    seed: int | None = Field(None, ge=0, description="Chooses the starts; else run.seed, or 0.")


def fitted_scenario(scenario: "Scenario", fit: "Fit") -> "Scenario":
    """The scenario with the estimates in place, changes as interventions, and an end for `run`."""
    document, clock = scenario.document, fit.rows.clock
    changes: dict[str, Any] = {
        f"parameters.{name}": value for name, value in fit.fitted("parameters").items()
    }
    for table in ("background", "initial"):
        changes |= {f"{table}.{name}": value for name, value in fit.fitted(table).items()}
    changes |= {f"introduction[{index}].count": count for index, count in fit.fitted_counts.items()}
    if steps := fit.fitted_changes:
        earlier = [each.model_dump(exclude_unset=True, exclude_none=True) for each in document.intervention]
        added = [{"name": each.name, "time": each.time, "scale": each.scale} for each in steps]
        changes |= {"intervention": earlier + added, "fit.changes": None}
        if document.fit and document.fit.priors:  # the changes are no longer estimated
            gone = {*fit.estimates, *(name for each in steps for name in each.scale or ())} - {
                *document.fit.free
            }
            changes["fit.priors"] = {
                name: text for name, text in document.fit.priors.items() if name not in gone
            }
    if clock.starts_at_midnight:
        changes["run.start"] = clock.start
    if document.run.until is None:
        changes["run.until"] = math.ceil(fit.until) if fit.until > 5 else fit.until
    return scenario.changed(changes)
