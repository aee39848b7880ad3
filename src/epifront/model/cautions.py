"""How a model was understood, where that is not as it was written or may not be as it was meant."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from epifront.cautions import Caution
from epifront.model.expressions import names_in
from epifront.model.groups.labels import group_of, stems
from epifront.model.roles import go_betweens, vectors

if TYPE_CHECKING:
    from epifront.model.model import Model


def about_model(model: "Model") -> Iterator[Caution]:
    if len(model.groups) > 1 and not _groups_meet(model):
        yield Caution(
            "groups-apart",
            "No flow joins the groups, so each has an outbreak of its own: I in a rate is the group's own. "
            "Write C(I) with a contact matrix, or sum(I), for them to infect each other.",
        )
    if added := ", ".join(stems(name for name in model.infected if name not in model.listed_as_infected)):
        yield Caution(
            "infected-added",
            f"Added to the infected compartments: {added}, which infection fills and which leads back to "
            "infection. It counts towards R₀ and the number infected. List it in model.infected.",
        )
    if (
        "vectors" not in model.written
        and len(between := stems(go_betweens(model))) > 1
        and not vectors(model)
    ):
        yield Caution(
            "no-vector",
            f"{' and '.join(between)} catch infection only from other species, yet all are taken for hosts, to count "
            "and to vaccinate. Name any vector in model.vectors, or write vectors = [].",
        )
    if (own := model.own_pi) is not None:
        where = "everywhere" if own.is_number else "except inside sin, cos and tan"
        yield Caution(
            "own-pi", f"The name pi is the model's own, and not 3.14159, {where}. Rename it to be safe."
        )


def _groups_meet(model: "Model") -> bool:
    rows = {*model.compartments}
    touched = (rows.intersection([flow.source, flow.target, *names_in(flow.rate)]) for flow in model.flows)
    return any(len({*map(group_of, own)}) > 1 for own in touched)
