"""What a model's compartments are to the disease, as its flows show."""

from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING

import sympy as sp
from sympy.core.function import AppliedUndef

from epifront.model.expressions import names_in, symbol
from epifront.model.flows import Flow
from epifront.model.net_flows import terms
from epifront.model.numeric import evaluate

if TYPE_CHECKING:
    from epifront.model.model import Model

_SHORT_LIVED = 5  # times the death rate of its hosts


def species(model: "Model") -> dict[str, tuple[str, ...]]:
    """The sets of compartments that individuals pass between, each named after its first."""
    kin = {name: {*rows} for rows in model.rows_of.values() for name in rows}
    for flow in model.flows:
        if flow.source and flow.target and flow.target not in kin[flow.source]:
            joined = kin[flow.source] | kin[flow.target]
            kin |= dict.fromkeys(joined, joined)
    ordered = [tuple(name for name in model.compartments if name in each) for each in kin.values()]
    return {names[0]: names for names in ordered}


def carriers(model: "Model", listed: Collection[str]) -> tuple[str, ...]:
    """The `listed` compartments, and the others that infection fills and that lead back to infection.

    They are the fewest that stay empty once they are all empty (a siphon of the flows).
    """
    found, barred = {*listed}, set[str]()
    while _unexplained(model.flows, found):
        found = _closure(model, {*listed}, _filled_by_infection(model, {*listed}, barred))
        if not (mistaken := _last_susceptibles(model, found) - {*listed}):
            break
        found, barred = {*listed}, barred | mistaken
    return tuple(name for name in model.compartments if name in found)


def vanishes(rate: sp.Expr, empty: Collection[str]) -> bool:
    """Whether a rate is 0 when these compartments are empty everywhere."""
    if _has_empty_factor(rate, empty):
        return True
    mixed = rate.xreplace({use: use.args[0] for use in rate.atoms(AppliedUndef)})
    left = mixed.xreplace({symbol(name): sp.S.Zero for name in names_in(mixed) if name in empty})
    left = left.replace(lambda part: part.is_Pow and part.base == 0, lambda _: sp.S.Zero)
    return bool(left.is_zero or left.has(sp.nan))


def _has_empty_factor(rate: sp.Expr, empty: Collection[str]) -> bool:
    """In every term. That shows at a glance, where SymPy would reason about each divisor of a long sum."""
    if rate.is_Add or rate.is_Mul:
        return (all if rate.is_Add else any)(_has_empty_factor(part, empty) for part in rate.args)
    return bool(rate.is_Symbol and rate.name in empty)


def _drivers(rate: sp.Expr, among: Collection[str]) -> set[str]:
    """The compartments that a rate names, other than in a divisor such as the total or a saturation."""
    factors = [factor for factor in sp.Mul.make_args(rate) if not (factor.is_Pow and factor.exp.is_negative)]
    return {name for name in names_in(*factors) if name in among}


def _unexplained(flows: Sequence[Flow], infected: set[str]) -> list[Flow]:
    """The flows that bring infection although there is none."""
    entering = (flow for flow in flows if flow.target in infected and flow.source not in infected)
    return [flow for flow in entering if not vanishes(flow.rate, infected)]


def _filled_by_infection(model: "Model", listed: set[str], barred: set[str]) -> set[str]:
    def is_fed(name: str, empty: Collection[str]) -> bool:
        return any(flow.target == name and not vanishes(flow.rate, empty) for flow in model.flows)

    # Spillover or imports may fill a latent stage too, which makes it no less a stage of infection.
    caught = {
        flow.target
        for flow in model.flows
        if flow.source and flow.source not in listed and _drivers(flow.rate, listed)
    }
    pool = {name for name in model.compartments if name not in listed | barred and is_fed(name, [name])}
    while others := {name for name in pool - caught if is_fed(name, pool | listed)}:
        pool -= others
    return pool


def _closure(model: "Model", found: set[str], pool: set[str]) -> set[str]:
    while True:
        added = set[str]()
        for flow in _unexplained(model.flows, found):
            needed = names_in(flow.rate) & pool - found
            if vanishes(flow.rate, found | needed):
                # In β S W either would do. The source goes free first, since it is W that infects.
                for name in sorted(needed, key=lambda n: (n != flow.source, model.compartments.index(n))):
                    if vanishes(flow.rate, found | needed - {name}):
                        needed.remove(name)
                added |= needed
        if not added:
            return found
        found = found | added


def _last_susceptibles(model: "Model", infected: set[str]) -> set[str]:
    """Those taken for carriers that leave their species nobody to infect, as under spontaneous infection."""
    if not any(flow.target in infected and flow.source not in infected for flow in model.flows):
        return infected
    exposed = {
        name
        for flow in model.flows
        for named in [names_in(flow.rate)]
        if (name := flow.source or flow.target) in named and named & infected - {name}
        if name and (flow.source is None or flow.target in infected)
    }
    groups = [{*own} if len(own) > 1 else {*model.compartments} for own in species(model).values()]
    return {name for group in groups if exposed & group <= infected for name in exposed & group}


