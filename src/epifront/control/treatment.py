"""What is done to the land of a belt, written into the model's own rates.

Treated hosts are not moved to a compartment of their own. They stay in the count, so that births, deaths and
movement go on as before, and infection sees only those above the density that is kept treated.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from epifront.errors import InputError
from epifront.model import Flow, Model, symbol
from epifront.model.functions import Below
from epifront.problem import Intervention
from epifront.problem.programme import Programme
from epifront.theory import Linearisation
from epifront.theory.linear.coverage import preventable, spared

TREATED = symbol("share treated")
"""The coverage at a place: 0 outside the belt."""


def kept(host: str) -> str:
    """The name of the parameter that holds a host's background density."""
    return f"background {host}"


@dataclass(frozen=True)
class Treatment:
    """`kind` is vaccinate or cull, with the hosts' `names`; scale, with parameters'; or transmission."""

    kind: str
    names: tuple[str, ...] = ()

    @classmethod
    def chosen(
        cls, linear: Linearisation, cull: bool, hosts: Sequence[str], scale: Sequence[str]
    ) -> "Treatment":
        model = linear.model
        if scale:
            if cull or hosts:
                raise InputError(
                    "a belt either scales parameters or treats hosts", "Give one of the two.", key="scale"
                )
            _check_parameters(model, scale)
            return cls("scale", tuple(scale))
        hosts = [row for name in hosts for row in model.rows(name, "hosts")]
        for name in hosts:
            _check_host(linear, name, cull)
        if found := hosts or _usual_hosts(model, cull):
            return cls("cull" if cull else "vaccinate", tuple(found))
        if cull:
            raise InputError(
                "the model has no susceptible compartment to cull",
                "Name the hosts, or scale the parameter that holds their density.",
                key="cull",
            )
        return cls("transmission")

    @property
    def hosts(self) -> tuple[str, ...]:
        return self.names if self.kind in ("vaccinate", "cull") else ()

    @property
    def label(self) -> str:
        names = ", ".join(self.names)
        return {
            "vaccinate": f"vaccinating {names}",
            "cull": f"culling {names}",
            "scale": f"lowering {names}",
            "transmission": "lowering transmission",
        }[self.kind]

    def applied_to(self, model: Model) -> Model:
        """The model on land where the share `TREATED` is treated."""
        scaled = (
            Intervention(scale=dict.fromkeys(self.names, 0)).scaled(model) if self.kind == "scale" else {}
        )
        treated = model.altered(dict.fromkeys(scaled, 1 - TREATED))
        flows = zip(treated.flows, preventable(model), strict=True)
        treated.flows = tuple(replace(flow, rate=self._rate(model, flow, new)) for flow, new in flows)
        if self.kind == "cull":
            substitute_in_movement(treated, self._untreated, model.infected)
        return treated

    @property
    def _untreated(self) -> dict[sp.Symbol, sp.Expr]:
        spare = {symbol(name): symbol(name) - TREATED * symbol(kept(name)) for name in self.hosts}
        return {host: rest * Below(0, rest) for host, rest in spare.items()}

    def _rate(self, model: Model, flow: Flow, infects: bool) -> sp.Expr:
        if self.kind == "cull" and _is_of_disease(model, flow):
            return flow.rate.xreplace(self._untreated)
        if not infects:
            return flow.rate
        if self.kind == "vaccinate" and flow.source in self.hosts:
            host = symbol(flow.source)
            return spared(model, flow, self._untreated[host] / host)
        return flow.rate * (1 - TREATED) if self.kind == "transmission" else flow.rate


def substitute_in_movement(model: Model, values: dict[Any, sp.Expr], names: Sequence[str]) -> None:
    """Change the coefficients by which some compartments of a working copy move."""
    for name in names:
        if name in model.diffusion:
            model.diffusion[name] = model.diffusion[name].xreplace(values)
        if name in model.advection:
            along, across = (part.xreplace(values) for part in model.advection[name])
            model.advection[name] = along, across
        if name in model.taxis:
            model.taxis[name] = tuple(
                replace(pull, strength=pull.strength.xreplace(values)) for pull in model.taxis[name]
            )


def _is_of_disease(model: Model, flow: Flow) -> bool:
    healthy = {symbol(name): sp.S.Zero for name in model.infected}
    return bool({flow.source, flow.target} & {*model.infected}) or flow.rate.xreplace(healthy) == 0


def _usual_hosts(model: Model, cull: bool) -> list[str]:
    """A vaccine goes to the susceptible, while a cull cannot tell them from the immune."""
    immune = {flow.target for flow in model.flows if cull and model.susceptible and flow.source}
    return [
        name
        for name in model.compartments
        if name in {*model.susceptible, *immune} and name not in model.infected
    ]


def _check_host(linear: Linearisation, name: str, cull: bool) -> None:
    model = linear.model
    if not linear.background[name]:
        raise InputError(
            f"there is no {name} ahead of the front", "Name a compartment of the background.", key="hosts"
        )
    if not cull and name not in model.susceptible:
        raise InputError(
            f"no infection draws on {name}, so a vaccine does nothing for it",
            "Name a susceptible compartment, or cull.",
            key="hosts",
        )


def _check_parameters(model: Model, names: Sequence[str]) -> None:
    try:
        Programme(model, [Intervention(scale=dict.fromkeys(names, 0.5))])
    except InputError as error:
        error.key = "scale"
        raise
