"""Writes a model's kernel: every flow and all four Runge–Kutta stages, fused into one loop over cells."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass

import sympy as sp

from epifront.arrays import Floats
from epifront.model import Model, names_in, symbol
from epifront.model.functions import Below, Choice
from epifront.model.numeric import source
from epifront.simulation.reactions.loops_source import is_large, loops_source

FLUSHED = 1e-250
"""Smaller densities become 0, since arithmetic on subnormal numbers is many times slower."""
_FAINT = 1e-5  # a share of the hosts

_TEMPLATE = """\
import numpy as np

from epifront.jit import inlined, kernel


@inlined()
def ratio(above, below):
    return 0.0 if above == 0.0 else above / below


@inlined()
def flushed(value):
    return value if abs(value) > {flushed} else 0.0


@inlined("contract")
def slopes(t, {state}{given}):
    t = min(max(t, p0), p1)
{rates}
    return {slopes}


def cell_slopes(t, u, given, out):
    {outputs} = slopes(t, {cell_state}{cell_given})


@kernel("contract")
def react(spans, u, fields, p, small, left_at, t, dt, substeps, limit):
{constants}
    h = dt / substeps
    failures = 0
    growth = 0
    for span in range(len(spans)):
        for substep in range(substeps):
            now = t + substep * h
            for i in range(spans[span, 0], spans[span, 1]):
{loads}
                {a} = slopes(now, {state}{given})
                {b} = slopes(now + 0.5 * h, {towards_a}{given})
                {c} = slopes(now + 0.5 * h, {towards_b}{given})
                {d} = slopes(now + h, {towards_c}{given})
{updates}
                before = {infected_before}
                after = {infected_after}
                waiting = left_at[i] != 0
                good = not waiting
{checks}
{stores}
                failed = not (good | waiting)
                left_at[i] += failed * (substep + 1)
                failures += failed
                # Positive floats are ordered like their bits, and a maximum of integers vectorises.
                gain = after / (before + {flushed}) if good else 0.0
                growth = max(growth, np.float64(gain).view(np.int64))
    return failures, np.int64(growth).view(np.float64)