def reservoirs(model: "Model") -> list[str]:
    """The compartments of a species that is no host: it is all infection, which others shed."""
    ill, state = {*model.infected}, {*model.compartments}

    def drivers(flows: Iterable[Flow]) -> list[set[str]]:
        return [_drivers(term, state) for flow in flows for term in terms(flow.rate, state)]

    def is_shed(own: set[str]) -> bool:
        gains = drivers(flow for flow in model.flows if flow.target in own and not flow.source)
        shedders = {name for named in gains if named <= ill - own for name in named}
        # Where no susceptibles are written down, a X − a X Y is (1 − Y) a X: Y's hosts being used up.
        losses = [] if model.susceptible else drivers(flow for flow in model.flows if flow.source in own)
        return bool(shedders) and not any(named & shedders for named in losses)

    found = [name for own in species(model).values() if {*own} <= ill and is_shed({*own}) for name in own]
    return found if any(flow.target not in found for flow in model.infections) else []


def go_betweens(model: "Model") -> dict[str, set[str]]:
    """The species, other than reservoirs, that catch infection only from others."""
    shed, ill = reservoirs(model), {*model.infected}
    groups = {name: {*own} for name, own in species(model).items() if ill & {*own} and name not in shed}

    def catches_from_others(own: set[str]) -> bool:
        caught = [
            flow
            for flow in model.infections
            if flow.target in own and (flow.source or own.isdisjoint(model.susceptible))
        ]
        return all(vanishes(flow.rate, ill - own) for flow in caught)

    return {name: own for name, own in groups.items() if len(groups) > 1 and catches_from_others(own)}


def vectors(model: "Model") -> list[str]:
    """The species that only carry infection between others.

    They gain no immunity where their hosts do, or never recover and are far shorter-lived than their hosts. A
    model that names its `vectors` is taken at its word.
    """
    if "vectors" in model.written:
        named = {row for name in model.written["vectors"] for row in model.rows(name)}
        return [name for name, own in species(model).items() if named & {*own}]
    if not (candidates := go_betweens(model)):
        return []
    ill = {*model.infected}
    ones = dict.fromkeys([*model.inputs, *model.compartments], 1.0) | model.parameters

    def turnover(own: set[str]) -> float:
        """The death rate of the susceptible; of the infected, where the susceptible are not written down."""
        dying = own & {*model.susceptible} or own
        rates = [flow.rate for flow in model.flows if flow.source in dying and flow.target is None]
        total = sp.Add(*rates).replace(lambda part: isinstance(part, AppliedUndef), lambda use: use.args[0])
        return float(evaluate(total, ones)) / len(dying)

    def recoveries(own: set[str]) -> set[str | None]:
        return {flow.target for flow in model.flows if flow.source in own & ill} - ill - {None}

    def is_vector(own: set[str]) -> bool:
        given = {flow.target for flow in model.infections if not vanishes(flow.rate, ill - own)}
        others = [{*other} for other in species(model).values() if {*other} != own]
        bitten = [other for other in others if other & given and other & {*model.susceptible}]
        if not recoveries(own) and any(turnover(own) > _SHORT_LIVED * turnover(other) for other in bitten):
            return True
        healthy = own & {*model.susceptible}
        if healthy and not any(healthy & {flow.target} for flow in model.flows):
            return False  # a host that the disease kills: a vector's dead are replaced
        immune = [recoveries(each) - {*model.susceptible} for each in (own, *bitten)]
        return not immune[0] and any(immune[1:])

    return [name for name, own in candidates.items() if is_vector(own)]


def bystanders(model: "Model") -> list[str]:
    """The species that breed by themselves and are never infected, such as a predator or a phage."""

    def breeds_alone(own: tuple[str, ...]) -> bool:
        births = [flow.rate for flow in model.flows if flow.target in own and not (flow.source or flow.moves)]
        return bool(births) and all(vanishes(rate, own) for rate in births)

    clear = {name: own for name, own in species(model).items() if {*own}.isdisjoint(model.infected)}
    # Where no infection draws on a compartment, any of them might be the hosts.
    return [name for name, own in clear.items() if model.susceptible and breeds_alone(own)]


def hosts(model: "Model") -> tuple[str, ...]:
    """The compartments that count as the population: all but vectors, reservoirs and bystanders."""
    groups = species(model)
    others = {member for name in (*vectors(model), *bystanders(model)) for member in groups[name]}
    others.update(reservoirs(model))
    return tuple(name for name in model.compartments if name not in others)
