"""An analysis as the keys of its JSON."""

from typing import TYPE_CHECKING, Any

from epifront.results import plain
from epifront.theory.linear import thresholds
from epifront.theory.linear.linearisation import WEST

if TYPE_CHECKING:
    from epifront.analysis.analysis_result import Analysis


def summarised(found: "Analysis") -> dict[str, Any]:
    shape, tail = found.shape, found.tail
    summary = {name: getattr(found, name) for name in (*found._headline, "linear_speed", "background")}
    speeds = ("period", "speed", "reverse_speed", "speed_y")
    habitat = {name: getattr(found.habitat, name, None) for name in speeds}
    summary |= {
        "reverse_decay_rate": found._front(WEST).decay_rate,
        "tail": tail
        and {
            "decay_rate": tail,
            "speed": found.speed_for_tail(tail),
            "reverse_speed": found.speed_for_tail(tail, WEST),
        },
        "shape": shape and {"bearings": shape.bearings, "speeds": shape.speeds, "outline": shape.outline.T},
        "formulas": {name: f and {"text": f.text, "latex": f.latex} for name, f in found.formulas.items()},
        "final_state": found.final_state,
        "final_size": found.final_size,
        "peak": found.peak,
        "second_threshold": found.mixing.second_threshold,
        "disease_free": found.disease_free and found.disease_free.summary,
        "endemic": [state.summary for state in found.endemic],
        "steady_states": [state.summary for state in found.steady_states],
        "bistable_fronts": [vars(front) for front in found.bistable_fronts],
        "seasonal": found.seasonal and found.seasonal.summary,
        "domain": found.whole_domain and found.whole_domain.summary | habitat,
        "critical_length": found.critical_length,
        "scales": found.scales,
        "critical": found.critical,
        "critical_coverage": found.critical_coverage,
        "critical_coverage_of": found.critical_coverage_of,
        "host_coverage": found.host_coverage,
        "elasticity": found.elasticity,
        "by_group": found.by_group,
        "local": found.local and thresholds.ranges(found.local, found._setting.weights),
        "warnings": found.warnings,
    }
    return dict(plain(summary))
