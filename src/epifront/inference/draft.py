"""A working copy of an outbreak, in which everything that is to be learnt is a parameter."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from epifront.errors import InputError
from epifront.model import Model, names_in, symbol
from epifront.model.flows import read_flow
from epifront.model.groups.labels import entry, stem
from epifront.problem import Outbreak


class Draft:
    """Collects additions to the model and its starting state, and then builds the outbreak once."""

    def __init__(self, outbreak: Outbreak) -> None:
        self.original = outbreak
        model = outbreak.model
        self.parameters = dict(model.written["parameters"])
        self.flows = list(model.flow_texts)
        self.counters: list[str] = []
        self.background, self.initial = dict(outbreak.background), dict(outbreak.initial)

    def _unused(self, name: str) -> str:
        model = self.original.model
        taken = {
            *self.parameters,
            *self.counters,
            *model.compartments,
            *model.written["definitions"],
            *model.layers,
        }
        name, taken = re.sub(r"\W+", "_", name), {*map(stem, taken)}
        while name in taken:
            name += "_"
        return name

    def add_parameter(self, name: str, value: float | str) -> str:
        """Returns the name that it got."""
        name = self._unused(name)
        self.parameters[name] = value
        return name

    def add_counter(self, rates: Mapping[str | None, str]) -> str:
        """A compartment that only adds up a rate, which is given by group; under None for every group."""
        name = self._unused(f"counted_{len(self.counters)}")
        self.counters.append(name)
        self.flows += [f"-> {entry(name, group)} : {rate}" for group, rate in rates.items()]
        return name

    def make_stepwise(self, name: str, times: Sequence[float]) -> list[str]:
        """Let a parameter jump at `times`. Returns the parameters that hold its value in each stretch."""
        value = self.parameters[name]
        levels = [self.add_parameter(f"{name}_{index}", value) for index in range(len(times) + 1)]
        jumps = [self.add_parameter(f"{name}_from_{index + 1}", time) for index, time in enumerate(times)]
        since = ["", *(f" * (t >= {jump})" for jump in jumps)]
        until = [*(f" * (t < {jump})" for jump in jumps), ""]
        self.parameters[name] = " + ".join(map("".join, zip(levels, since, until, strict=True)))
        return levels

    def transmission(self) -> str:
        """The parameter that scales infection. Where there is no single one, a new factor on every infection."""
        model = self.original.model
        if name := transmission_of(self.original):
            return name
        if not model.infections:
            raise InputError(
                "the model has no flow of new infections whose rate could drift",
                "Name the parameters that drift, as in drift = { beta = 0.05 }.",
                key="assimilate.drift",
            )
        name = self.add_parameter("transmission", 1.0)
        infections = {flow.text for flow in model.infections}
        for index, text in enumerate(model.flow_texts):
            if text.strip() in infections:
                source, target, rate = read_flow(text)
                self.flows[index] = f"{source or ''} -> {target} : {name} * ({rate})"
        return name

    def build(self) -> Outbreak:
        outbreak, model = self.original, self.original.model
        if (self.parameters, self.flows) == (model.written["parameters"], model.flow_texts):
            return outbreak
        compartments = [*model.rows_of, *self.counters]
        model = model.replace(parameters=self.parameters, flows=self.flows, compartments=compartments)
        return replace(outbreak, model=model, background=self.background, initial=self.initial)


def transmission_of(outbreak: Outbreak) -> str | None:
    """The parameter that every infection is proportional to, and that nothing else depends on."""
    model: Model = outbreak.model
    infections = [flow.rate for flow in model.infections]
    others = [each for each in model.expressions if each not in infections]
    elsewhere = names_in(*others, *outbreak.initial_expressions.values())
    found = [
        name
        for name, value in model.parameters.items()
        if value > 0
        and name not in elsewhere
        and infections
        and not any(name in names_in(rate / symbol(name)) for rate in infections)
    ]
    return min(found, key=lambda name: not name.lower().startswith(("beta", "β")), default=None)
