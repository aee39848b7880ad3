"""The ready-made models. Each is a file in `catalogue/`, in the format of a scenario."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from epifront.errors import blaming, one_of
from epifront.model.flows import read_flow
from epifront.model.groups.labels import stem
from epifront.model.model import ByGroup, Model, Text

_FOLDER = Path(__file__).with_name("catalogue")


def catalogue(name: str, /, **parameters: Text) -> Model:
    """A ready-made model such as "sir-diffusion", with illustrative values for parameters not given."""
    return Model(**written_out({"use": name}, {})).with_parameters(parameters)


def catalogue_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def written_out(table: Mapping[str, Any], parameters: Mapping[str, ByGroup]) -> dict[str, Any]:
    """The arguments of `Model` for a [model] table, which may `use` a catalogue model and extend it.

    Tables are merged name by name, a flow replaces the catalogue's flow along the same route or is added,
    and lists of compartments replace the catalogue's.
    """
    own = {**table, "parameters": dict(parameters)}
    if "use" not in own:
        return own
    name = one_of(str(own.pop("use")).lower(), catalogue_names(), "catalogue model", "model.use")
    entry = tomllib.loads((_FOLDER / f"{name}.toml").read_text(encoding="utf-8"))
    base = written_out(entry["model"], entry["parameters"])

    routes = []
    for index, flow in enumerate(own.get("flows", ())):
        with blaming(f"model.flows[{index}]"):
            routes.append(read_flow(flow)[:2])
    kept = [flow for flow in base["flows"] if read_flow(flow)[:2] not in routes]
    reached = [stem(name) for route in routes for name in route if name]
    return {
        **base,
        "compartments": list(dict.fromkeys([*base["compartments"], *reached])),
        **{key: {**base.get(key, {}), **new} if isinstance(new, dict) else new for key, new in own.items()},
        # The user's flows come first, so that messages number them as the user's file does.
        "flows": [*own.get("flows", ()), *kept],
    }