"""


@dataclass(frozen=True)
class KernelSource:
    """The code, and what it expects in its arrays.

    `p` holds the step's start and end, then `scalars`. `fields` holds `places`, then three coefficients
    for each of the model's contacts, which is a quadratic in time within a step.
    """

    text: str
    scalars: tuple[str, ...]
    places: tuple[sp.Expr, ...]


_WRITTEN: dict[Hashable, KernelSource] = {}
_MOST_KEPT = 32


def kernel_source(model: Model, changes: Floats, varying: Collection[str] | None) -> KernelSource:
    """`changes` is the stoichiometry with a row for each tally.

    `varying` are the names that vary in place, or None for a well-mixed population, where K(I) is I itself.
    It is written once for a model, however often its parameters change.
    """
    names = (
        model.compartments,
        model.infected,
        (*model.parameters,),
        varying if varying is None else (*varying,),
    )
    key = model.flows, changes.tobytes(), names
    if len(_WRITTEN) > _MOST_KEPT:
        _WRITTEN.clear()
    return _WRITTEN.get(key) or _WRITTEN.setdefault(key, _write(model, changes, varying))


def _write(model: Model, changes: Floats, varying: Collection[str] | None) -> KernelSource:
    places: dict[sp.Expr, sp.Symbol] = {}
    uses = () if varying is None else model.contacts
    contacts = {contact: sp.Symbol(f"contact {index}") for index, contact in enumerate(uses)}
    stand_ins = {contact: contacts.get(contact, contact.args[0]) for contact in model.contacts}
    changing = {"t", *model.compartments, *names_in(*contacts.values())}
    rates = [
        _hoist(flow.rate.xreplace(stand_ins), set(varying or ()), changing, places) for flow in model.flows
    ]
    scalars = tuple(sorted(names_in(*rates) - changing - names_in(*places.values())))
    if is_large(model.compartments):
        order = {
            name: index for index, name in enumerate(model.parameters)
        }  # which keeps a matrix in its rows
        scalars = tuple(sorted(scalars, key=lambda name: order.get(name, -1)))
        given = [*map(symbol, scalars), *places.values()]
        return KernelSource(
            _rolled(model, changes, rates, given, [*contacts.values()]), scalars, tuple(places)
        )

    variables = {symbol("t"): "t"}
    variables |= {symbol(name): f"u{index}" for index, name in enumerate(model.compartments)}
    variables |= {symbol(name): f"p{index + 2}" for index, name in enumerate(scalars)}
    variables |= {stand_in: f"f{index}" for index, stand_in in enumerate(places.values())}
    variables |= {stand_in: f"k{index}" for index, stand_in in enumerate(contacts.values())}
    lines = ["s = (t - p0) / (p1 - p0)"] if contacts else []
    for index in range(len(contacts)):
        first = len(places) + 3 * index
        lines.append(f"k{index} = max(0.0, f{first} + s * (f{first + 1} + s * f{first + 2}))")
    lines += [f"r{index} = {source(rate, variables, scalar=True)}" for index, rate in enumerate(rates)]
    fed = bool(contacts) and "t" not in names_in(*rates)
    text = _fill(model, changes, lines, len(scalars) + 2, len(places) + 3 * len(contacts), fed)
    return KernelSource(text, scalars, tuple(places))


def _rolled(
    model: Model,
    changes: Floats,
    rates: Sequence[sp.Expr],
    given: list[sp.Expr],
    contacts: Sequence[sp.Symbol],
) -> str:
    """`cell_slopes` alone, which `runge_kutta_loops` calls."""
    start, end = sp.symbols("step:2", cls=sp.Dummy)
    given, shared, s = [start, end, *given], {}, (symbol("t") - start) / (end - start)
    for contact in contacts:
        given += (coefficients := [sp.Dummy() for _ in range(3)])
        felt = coefficients[0] + s * (coefficients[1] + s * coefficients[2])
        shared[contact] = Choice(Below(0, felt), felt, 0)
    flows = [sp.Dummy() for _ in rates]
    slopes = [sp.Add(*(int(row[at]) * flows[at] for at in row.nonzero()[0])) for row in changes]
    shared |= dict(zip(flows, rates, strict=True))
    first = "t = min(max(t, given[0]), given[1])"
    return loops_source("cell_slopes", slopes, model.compartments, given, shared, first)


def _hoist(node: sp.Expr, varying: set[str], changing: set[str], places: dict[sp.Expr, sp.Symbol]) -> sp.Expr:
    """Stand a field in for each part that depends on place alone, so that it is evaluated only once."""
    names = names_in(node)
    if not names & varying:
        return node
    if not names & changing:
        return places.setdefault(node, sp.Symbol(f"place {len(places)}"))
    return node.func(*(_hoist(argument, varying, changing, places) for argument in node.args))


def _fill(model: Model, changes: Floats, rates: Sequence[str], scalars: int, fields: int, fed: bool) -> str:
    """If `fed`, the rates change in time only as the contacts do."""
    compartments, rows = range(len(model.compartments)), range(len(changes))
    infected = [model.compartments.index(name) for name in model.infected]

    def each(pattern: str, indices: Sequence[int]) -> str:
        return "".join(f"{pattern.format(k=k)}, " for k in indices)

    def block(lines: Sequence[str], depth: int = 4) -> str:
        return "\n".join("    " * depth + line for line in lines)

    def slope(row: Floats) -> str:
        return "".join(f" {'+-'[int(sign < 0)]} r{flow}" for flow, sign in enumerate(row) if sign) or "0.0"

    def check(k: int) -> str:
        # Both differences are the step cubed times a third derivative; the first also sees change in time.
        error = f"h * (abs(a{k} - b{k} - c{k} + d{k}) + abs(b{k} - c{k}))"
        slack = "1e-9 * after" if k in infected else f"small[{k}]"
        accurate = f"({error} <= limit * (u{k} + v{k} + {slack}))"
        if fed:  # the other compartments take up that parabola too, and no more than it
            excused = "gentle" if k in infected else f"(gentle & ({error} <= after))"
            accurate = f"({accurate} | {excused})"
        return f"good &= (v{k} >= 0.0) & (v{k} < 1e300) & {accurate}"

    # Contacts fill an empty cell along a parabola, which the step follows exactly, though the test above takes it
    # for an error. Faint infection has linear flows, so there it is enough that the step is short for their rates:
    # b − c is (a − b) times half the step times those rates.
    hosts = " + ".join(f"u{k}" for k in compartments if k not in infected) or "0.0"
    second, first = (" + ".join(f"abs({p}{k} - {q}{k})" for k in infected) for p, q in ("bc", "ab"))
    gentle = [f"gentle = (after < {_FAINT} * ({hosts})) & (2.0 * ({second}) < shortest * ({first}))"] * fed

    return _TEMPLATE.format(
        state=each("u{k}", compartments),
        given=each("p{k}", range(scalars)) + each("f{k}", range(fields)),
        rates=block(rates, 1),
        slopes="".join(f"{slope(row).strip()}, " for row in changes),
        outputs=each("out[{k}]", rows),
        cell_state=each("u[{k}]", compartments),
        cell_given=each("given[{k}]", range(scalars + fields)),
        constants=block(
            [f"p{k} = p[{k}]" for k in range(scalars)] + ["shortest = limit ** (1 / 3)"] * fed, 1
        ),
        loads=block([f"u{k} = u[{k}, i]" for k in rows] + [f"f{k} = fields[{k}, i]" for k in range(fields)]),
        **{stage: each(stage + "{k}", rows) for stage in "abcd"},
        towards_a=each("u{k} + 0.5 * h * a{k}", compartments),
        towards_b=each("u{k} + 0.5 * h * b{k}", compartments),
        towards_c=each("u{k} + h * c{k}", compartments),
        updates=block([f"v{k} = u{k} + h / 6.0 * (a{k} + d{k} + 2.0 * (b{k} + c{k}))" for k in rows]),
        infected_before=" + ".join(f"u{k}" for k in infected),
        infected_after=" + ".join(f"v{k}" for k in infected),
        checks=block([*gentle, *map(check, compartments)]),
        # Every cell is stored to, changed or not: a masked store is many times slower on some processors.
        stores=block([f"u[{k}, i] = flushed(v{k} if good else u{k})" for k in rows]),
        flushed=FLUSHED,
    )
