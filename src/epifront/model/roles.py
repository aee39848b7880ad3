"""What a model's compartments are to the disease, as its flows show."""

from typing import TYPE_CHECKING

from epifront.model.expressions import names_in, symbol
from epifront.model.flows import Flow

if TYPE_CHECKING:
    from epifront.model.model import Model


def species(model: "Model") -> dict[str, tuple[str, ...]]:
    """The sets of compartments that individuals pass between, each named after its first."""
    kin = {name: {name} for name in model.compartments}
    for flow in model.flows:
        if flow.source and flow.target:
            joined = kin[flow.source] | kin[flow.target]
            kin |= dict.fromkeys(joined, joined)
    ordered = [tuple(name for name in model.compartments if name in each) for each in kin.values()]
    return {names[0]: names for names in ordered}


def reservoirs(model: "Model") -> list[str]:
    """Infected compartments that are no hosts: others shed into them, and nobody passes in or out."""

    def is_shed(flow: Flow) -> bool:
        named = names_in(flow.rate) & set(model.compartments)
        return (
            flow.source is None
            and named <= set(model.infected) - {flow.target}
            and not any(names_in(flow.rate.diff(symbol(name))) & named for name in named)
        )

    def is_reservoir(name: str) -> bool:
        entries = [flow for flow in model.flows if flow.target == name]
        exits = [flow for flow in model.flows if flow.source == name]
        return any(map(is_shed, entries)) and not any(
            [*(flow.source for flow in entries), *(flow.target for flow in exits)]
        )

    found = [name for name in model.infected if is_reservoir(name)]
    return found if any(flow.target not in found for flow in model.infections) else []
