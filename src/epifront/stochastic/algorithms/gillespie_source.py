"""Writes a model's compiled code: its rates as a C function, and Gillespie's loop with the flows written in."""

from collections.abc import Sequence

import sympy as sp

from epifront.arrays import Floats
from epifront.simulation.reactions.formulas import PREAMBLE, written

ROUND_OFF = 1e-9
"""A rate that is negative by less than this many events in a unit of time is taken for 0."""

_TEMPLATE = """\
from epifront.stochastic.algorithms.batch import EVENTS, LAST_END, PEAK, PEAK_TIME
from epifront.stochastic.algorithms.random_numbers import exponential, stream_of, uniform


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
    in_loop = [
        f"r{flow} = {code}"
        for flow, code in enumerate(written(rates, compartments, given, "u{}", "p{}") or ["0.0"])
    ]
    flows, rows = range(len(in_loop)), range(len(changes))
    in_loop += [f"c{flow} = {f'c{flow - 1} + ' * bool(flow)}r{flow}" for flow in flows]
    choice = []
    for flow, column in enumerate(changes.T):
        choice.append(f"{'elif' if flow else 'if'} pick < c{flow}:")
        choice += [f"    {line}" for line in _event(column, len(compartments), infected)]
    return PREAMBLE + _TEMPLATE.format(
        constants=_block([f"p{index} = given[{index}]" for index in range(len(given))], 1),
        loads=_block([f"u{row} = individuals[k, {row}, 0]" for row in rows], 2),
        rates_in_loop=_block([*in_loop, f"total = c{flows[-1]}"], 3),
        signs=" & ".join(f"(r{flow} >= -{ROUND_OFF})" for flow in flows),
        choice=_block(choice, 3),
        stores=_block([f"individuals[k, {row}, 0] = u{row}" for row in rows], 2),
    )


def _event(column: Floats, compartments: int, infected: Sequence[int]) -> list[str]:
    lines = []
    for row in range(compartments):
        if column[row] < 0:
            lines += [f"if u{row} < 1.0:", "    break"]
    lines += [f"u{row} += {float(change)}" for row, change in enumerate(column) if change]
    load, gain = " + ".join(f"u{row}" for row in infected), column[list(infected)].sum()
    if gain > 0:
        lines += [f"if {load} > peak:", f"    peak, peak_time = {load}, now"]
    elif gain < 0:
        lines += [f"if {load} == 0.0:", "    last_end = now"]
    return lines


def _block(lines: Sequence[str], depth: int) -> str:
    return "\n".join("    " * depth + line for line in lines)
