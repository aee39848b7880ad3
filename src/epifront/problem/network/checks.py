"""Faults and doubts in how a model and a network fit together."""

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from epifront.cautions import Caution
from epifront.errors import InputError, blaming, did_you_mean
from epifront.model import Model, names_in
from epifront.model.groups.labels import stems
from epifront.model.links import split_migration

if TYPE_CHECKING:
    from epifront.networks import Network
    from epifront.problem.outbreak import Outbreak
    from epifront.problem.problem import Problem

_FEW_HOSTS = 20


def check_columns(model: Model, layers: Collection[str], network: "Network") -> None:
    own = {"compartment": model.compartments, "kernel": model.kernels, "layer": layers}
    own |= {"parameter": model.written["parameters"], "definition": model.written["definitions"]}
    own |= {"contact matrix": model.written.get("contacts", {})}
    for what, names in own.items():
        for name in sorted({*stems(names)} & {*network.columns}):
            raise InputError(
                f"'{name}' is both a column of the nodes and a {what}",
                'Rename or remove one. A column such as S0 can give a starting value, as in S = "S0".',
                key="domain.nodes",
            )


def check_network(outbreak: "Outbreak", network: "Network") -> None:
    model = outbreak.model
    for name in names_in(*model.expressions, *outbreak.initial_expressions.values()) & {
        *network.table.columns
    }:
        for node in np.flatnonzero(np.isnan(network.table.columns[name]))[:1]:
            cause = f"the node '{network.names[node]}' has no number under '{name}'"
            raise InputError(cause, "Give it one: a blank is not taken for 0.", key="domain.nodes")
    for key, expression in _on_links(outbreak):
        with blaming(key):
            _check_names(expression, model, network, key)
    for index, each in enumerate(outbreak.interventions):
        with blaming(f"intervention[{index}].close"):
            for pair in each.close if isinstance(each.close, list | tuple) else ():
                _check_pair(pair, network)


def _on_links(outbreak: "Outbreak") -> Iterator[tuple[str, sp.Expr]]:
    model = outbreak.model
    for name, factor in model.migration.items():
        yield f"model.migration.{name}", factor
    for name in sorted({use.name for use in model.contacts if model.kernels[use.name].follows_links}):
        yield f"model.kernels.{name}", model.kernels[name].expression
    for index, each in enumerate(outbreak.interventions):
        if isinstance(each.close, str):
            yield (key := f"intervention[{index}].close"), model.parse_on_links(each.close, key)


def _check_names(expression: sp.Expr, model: Model, network: "Network", key: str) -> None:
    closing = key.startswith("intervention")
    if not (tables := [each for each in (network.links, closing and network.movements) if each]):
        if len(network.names) > 1:
            fix = 'Give domain.links: a file, or "neighbours", "all" or "gravity".'
            raise InputError("the network has no links", fix)
        return
    columns = {name for each in tables for name in each.columns}
    for name in sorted(names_in(expression) & columns & {*model.parameters}):
        raise InputError(f"'{name}' is both a parameter and a column of the links", "Rename one.")
    others = names_in(expression) - {*model.parameters, *model.inputs}
    for name in sorted(others):
        if all(network.on_links(name, each.only(np.arange(1))) is None for each in tables):
            ends = [f"{end}_{column}" for end in ("from", "to") for column in network.columns]
            known = [*sorted(columns), "rate", "distance", *model.parameters, *ends]
            raise InputError(f"unknown name '{name}'", did_you_mean(name, dict.fromkeys(known)))
    if "t" in names_in(
        split_migration(expression, others | columns)[1] if "migration" in key else expression
    ):
        raise InputError(
            "t can only be in a factor that is the same on every link",
            "Put it in the flow, or in a factor of its own in migration. Or date the links, or close them.",
        )


