"""The period with which expressions repeat, in time or along an axis."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epifront.model import evaluate, names_in, symbol
from epifront.model.functions import Floor

_MOST_TURNS = 60  # of the slowest part, before all the parts come round together
_TURNS = {sp.sin: 2 * math.pi, sp.cos: 2 * math.pi, sp.tan: math.pi, Floor: 1.0}


def period_of(
    expressions: Sequence[sp.Expr],
    name: str,
    constants: Mapping[str, Any],
    span: tuple[float, float] | None = None,
    known: Sequence[float] = (),
) -> float | None:
    """The period in `name`, over `span` or from 0 on, that is a multiple of those `known`; or None."""
    variable, periods = symbol(name), list(known)
    mixed = {use: use.args[0] for each in expressions for use in each.atoms(AppliedUndef)}
    varying = [each.xreplace(mixed) for each in expressions if each.has(variable)]
    own: dict[sp.Expr, float] = {}
    for part in {part for each in varying for part in each.atoms(*_TURNS)}:
        # The days of mod(floor(t), 365) pass at the pace of t.
        pace = part.args[0].diff(variable) or part.args[0].replace(Floor, lambda inner: inner).diff(variable)
        if names_in(pace) <= constants.keys() - {name} and (rate := abs(float(evaluate(pace, constants)))):
            own[part] = _TURNS[part.func] / rate
    periods += own.values()
    if not periods:
        return None
    random = np.random.default_rng(0)
    values = {each: random.uniform(0.5, 1) for each in sorted(names_in(*varying))} | dict(constants)

    def repeats(period: float) -> bool:
        low, high = span or (0, 1000 * period)
        shares = np.append(random.random(4000), 10 ** random.uniform(-5, 0, 4000))
        here = low + (high - period - low) * shares
        pairs = (evaluate(each, values | {name: np.array([here, here + period])}) for each in varying)
        return high - low >= 2 * period and all(
            np.allclose(
                pair[0], pair[1], rtol=1e-7, atol=1e-9 * np.abs(np.nan_to_num(pair)).max(), equal_nan=True
            )
            for pair in pairs
        )

    common = [turns * max(periods) for turns in range(1, _MOST_TURNS + 1)]
    common = [
        each
        for each in common
        if np.allclose(each / np.array(periods), np.rint(each / np.array(periods)), 0, 1e-7)
    ]
    if (period := next(filter(repeats, common[:12]), None)) is None:
        return None
    # The square of a sine repeats twice in each turn. Samples alone may miss a pulse that says otherwise.
    odd = [part for part, length in own.items() if round(period / length) % 2]
    halves = not known and all(isinstance(part, sp.sin | sp.cos) for part in odd) and repeats(period / 2)
    halves = halves and all(each.xreplace({part: -part for part in odd}) == each for each in varying)
    return float(f"{period / 2 if halves else period:.13g}")
