"""Cases species by species, so that mosquitoes and bacteria are not added to people."""

from collections.abc import Mapping

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.problem import Problem
from epifront.simulation.output.records import SpeciesCases


def by_species(
    problem: Problem, tallies: Mapping[str, float], start: Floats | None, warnings: list[Caution]
) -> dict[str, SpeciesCases]:
    """For each species that carries infection, hosts first. `start` has the totals after the events of time 0."""
    rows = problem.rows
    found: dict[str, SpeciesCases] = {}
    for name, own in sorted(rows.species.items(), key=lambda each: not rows.hosts[each[1][0]]):
        if not rows.infected[own].any():
            continue
        tally = rows.cases_of.get(name)
        cases = None if tally is None else tallies[tally] + (tally != "cases") * put_in(problem, own)
        population = None if start is None else float(start[own].sum())
        has_rate = cases is not None and population and rows.susceptible[own].any()
        found[name] = {
            "role": "host" if rows.hosts[own[0]] else "reservoir" if tally is None else "vector",
            "population": population,
            "cases": cases,
            "attack_rate": cases / population if has_rate else None,  # type: ignore[operator]
        }
    others = [
        f"{name} (a {found[name]['role']})" if name in found else f"{name} (never infected)"
        for name, own in rows.species.items()
        if not rows.hosts[own[0]]
    ]
    if others:
        text = f"The population, the cases and the peak are of hosts alone, without {', '.join(others)}."
        warnings.append(Caution("hosts-only", text))
    if (
        len(added := [name for name, each in found.items() if each["role"] == "host"]) > 1
        and rows.susceptible.any()
    ):
        text = f"The population, the cases and the peak add up {len(added)} species or groups: {', '.join(added)}."
        warnings.append(Caution("species-added", text))
    return found


def put_in(problem: Problem, own: list[int]) -> float:
    """The cases in some rows that were there at the start, or were introduced."""
    rows, outbreak = problem.rows, problem.outbreak
    ill = [row for row in own if rows.infected[row]]
    due = [each for each in outbreak.introductions if each.time <= problem.settings.until]
    introduced = sum(each.count for each in due if rows.index(each.route(outbreak.model)[1]) in ill)
    return float(problem.total(problem.start[ill]).sum()) + introduced
