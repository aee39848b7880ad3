"""Writes a model's compiled code: its rates as a C function, and Gillespie's loop with the flows written in."""

from collections.abc import Sequence

import sympy as sp

from epifront.arrays import Floats
from epifront.model import symbol
from epifront.simulation.reactions.formulas import PREAMBLE, written

ROUND_OFF = 1e-9
"""A rate that is negative by less than this many events in a unit of time is taken for 0."""

_TEMPLATE = """\
from epifront.stochastic.algorithms.batch import EVENTS, LAST_END, PEAK, PEAK_TIME
from epifront.stochastic.algorithms.random_numbers import exponential, stream_of, uniform


@inlined()
def scaled(factor, rest):
    return 0.0 if rest == 0.0 or factor == 0.0 else factor * rest


@kernel()
def gillespie(individuals, streams, records, running, given, start, stop, most):
    t = 0.5 * (start + stop)
{constants}
    for k in range(len(individuals)):
        if not running[k]:
            continue
        stream = stream_of(streams, k)
{loads}
        peak, peak_time = records[k, PEAK], records[k, PEAK_TIME]
        last_end, events = records[k, LAST_END], records[k, EVENTS]
        now, sound = start, False
        while events < most:
{rates_in_loop}
            if not ({signs} & (total < np.inf)):
                break
            now += exponential(stream) / total
            if not (total > 0.0 and now < stop):
                sound = True
                break
            pick = uniform(stream) * total
{choice}
            events += 1.0
{stores}
        records[k, PEAK], records[k, PEAK_TIME] = peak, peak_time
        records[k, LAST_END], records[k, EVENTS] = last_end, events
        if not sound:
            return k, t
    return -1, t
"""


def model_source(
    rates: Sequence[sp.Expr],
    compartments: Sequence[str],
    infected: Sequence[int],
    given: Sequence[sp.Expr],
    changes: Floats,
) -> str:
    """`changes` is what each flow (columns) adds to each compartment and tally. `given` are the other inputs."""
    # Each event waits for the rates, so their steady factors are worked out beforehand.
    parts = [rate.as_independent(*map(symbol, compartments), as_Add=False) for rate in rates or [sp.S.Zero]]
    steady, rest = (written(each, compartments, given, "u{}", "p{}") for each in zip(*parts, strict=True))
    constants = [f"p{index} = given[{index}]" for index in range(len(given))]
    constants += [f"f{flow} = {code}" for flow, code in enumerate(steady)]
    in_loop = [f"r{flow} = scaled(f{flow}, {code})" for flow, code in enumerate(rest)]
    flows, rows = range(len(in_loop)), range(len(changes))
    in_loop += [f"c{flow} = {f'c{flow - 1} + ' * bool(flow)}max(r{flow}, 0.0)" for flow in flows]
    return PREAMBLE + _TEMPLATE.format(
        constants=_block(constants, 1),
        loads=_block([f"u{row} = individuals[k, {row}, 0]" for row in rows], 2),
        rates_in_loop=_block([*in_loop, f"total = c{flows[-1]}"], 3),
        signs=" & ".join(f"(r{flow} >= -{ROUND_OFF})" for flow in flows),
        choice=_block(_event(changes, len(compartments), infected), 3),
        stores=_block([f"individuals[k, {row}, 0] = u{row}" for row in rows], 2),
    )


def _event(changes: Floats, compartments: int, infected: Sequence[int]) -> list[str]:
    """Which flow it is cannot be foreseen, so arithmetic stands in for branches, at half their cost.

    The change is that of the last flow, and then its difference from each earlier one's that `pick` is below.
    """
    if not changes.size:
        return []
    lines = [f"e{flow} = 1.0 * (pick < c{flow})" for flow in range(changes.shape[1] - 1)]
    for row, change in enumerate(changes):
        terms = [f" + {float(step)} * e{flow}" for flow, step in enumerate(change[:-1] - change[1:]) if step]
        lines.append(f"v{row} = u{row} + {float(change[-1])}{''.join(terms)}")
    before, after = (" + ".join(f"{name}{row}" for row in infected) or "0.0" for name in "uv")
    return [
        *lines,
        f"if {' | '.join(f'(v{row} < 0.0)' for row in range(compartments))}:",
        "    break",
        f"if {after} == 0.0 and {before} > 0.0:",
        "    last_end = now",
        f"peak_time, peak = now if {after} > peak else peak_time, max(peak, {after})",
        *(f"u{row} = v{row}" for row in range(len(changes))),
    ]


def _block(lines: Sequence[str], depth: int) -> str:
    return "\n".join("    " * depth + line for line in lines)
