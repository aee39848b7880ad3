"""Faults in an outbreak that can be found before any work starts."""

from epifront.errors import InputError, blaming
from epifront.model import names_in
from epifront.problem.combinations import refuse
from epifront.problem.network.checks import check_network
from epifront.problem.outbreak import Outbreak
from epifront.problem.timeline.triggers import Triggers
from epifront.space.triangulation import require_mesher

_RESERVED = ("time", "crs", "window_offset", "arrival_time", "peak_time", "peak_infected")
_PLACES = {None: set(), "map": {"x", "y", "density", "max_density"}, "plane": {"x", "y"}}


def check(question: str, outbreak: Outbreak, scheme: str = "default") -> None:
    """`question` is one of those in `combinations`."""
    model, domain = outbreak.model, outbreak.domain
    refuse(question, model, domain, scheme, outbreak.features)
    for name in {*_RESERVED, *["group"] * bool(model.groups)} & {*model.rows_of}:
        raise InputError(
            f"results use the name '{name}' for something else", "Rename it.", key="model.compartments"
        )
    _check_places(outbreak)
    Triggers(model, outbreak.interventions)
    if outbreak.network:
        check_network(outbreak, outbreak.network)
    for index, introduction in enumerate(outbreak.introductions):
        if introduction.group is not None:
            model.groups.named(introduction.group, f"introduction[{index}].group")
        with blaming(f"introduction[{index}].compartment"):
            introduction.route(model)
        with blaming(f"introduction[{index}].at"):
            introduction.point(domain)
        if question in ("stochastic", "risk") and introduction.count % 1:
            raise InputError(
                f"{introduction.count:g} is not a number of individuals",
                "Give a whole number.",
                key=f"introduction[{index}].count",
            )
    if domain is not None and domain.method == "mesh":
        require_mesher()


def _check_places(outbreak: Outbreak) -> None:
    kind = None if outbreak.domain is None else outbreak.domain.kind
    missing = _PLACES["map"] - _PLACES.get(kind, {"x"})
    if outbreak.network:
        missing = _PLACES["map"] - outbreak.network.nodes.fields.keys()
    used = {
        "model": outbreak.model.names_used,
        "background": names_in(*outbreak.background_expressions.values()),
        "initial": names_in(*outbreak.initial_expressions.values()),
    }
    for key, names in used.items():
        for name in sorted(names & missing):
            where = "in a well-mixed population" if kind is None else f"on a {kind} domain"
            raise InputError(
                f"'{name}' has no value {where}", "Put a number in its place, or change the domain.", key=key
            )
