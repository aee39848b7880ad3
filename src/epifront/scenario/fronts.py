"""A scenario brought into line with a measured front."""

import datetime
import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from epifront.inference.fronts import Front
    from epifront.model import Model
    from epifront.scenario import Scenario


def fitted_to_front(scenario: "Scenario", front: "Front") -> "Scenario | None":
    """The scenario with the implied diffusion and, if it lacks a start, the front's origin. None with no D."""
    if front.diffusion is None:
        return None
    factor = front.diffusion.value / front.diffusion.scenario_value
    return scenario.changed(_scaled_diffusion(scenario.model, factor) | _origin(scenario, front))


def _scaled_diffusion(model: "Model", factor: float) -> dict[str, Any]:
    """Coefficients that are plain parameters get new values, so that `--set D=…` still means what it says."""
    written = dict(model.written)
    diffusion = written.pop("diffusion") | written.pop("ecological_diffusion", {})
    parameters = written.pop("parameters")
    used_elsewhere = re.findall(r"\w+", str([written, list(parameters.values())]))
    if all(
        isinstance(parameters.get(name), int | float) and name not in used_elsewhere
        for name in diffusion.values()
    ):
        return {
            f"parameters.{name}": float(f"{factor * parameters[name]:.6g}") for name in diffusion.values()
        }
    return {model.diffusion_key(name): f"{factor:.6g} * ({text})" for name, text in diffusion.items()}


def _origin(scenario: "Scenario", front: "Front") -> dict[str, Any]:
    """An introduction where and when a round front began, for a map on which nobody is infected yet."""
    document = scenario.document
    has_start = document.introduction or document.initial.keys() & set(scenario.model.infected)
    is_placed = front.origin and front.cases.projection and isinstance(front.origin_time, str)
    if has_start or not (is_placed and document.domain and document.domain.kind == "map"):
        return {}
    assert front.origin is not None
    began = datetime.date.fromisoformat(str(front.origin_time))
    start = document.run.start or began
    if start > began or scenario.units.days is None:
        return {}
    at = [round(degrees, 4) for degrees in front.origin]
    return {"introduction": [{"at": at, "time": began, "count": 1}], "run.start": start}
