"""The units of a sweep's values, as far as their names tell."""

import re

from epifront.sweeps.members import Plan

# The first pattern that fits a whole name gives its unit.
_UNITS = {
    r"(parameters|elasticity|critical|.*\.scale)\..*|.*\.(chance|more_than|interval.*)": "",
    r".*speed|front\.(reverse_)?(theory|uncertainty)": "{speed}",
    r"growth_rate": "per {time}",
    r".*decay_rate|options\.tail": "per {length}",
    r".*(time|until|duration|step|save_every)(\.\w+)?": "{times}",
    r".*(width|radius|spacing|length)": "{length}",
    r"(background|initial|final_state)\..*|.*threshold": "{density}",
}


def unit_of(plan: Plan, name: str) -> str:
    """The unit of a varied value or of an answer. It is empty for counts, shares and parameters."""
    units, outbreak = plan.case.units, plan.case.outbreak
    key = ".".join(map(str, plan.paths.get(name, [name])))
    pattern = next((unit for fits, unit in _UNITS.items() if re.fullmatch(fits, key)), "")
    # On a line a density may be per length or per area, and only the model's author knows which.
    areal = outbreak.domain is not None and outbreak.domain.dimensions == 2
    density = f"per {units.length}²" if areal else ""
    return pattern.format(speed=units.speed, times=units.times, density=density, **vars(units))
