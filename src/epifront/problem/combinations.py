"""What can be run with what. Anything else is refused here, by name, before any work starts.

docs/combinations.md has the same as tables.
"""

from epifront.errors import InputError, blaming
from epifront.model import Model, names_in
from epifront.problem.outbreak import Outbreak
from epifront.problem.settings import Settings
from epifront.simulation.output.netcdf import RESERVED
from epifront.space import Domain
from epifront.space.triangulation import require_mesher

_PLACES = {None: set(), "map": {"x", "y", "density", "max_density"}, "plane": {"x", "y"}}
_KERNELS, _ADVECTION, _TAXIS = "contact kernels", "advection", "taxis"
_CROWDING, _EDGES = "movement that depends on the state", "edges that are not closed"
_MOVING_WINDOW = "diffusion in a window that follows the front"


def check_support(outbreak: Outbreak, settings: Settings) -> None:
    model, domain = outbreak.model, outbreak.domain
    for name in {*RESERVED} & {*model.compartments}:
        raise InputError(
            f"results use the name '{name}' for something else", "Rename it.", key="model.compartments"
        )
    _check_places(outbreak)
    for index, introduction in enumerate(outbreak.introductions):
        with blaming(f"introduction[{index}].compartment"):
            introduction.route(model)
        with blaming(f"introduction[{index}].at"):
            introduction.point(domain)
    if domain is not None:
        _check_movement(model, domain, settings.scheme)


def domain_warnings(outbreak: Outbreak) -> list[str]:
    """The domain's own warnings, and the movement for which it has no room."""
    model, domain = outbreak.model, outbreak.domain
    if domain is None:
        mixed = "There is no domain, so the model's movement is left out: everyone meets everyone alike."
        return [mixed] if model.is_spatial else []
    if domain.kind == "line" and _drifts_across(model):
        return [*domain.warnings, "A line has no y, so the drift along y is left out."]
    return list(domain.warnings)


def _drifts_across(model: Model) -> bool:
    return any(across != 0 for _, across in model.advection.values())


def _check_places(outbreak: Outbreak) -> None:
    kind = None if outbreak.domain is None else outbreak.domain.kind
    missing = _PLACES["map"] - _PLACES.get(kind, {"x"})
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


def _check_movement(model: Model, domain: Domain, scheme: str) -> None:
    present = {
        _KERNELS: model.contacts,
        _ADVECTION: model.advection,
        _TAXIS: model.taxis,
        _CROWDING: names_in(*model.expressions[len(model.flows) :]) & {*model.compartments},
        _EDGES: domain.edges.kinds,
        _MOVING_WINDOW: domain.follow_front and model.diffusion,
    }

    def refuse(who: str, features: list[str], fix: str, key: str) -> None:
        if found := [feature for feature in features if present[feature]]:
            raise InputError(f"{who} cannot take {' or '.join(found)}", fix, key=key)

    if domain.kind == "radial":
        refuse("a radial domain", [_KERNELS], "Use a plane.", "domain.kind")
        if _drifts_across(model):
            raise InputError(
                "a radial domain has only a velocity outward",
                "Give one value, or use a plane.",
                key="model.advection",
            )
    if domain.follow_front:
        refuse("a window that follows the front", [_EDGES], "Remove edges or follow_front.", "domain.edges")
    if scheme != "default":
        features = [_ADVECTION, _TAXIS, _CROWDING, _EDGES, _MOVING_WINDOW]
        refuse(f"the {scheme} scheme", features, "Use the default scheme.", "run.scheme")
    if domain.method == "mesh":
        refuse("a mesh", [_KERNELS, _TAXIS, _CROWDING, _EDGES], 'Use method = "grid".', "domain.method")
        if scheme == "heun":
            raise InputError(
                "a mesh cannot take the heun scheme", "Use the default or semi-implicit.", key="run.scheme"
            )
        require_mesher()
