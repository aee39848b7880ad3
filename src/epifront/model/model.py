"""A disease, written down once."""

import copy
import html
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import InputError, blaming, finite, one_of
from epifront.model import movement
from epifront.model.cautions import about_model
from epifront.model.expressions import LABEL, NAME, names_in, parse, symbol
from epifront.model.flows import Flow, read_flow
from epifront.model.groups import contacts as matrices
from epifront.model.groups.labels import Groups, entry, group_of, stem, stems
from epifront.model.groups.scopes import SUM, GroupedNames
from epifront.model.kernels import read_kernel
from epifront.model.links import read_on_links
from epifront.model.movement import ECOLOGICAL
from epifront.model.names import INPUTS, Names, Varies, check_names
from epifront.model.net_flows import as_transfers
from epifront.model.numeric import evaluate
from epifront.model.roles import carriers

MAX_COMPARTMENTS = 200
MAX_FLOWS = 2_000
MAX_ROWS = 1_000

Text = str | float
ByGroup = Text | Sequence[Text] | Mapping[str, Text]
"""One value for all groups, a list with one for each, or a table by their names."""


class Model:
    """Compartments, the flows between them, and how each moves.

    A parameter is a number, or an expression of other parameters, place and time. Expressions and
    definitions are written out, so the SymPy expressions held here name only compartments, the numeric
    `parameters`, x, y, t, density, max_density and the `layers`, which are only named here: an outbreak gives
    them their values. A kernel K appears as the undefined function K(…).

    With `groups`, everything is written out for each: `compartments` holds I[young] and I[adult] in place of I,
    and `parameters` each entry of a list and of a matrix of `contacts`.
    """

    def __init__(
        self,
        flows: Sequence[str] = (),
        *,
        infected: Sequence[str],
        compartments: Sequence[str] | None = None,
        parameters: Mapping[str, ByGroup] | None = None,
        definitions: Mapping[str, Text] | None = None,
        diffusion: Mapping[str, ByGroup] | None = None,
        advection: Mapping[str, Text | Sequence[Text]] | None = None,
        taxis: Mapping[str, Mapping[str, Text]] | None = None,
        kernels: Mapping[str, Mapping[str, Any] | str] | None = None,
        layers: Iterable[str] = (),
        dispersal: Mapping[str, Mapping[str, Text]] | None = None,
        ecological_diffusion: Mapping[str, ByGroup] | None = None,
        migration: Mapping[str, ByGroup] | None = None,
        groups: Sequence[str] | None = None,
        contacts: Mapping[str, Any] | None = None,
        vectors: Sequence[str] | None = None,
    ) -> None:
        self.groups = Groups.read(groups)

        def flat(table: Mapping[str, Any] | None, key: str) -> dict[str, Any]:
            return self.groups.flat(_tabled(table, key), key)

        self.written: dict[str, Any] = {
            "flows": _listed(flows),
            "infected": _listed(infected),
            "compartments": None if compartments is None else _listed(compartments),
            "parameters": flat(parameters, "parameters"),
            "definitions": flat(definitions, "model.definitions"),
            "diffusion": flat(diffusion, "model.diffusion"),
            "advection": _tabled(advection, "model.advection"),
            "taxis": _tabled(taxis, "model.taxis"),
            "kernels": _tabled(kernels, "model.kernels"),
        }
        """The arguments as they were given: `Model(**model.written)` is the same model."""
        self.layers = dict.fromkeys(_listed(layers), Varies.IN_SPACE)
        """How each varies."""
        if self.layers:
            self.written["layers"] = list(self.layers)
        if dispersal:
            self.written["dispersal"] = _tabled(dispersal, "model.dispersal")
        if ecological_diffusion:
            self.written[ECOLOGICAL] = flat(ecological_diffusion, f"model.{ECOLOGICAL}")
        if migration:
            self.written["migration"] = flat(migration, "model.migration")
        if self.groups:
            self.written["groups"] = list(self.groups.names)
        if vectors is not None:
            self.written["vectors"] = _listed(vectors)
        if contacts:
            self.written["contacts"] = {
                name: matrices.as_written(given, f"model.contacts.{name}")
                for name, given in _tabled(contacts, "model.contacts").items()
            }
        self._read({}, {})

    def _read(self, factors: Mapping[str, sp.Expr], inputs: Mapping[str, Varies]) -> None:
        written = self.written
        self.inputs = {**INPUTS, **self.layers, **inputs}
        """The names that get their values from the place and the time, and how each varies."""
        routes = []
        for index, text in enumerate(written["flows"]):
            with blaming(f"model.flows[{index}]"):
                routes.append(read_flow(text))
        whole = self._compartments(routes)
        check_names(
            {
                "model.compartments": whole,
                "parameters": stems(written["parameters"]),
                "model.definitions": stems(written["definitions"]),
                "model.kernels": written["kernels"],
                "model.contacts": written.get("contacts", ()),
                "layers": self.layers,
            }
        )
        self.rows_of = {name: tuple(self.groups.entries(name)) for name in whole}
        """For each compartment as it was written, those of `compartments` that it is split into."""
        self.compartments: tuple[str, ...] = sum(self.rows_of.values(), ())
        for name in written.get("vectors", ()):
            self.rows(name, "model.vectors")
        self.listed_as_infected = self._listed_as_infected()
        self._read_names(factors)
        self.kernels = {
            name: read_kernel(name, spec, self._constant, self.parse_on_links)
            for name, spec in written["kernels"].items()
        }
        self.flows = self._flows(written["flows"])
        self.infected = carriers(self, self.listed_as_infected)
        """Those that were listed, and any others that the flows show to carry infection."""
        self.flow_texts = self._as_transfers()
        """The flows as they were written, but with net rates taken apart."""
        if self.flow_texts != written["flows"]:
            self.flows = self._flows(self.flow_texts)
        self.diffusion, self.ecological = movement.read_diffusion(self)
        """Those that are `ecological` follow Δ(Du), and not Fick's law."""
        self.advection, self.taxis = movement.read_advection(self), movement.read_taxis(self)
        self.dispersal = movement.read_jumps(self)
        self.flows += tuple(each.flow(name) for name, each in self.dispersal.items())
        self.migration = movement.read_migration(self)
        """On a network, the factor on each link's rate."""
        self._check_values()

    def _read_names(self, factors: Mapping[str, sp.Expr]) -> None:
        written, mixing = self.written, self.written.get("contacts", {})
        self._matrices = [matrices.read_matrix(name, rows, self.groups) for name, rows in mixing.items()]
        tables = {
            "parameters": written["parameters"],
            "model.definitions": written["definitions"],
            "model.contacts": {name: v for matrix in self._matrices for name, v in matrix.entries.items()},
        }
        for key in ("parameters", "model.definitions"):
            self.groups.require_all(tables[key], key)
        given = {
            name: (f"{key}.{name}", value) for key, table in tables.items() for name, value in table.items()
        }
        self.parameters: dict[str, float] = {
            name: finite(value, key)
            for name, (key, value) in given.items()
            if not isinstance(value, str) and name not in written["definitions"]
        }
        formulas = {name: each for name, each in given.items() if name not in self.parameters}
        plain, kernels = [*self.parameters, *self.inputs], written["kernels"]
        self._names = (
            GroupedNames(self.groups, self.compartments, plain, formulas, kernels, mixing, factors)
            if self.groups
            else Names([*self.compartments, *plain], formulas, kernels, factors)
        )

    def _compartments(self, routes: Sequence[tuple[str | None, str | None, str]]) -> tuple[str, ...]:
        names = self.written["compartments"]
        if names is None:
            ends = [name for route in routes for name in route[:2] if name]
            movers = [name for kind in movement.KINDS for name in self.written.get(kind, ())]
            names = stems(ends or [*self.written["infected"], *movers])
        if len(names) > MAX_COMPARTMENTS or len(routes) > MAX_FLOWS:
            raise InputError(
                f"the model has {len(names)} compartments and {len(routes)} flows",
                f"The limits are {MAX_COMPARTMENTS} and {MAX_FLOWS}; merge some.",
                key="model",
            )
        if (rows := len(names) * len(self.groups)) > MAX_ROWS:
            cause = f"split by group, there are {rows:,} compartments"
            raise InputError(cause, f"The limit is {MAX_ROWS:,}; merge some groups.", key="model.groups")
        return tuple(names)

    def _listed_as_infected(self) -> tuple[str, ...]:
        key = "model.infected"
        if not self.written["infected"]:
            raise InputError("no compartment is named as infected", 'Write infected = ["I"].', key=key)
        chosen = {row for name in self.written["infected"] for row in self.rows(name, key)}
        return tuple(name for name in self.compartments if name in chosen)

    def _as_transfers(self) -> list[str]:
        state = {*self.compartments}
        state |= {name for name in self._names if names_in(self._names[name]) & state}
        # Only flows that are alike in every group can be set against each other.
        texts = self.written["flows"]
        alike = [text for text in texts if not any(group_of(end or "") for end in read_flow(text)[:2])]
        lumped = {
            symbol(name): self._names[name]
            for name in self._names
            if name not in state and self._names[name].is_Add
        }
        found = as_transfers(alike, stems(self.infected), {*state, *stems(state)}, self.parse_briefly, lumped)
        return list(texts) if found == alike else found + [text for text in texts if text not in alike]

    def parse_briefly(self, text: Text) -> sp.Expr:
        """An expression with nothing written out: neither its formulas, nor its sums over groups."""
        names = [*self._names, *stems(self._names), *re.findall(NAME + LABEL, str(text))]
        calls = [*self.written["kernels"], *self.written.get("contacts", ()), *[SUM] * bool(self.groups)]
        return parse(text, names, calls)

    def rows(self, name: str, key: str | None = None) -> list[str]:
        """Those of `compartments` that a name stands for: I for all groups' infected, or I[young]."""
        one_of(stem(str(name)), self.rows_of, "compartment", key)
        return self.groups.entries(name, key=key)

    def contact_matrix(self, name: str) -> list[list[sp.Expr]]:
        """One of `contacts`, with its rows and columns in the order of the groups."""
        one_of(name, self.written.get("contacts", ()), "contact matrix")
        return [
            [self._names[entry(name, own, other)] for other in self.groups.names] for own in self.groups.names
        ]

    def key_of(self, flow: Flow) -> str:
        """Where a flow was written."""
        texts = [text.strip() for text in self.flow_texts]
        return f"model.flows[{texts.index(flow.text)}]" if flow.text in texts else "intervention"

    def as_written(self) -> "Model":
        """A working copy with any net rates left whole."""
        if self.flow_texts == self.written["flows"]:
            return self
        whole = self.altered({})
        whole.flow_texts = self.written["flows"]
        whole.flows = self._flows(whole.flow_texts)
        whole.flows += tuple(flow for flow in self.flows if flow.moves)
        return whole

    def _flows(self, texts: Sequence[str]) -> tuple[Flow, ...]:
        flows = []
        for index, written in enumerate(texts):
            source, target, text = read_flow(written)
            with blaming(f"model.flows[{index}]"):
                for name in filter(None, (source, target)):
                    one_of(stem(name), self.rows_of, "compartment")
                for group, route in self.groups.routes((source, target)).items():
                    rate = self.parse(text, group)
                    if any(use.args[0].has(AppliedUndef) for use in rate.atoms(AppliedUndef)):
                        fix = "Give the combined kernel's own shape."
                        raise InputError("one kernel is applied to another", fix)
                    flows.append(Flow(*route, rate, written.strip(), group=group))
        return tuple(flows)

    def diffusion_key(self, name: str) -> str:
        kind = ECOLOGICAL if self.ecological & {*self.rows(name)} else "diffusion"
        return f"model.{kind}.{name if name in self.written[kind] else stem(name)}"

    def _constant(self, text: Text, *extra: str) -> sp.Expr:
        expression = self._names.read(text, more={name: symbol(name) for name in extra})
        if varying := names_in(expression) - {*self.parameters, *extra}:
            raise InputError(
                f"a kernel cannot depend on '{min(varying)}'",
                "Use constant parameters, and r for the distance.",
            )
        return expression

    def _check_values(self) -> None:
        movement.check_values(self)
        for name in (name for matrix in self._matrices for name in matrix.entries):
            value = self.parameters.get(name, 0.0)
            if name not in self.parameters and names_in(self._names[name]) <= self.parameters.keys():
                value = float(evaluate(self._names[name], self.parameters))
            if value < 0:
                cause = f"{name} is {value:g}, and contacts cannot be negative"
                raise InputError(cause, "Give 0 or more.", key=f"model.contacts.{stem(name)}")
        for kernel in self.kernels.values():
            if not kernel.follows_links:
                kernel.profile(self.parameters, 1)

    def parse_on_links(self, text: Text, key: str | None = None, group: str | None = None) -> sp.Expr:
        """An expression that may also name the columns of a network's links."""
        with blaming(key):
            return read_on_links(text, self._names, self.compartments, group)

    def parse(
        self, text: Text, group: str | None = None, more: Mapping[str, sp.Expr] | None = None
    ) -> sp.Expr:
        """An expression over this model's names and `more`, with definitions written out.

        It is read in one `group`, or else for all together: a compartment's name then stands for its total.
        """
        if more or not isinstance(text, str):
            expression = self._names.read(text, group, more)
        else:
            expression = self._names.read_once(text, group)
        if (own := self.own_pi) is None or own.is_number:
            return expression
        waves = expression.atoms(sp.sin, sp.cos, sp.tan)
        return expression.xreplace({wave: wave.subs(own, sp.pi) for wave in waves})

    @property
    def own_pi(self) -> sp.Expr | None:
        """What the name `pi` stands for, if the model gives it a meaning other than the circle's."""
        if not any(name in self._names for name in ("pi", *self.groups.entries("pi"))):
            return None
        value = self.parameters.get("pi", own := self._names.read("pi"))
        return None if sp.S(value).is_number and abs(value - np.pi) < 0.002 else own  # 3.14, or 22/7

    @property
    def cautions(self) -> list[Caution]:
        """How the model was understood, where that is not as it was written."""
        return [*(matrix.caution for matrix in self._matrices if matrix.caution), *about_model(self)]

    def replace(self, **changes: Any) -> "Model":
        """A model with some of the constructor's arguments changed."""
        changed = Model(**{**self.written, **changes})
        return changed.with_layers({name: self.layers[name] for name in changed.layers.keys() & self.layers})

    def with_layers(self, layers: Mapping[str, Varies]) -> "Model":
        """The same model, knowing these layers too, and how each varies."""
        if layers.items() <= self.layers.items():
            return self
        known = layers.keys() <= self.layers.keys()
        changed = copy.copy(self) if known else self.replace(layers={**self.layers, **layers})
        changed.layers, changed.inputs = {**changed.layers, **layers}, {**changed.inputs, **layers}
        return changed

    def with_parameters(self, values: Mapping[str, ByGroup] | None = None, /, **more: ByGroup) -> "Model":
        """The same model with other parameter values. Numbers for numbers is quick, and never recompiles."""
        given, changes = self.written["parameters"], dict[str, Any]()
        for name, value in self.groups.flat({**(values or {}), **more}, "parameters").items():
            if name not in given:
                one_of(stem(name), stems(given), "parameter", "parameters")
            changes |= dict.fromkeys([name] if name in given else self.groups.entries(name), value)
        merged = {**given, **changes}
        if any(name not in self.parameters or isinstance(value, str) for name, value in changes.items()):
            return self.replace(parameters=merged)
        changed = copy.copy(self)
        changed.written = {**self.written, "parameters": merged}
        changed.parameters = self.parameters | {
            name: finite(v, f"parameters.{name}") for name, v in changes.items()
        }
        changed._check_values()
        return changed

    def altered(
        self,
        factors: Mapping[str, sp.Expr],
        flows: Sequence[Flow] = (),
        inputs: Mapping[str, Varies] | None = None,
    ) -> "Model":
        """A working copy with parameters multiplied by `factors` and with extra flows, which may use new inputs."""
        changed = Model.__new__(Model)
        changed.written, changed.layers, changed.groups = self.written, self.layers, self.groups
        changed._read(factors, inputs or {})
        changed.flows += tuple(flows)
        return changed

    def with_flows(self, flows: Iterable[Flow], inputs: Mapping[str, Varies] | None = None) -> "Model":
        """A working copy with these flows in place of its own, which may use new inputs."""
        other = Model.__new__(Model)
        made = {name for name, part in vars(Model).items() if isinstance(part, cached_property)}
        vars(other).update({name: part for name, part in vars(self).items() if name not in made})
        other.flows, other.inputs = tuple(flows), {**self.inputs, **(inputs or {})}
        return other

    def with_flows_in_place(self) -> "Model":
        """A working copy without the flows that stand for `dispersal`."""
        return self.with_flows(flow for flow in self.flows if not flow.moves)

    @cached_property
    def stoichiometry(self) -> Floats:
        """What one head passing along each flow (columns) does to each compartment (rows)."""
        rows = np.array(self.compartments, dtype=object)[:, None]
        gains, losses = rows == [f.target for f in self.flows], rows == [f.source for f in self.flows]
        return 1.0 * gains - losses

    @cached_property
    def net_rates(self) -> dict[str, sp.Expr]:
        """Each compartment's rate of change from flows alone."""
        return {
            name: sp.Add(*(int(sign) * flow.rate for sign, flow in zip(row, self.flows, strict=True) if sign))
            for name, row in zip(self.compartments, self.stoichiometry, strict=True)
        }

    @cached_property
    def contacts(self) -> tuple[sp.Expr, ...]:
        """The distinct uses of kernels. For K(I), `.name` is "K" and `.args[0]` is I."""
        return tuple(sorted({use for flow in self.flows for use in flow.rate.atoms(AppliedUndef)}, key=str))

    def flows_changing(self, expression: sp.Expr) -> list[int]:
        """The flows that may change its value. Those among S, I and R leave S + I + R as it is."""
        moved = sp.Dummy()

        def after(flow: Flow) -> sp.Expr:
            ends = ((flow.source, -moved), (flow.target, moved))
            return expression.xreplace({symbol(name): symbol(name) + change for name, change in ends if name})

        return [index for index, flow in enumerate(self.flows) if after(flow) != expression]

    @cached_property
    def infections(self) -> tuple[Flow, ...]:
        """The flows that bring new individuals into the infected compartments."""
        return tuple(
            flow
            for flow in self.flows
            if flow.target in self.infected and flow.source not in self.infected and not flow.moves
        )

    @cached_property
    def susceptible(self) -> tuple[str, ...]:
        """The compartments that infections draw on."""
        sources = {flow.source for flow in self.infections}
        return tuple(name for name in self.compartments if name in sources)

    @cached_property
    def moving(self) -> tuple[str, ...]:
        """The compartments that diffuse, drift or follow a gradient."""
        return tuple(
            name for name in self.compartments if name in {*self.diffusion, *self.advection, *self.taxis}
        )

    @cached_property
    def expressions(self) -> tuple[sp.Expr, ...]:
        """Every rate and every coefficient of movement."""
        return (
            *(flow.rate for flow in self.flows),
            *self.diffusion.values(),
            *(part for velocity in self.advection.values() for part in velocity),
            *(pull.strength for pulls in self.taxis.values() for pull in pulls),
            *(each.rate for each in self.dispersal.values()),
            *self.migration.values(),
            *(each.expression for each in self.kernels.values() if each.follows_links),
        )

    @cached_property
    def names_used(self) -> frozenset[str]:
        """Every name that a rate, a movement or a kernel depends on."""
        sizes = (kernel.parameter_names for kernel in self.kernels.values())
        return frozenset(names_in(*self.expressions).union(*sizes))

    def varies(self, names: Iterable[str] | None = None) -> Varies:
        """How something changes that is made of these names; by default, the rates and the movement."""
        found = Varies.NEVER
        for name in self.names_used if names is None else names:
            found |= self.inputs.get(name, Varies.NEVER)
        return found

    @cached_property
    def is_linear(self) -> bool:
        """Whether every rate is in proportion to the state, so that nothing checks growth."""
        state = [symbol(name) for name in self.compartments]
        rates = [
            flow.rate.xreplace({contact: contact.args[0] for contact in self.contacts}) for flow in self.flows
        ]
        return not any(rate.diff(each).has(*state) for rate in rates for each in state if rate.has(each))

    @property
    def is_spatial(self) -> bool:
        return bool(self.moving or self.contacts or self.dispersal or self.migration)

    def __repr__(self) -> str:
        given = [f"{key}={value!r}" for key, value in self.written.items() if value and key != "flows"]
        return f"Model({', '.join([repr(self.written['flows']), *given])})"

    def _repr_html_(self) -> str:
        lines = [*dict.fromkeys(flow.text for flow in self.flows)]
        lines += [f"groups: {', '.join(self.groups.names)}"] * bool(self.groups)
        for kind in ("definitions", "diffusion", ECOLOGICAL, "advection", "taxis", "kernels", "parameters"):
            if self.written.get(kind):
                lines.append(
                    f"{kind}: {', '.join(f'{name} = {v}' for name, v in self.written[kind].items())}"
                )
        return f"<pre>{html.escape(chr(10).join(lines))}</pre>"


def _tabled(table: Mapping[str, Any] | None, key: str) -> dict[str, Any]:
    if table is not None and not hasattr(table, "keys"):
        raise InputError(f"{table!r} is not a table", 'Give values by name, as in {"I": 1}.', key=key)
    return {} if table is None else dict(table)


def _listed(items: Iterable[str]) -> list[str]:
    return [items] if isinstance(items, str) else list(items)