def _check_pair(pair: object, network: "Network") -> None:
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise InputError(
            f"{pair!r} is not a link", 'Write close = [["A", "B"]]. For whole nodes, use region.'
        )
    ends = [network.node(each) for each in pair]
    tables = (each for each in (network.links, network.movements) if each)
    if not any(
        ((each.origins == a) & (each.targets == b)).any() for each in tables for a, b in (ends, ends[::-1])
    ):
        raise InputError(f"nothing links '{pair[0]}' and '{pair[1]}'", "Name the two ends of a link.")


def about_network(problem: "Problem") -> Iterator[Caution]:
    network, model, until = problem.network, problem.outbreak.model, problem.settings.until
    links, used = network.links, dict(_on_links(problem.outbreak))
    follows_links = any(key.startswith("model") for key in used)
    if len(network.names) > 1 and not (follows_links or model.contacts or network.movements):
        text = "Nothing passes between the nodes. Give the model migration, or a kernel in its flows."
        yield Caution("nodes-isolated", text)
    elif links.has_amounts is False and links.columns and links.columns.keys().isdisjoint(model.names_used):
        text = (
            f"The links have no column 'rate', so each has the rate 1. If '{next(iter(links.columns))}' holds"
        )
        yield Caution("links-unweighted", f"{text} their rates, name it with domain.rate.")
    near = [use.name for use in model.contacts if not model.kernels[use.name].follows_links]
    if near and len(network.names) > 1 and (problem.start[problem.rows.hosts].sum(axis=0) == 1).all():
        yield Caution(
            "self-contact",
            f"{near[0]} includes a node's contact with itself. If each node is one host, such as a farm, equations "
            'then let it infect itself; stochastic runs do not. To leave that out, use links = "all" and a kernel '
            'such as { links = "exp(-distance / 2)" }.',
        )
    if follows_links and links.since is not None:
        yield from _about_dates(problem)
    if network.movements:
        days = [each.time for each in problem.shipments]
        made = sum(len(each.movements) for each in problem.shipments)
        if early := len(network.movements) - made:
            yield Caution("movements-early", f"{early:,} movements come before time 0, and are left out.")
        if days and until - days[-1] > max(np.diff([0, *days]).max(), 0.1 * until):
            yield Caution(
                "movements-end", f"The movements end at time {days[-1]:g}, and nobody is moved after it."
            )
    if any(each.close for each in problem.outbreak.interventions) and near:
        yield Caution(
            "kernel-not-closed", f"Closing links does not touch {near[0]}, which goes by distance alone."
        )


def about_theory(problem: "Problem", time: float | None) -> Iterator[Caution]:
    """What thresholds and branching processes take for granted. With a `time`, the links are those of that time."""
    if problem.shipments:
        text = "Dated movements are taken as migration at their mean rates. Their order may matter: check with runs."
        yield Caution("movements-averaged", text)
    if time is not None and problem.weights.inputs:
        yield Caution(
            "frozen-in-time", f"The links change by date, and are taken as they are at t = {time:g}."
        )
    hosts = problem.start[problem.rows.hosts].sum(axis=0)
    if len(hosts) > 1 and 0 < (typical := float(hosts @ hosts / (hosts.sum() or 1))) < _FEW_HOSTS:
        yield Caution(
            "small-nodes",
            f"A typical host's node holds only {typical:.2g}. If those are whole hosts, the neighbours of an "
            "infective are soon used up, and this overstates the spread: go by stochastic runs.",
        )


def _about_dates(problem: "Problem") -> Iterator[Caution]:
    links, (since, until) = problem.network.links, problem.weights.periods
    if since.min() > 0:
        yield Caution("links-late", f"There are no links before time {since.min():g}.")
    if links.until is None:
        counts = np.unique(since[np.isfinite(since) & (until > 0)], return_counts=True)[1]
        if counts.size and counts[1:].min(initial=counts[0]) < counts[0] / 2:
            text = (
                "Each date's rows are taken for all the links from then until the next date, but some dates have "
                "far fewer than the first. If they list only changes, add a column 'until'."
            )
            yield Caution("links-replaced", text)
