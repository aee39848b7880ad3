"""Lasting interventions, written into a model as extra flows and as factors on its parameters."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from epifront.errors import InputError, blaming
from epifront.model import Flow, Model, Varies, evaluate, names_in, symbol
from epifront.model.groups.labels import stem
from epifront.model.states import check_densities
from epifront.problem.inputs import Stepwise
from epifront.problem.interventions import Intervention
from epifront.problem.timeline.triggers import Starts

_NEARLY_ALL = 1 - 1e-9


class Programme:
    """Each intervention's strength is an input that is 0 while it is not in force, so no change recompiles."""

    def __init__(self, model: Model, interventions: Sequence[Intervention]) -> None:
        self._base, self._lasting = (
            model,
            {at: each for at, each in enumerate(interventions) if not each.is_sudden},
        )
        for index, each in enumerate(interventions):
            with blaming(f"intervention[{index}]"):
                self._check(each)
        self.constants: dict[str, float] = {}
        self.flows_of: dict[int, list[int]] = {}
        """For each lasting intervention that moves individuals, the indices of its flows in `model`."""
        self.closures = {
            f"strength {at}": (at, each.close) for at, each in self._lasting.items() if each.close
        }
        """For each intervention that closes links: the input of its strength, its index, and what it closes."""
        factors: dict[str, sp.Expr] = {}
        flows: list[Flow] = []
        inputs, own = {}, sum(not flow.moves for flow in model.flows)
        for index, each in self._lasting.items():
            strength = symbol(f"strength {index}")
            inputs[strength.name] = Varies.NEVER if each.region is None else Varies.IN_SPACE
            inputs[strength.name] |= Varies.NEVER if each.is_standing else Varies.IN_TIME
            for name, factor in each.scaled(model).items():
                self.constants[rise := f"rise {index} {name}"] = float(factor - 1)
                factors[name] = factors.get(name, 1) * (1 + symbol(rise) * strength)
            for flow in self._flows(each, strength):
                self.flows_of.setdefault(index, []).append(own + len(flows))
                flows.append(flow)
        self.model = model.altered(factors, flows, inputs) if inputs else model
        if model.dispersal:
            self.model = self.model.with_flows_in_place()

    def _check(self, each: Intervention) -> None:
        model = self._base
        if each.move:
            each.route(model)
        for amount in each.expressions(model).values():
            if names_in(amount) <= {*model.parameters}:
                check_densities(evaluate(amount, model.parameters))
        sizes = {stem(name) for kernel in model.kernels.values() for name in kernel.parameter_names}
        for name in each.scaled(model):
            if stem(name) in sizes:
                raise InputError(
                    f"'{name}' sizes a kernel, which cannot change in a run", "Scale the contact rate."
                )

    def _flows(self, each: Intervention, strength: sp.Expr) -> list[Flow]:
        if each.move:
            routes = each.routes(self._base)
            return [Flow(source, target, strength * symbol(source), each.label) for source, target in routes]
        amounts = each.expressions(self._base).items()
        return [Flow(None, name, strength * amount, each.label) for name, amount in amounts]

    def strengths(self, covers: Sequence[Any], starts: Starts) -> dict[str, Stepwise]:
        """The inputs that were added to `model`, given the share of each cell that each intervention covers."""
        found = {}
        for index, planned in self._lasting.items():
            strength = covers[index]
            if (each := planned.started(starts.get(index))) is None:
                found[f"strength {index}"] = Stepwise([], partial(_in_force, strength))
                continue
            if each.until is not None and each.treats:
                # A constant hazard that would take exactly the share from a closed group.
                total = -np.log1p(-np.minimum(each.share * strength, _NEARLY_ALL)) if each.move else strength
                strength = total / (each.until - each.time)
            times = [each.time] if each.until is None else [each.time, each.until]
            found[f"strength {index}"] = Stepwise(times, partial(_in_force, strength))
        return found


def _in_force(strength: Any, times_passed: int) -> Any:
    return strength * float(times_passed == 1)
