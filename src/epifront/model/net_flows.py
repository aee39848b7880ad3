"""Flows that are written as net rates, or as separate gains and losses, turned into the transfers they mean.

The equations stay the same. "-> S : -b*S*I" with "-> I : b*S*I - g*I" becomes "S -> I : b*S*I" and "I -> : g*I",
so that cases, R₀ and events do not depend on which was written.
"""

import itertools
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from epifront.model.expressions import names_in
from epifront.model.flows import read_flow

_MOST_BRANCHES = 4  # among which one loss is shared


@dataclass
class _Term:
    source: str | None
    target: str | None
    rate: sp.Expr
    flow: int


def terms(rate: sp.Expr, state: Collection[str]) -> list[sp.Expr]:
    """A rate as a sum of gains and losses. Room that is used up, as in (N − I) I, is no loss of its own."""
    if rate.is_Add:
        return [term for part in rate.args for term in terms(part, state)]
    factors = sp.Mul.make_args(rate)
    sums = [factor for factor in factors if factor.is_Add and _is_a_balance(factor, state)]
    if len(sums) != 1:
        return [rate]
    rest = [factor for factor in factors if factor != sums[0]]
    return [term for part in sums[0].args for term in terms(sp.Mul(part, *rest), state)]


def _is_a_balance(factor: sp.Expr, state: Collection[str]) -> bool:
    """Whether a sum adds sources, as I + A does, or sets a gain against a plain loss, as βS − γ does."""
    varying = [part for part in factor.args if not names_in(part).isdisjoint(state)]
    constant = [part for part in factor.args if part not in varying]
    if not varying or any(map(_is_negative, varying)):
        return False
    return not constant or (all(map(_is_negative, constant)) and not all(part.is_Symbol for part in varying))


def _is_negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


def as_transfers(
    texts: Sequence[str],
    infected: Collection[str],
    state: Collection[str],
    read: Callable[[str], sp.Expr],
    formulas: Mapping[sp.Symbol, sp.Expr],
) -> list[str]:
    """The flows' texts, of which most models keep every one.

    `read` parses a rate and leaves formulas as names. `state` has the compartments, and the formulas of them.
    The other `formulas`, such as k = σ + μ, show which gains a lumped loss is shared among.
    """
    routes = [read_flow(text) for text in texts]
    doubtful = [
        index
        for index, (source, target, rate) in enumerate(routes)
        if (source in infected) != (target in infected)
        and (re.search("[-−–]", rate) or (not source and target))
    ]
    if not doubtful:
        return list(texts)
    parts = [
        _Term(*((target, source, -term) if _is_negative(term) else (source, target, term)), index)
        for index, (source, target, rate) in enumerate(routes)
        if index in doubtful or not (source and target)
        for term in _signed_terms(read(rate), state, turned=source in infected)
    ]
    changed = _join_jumps(parts)
    # A tally such as "-> C : b*S*I" must not take the hosts that the infected gain.
    infected_first = sorted(parts, key=lambda part: part.target not in infected)
    turned = [
        part for part in parts if part.rate != 0 and (part.source, part.target) != routes[part.flow][:2]
    ]
    # Crowding, as in r u − r u², is a loss of infectives that no threshold depends on.
    is_net = any(part.flow in doubtful and not _is_crowding(part, state) for part in turned)
    changed |= {part.flow for part in turned if is_net} | _join(
        infected_first, state, formulas, None if is_net else infected
    )
    return [
        text
        for index, written in enumerate(texts)
        for text in (_texts([p for p in parts if p.flow == index]) if index in changed else [written])
    ]


def _signed_terms(rate: sp.Expr, state: Collection[str], *, turned: bool) -> list[sp.Expr]:
    """A loss of (γ − βS) I is a gain of (βS − γ) I."""
    found = terms(rate, state)
    if turned and len(found) == 1:
        flipped = sp.Mul(*(-factor if factor.is_Add else factor for factor in sp.Mul.make_args(rate)))
        if sum(factor.is_Add for factor in sp.Mul.make_args(rate)) == 1 and len(terms(flipped, state)) > 1:
            return [-term for term in terms(flipped, state)]
    return found


def _is_crowding(part: _Term, state: Collection[str]) -> bool:
    return bool(_size_and_shape(part.rate, state)[1].is_Pow)


def _join_jumps(parts: list[_Term]) -> set[int]:
    """A gain of d K(I) with a loss of d I is movement, and no birth or death. Returns the flows that change."""
    changed = set()
    for gain, loss in itertools.product([part for part in parts if part.rate.has(AppliedUndef)], parts):
        mixed = gain.rate.xreplace({use: use.args[0] for use in gain.rate.atoms(AppliedUndef)})
        if gain.source is loss.target is None and gain.target == loss.source and mixed == loss.rate:
            gain.rate, loss.rate = sp.factor_terms(gain.rate - loss.rate), sp.S.Zero
            changed |= {gain.flow, loss.flow} if gain.flow != loss.flow else set()
    return changed


def _join(
    parts: list[_Term],
    state: Collection[str],
    formulas: Mapping[sp.Symbol, sp.Expr],
    into: Collection[str] | None,
) -> set[int]:
    """Make a transfer of each gain that is another compartment's loss. Returns the flows that this changes."""
    changed = set()
    for loss in [part for part in parts if part.target is None]:
        size, shape = _size_and_shape(loss.rate, state)
        gains = [
            (part, own[0])
            for part in parts
            if part.source is None and part.target != loss.source and (into is None or part.target in into)
            if (own := _size_and_shape(part.rate, state))[1] == shape != 1
        ]
        for count in range(min(len(gains), _MOST_BRANCHES), 0, -1):
            for chosen in itertools.combinations(gains, count):
                taken = sp.Add(*(share for _, share in chosen))
                if (left := _remainder(size, taken)) is None:
                    meant = _remainder(size.xreplace(formulas), taken.xreplace(formulas))
                    left = None if meant is None else size - taken
                if left is not None and all(part.source is None for part, _ in chosen):
                    for part, _ in chosen:
                        part.source = loss.source
                    size, loss.rate = left, left * shape
                    changed |= {loss.flow, *(part.flow for part, _ in chosen)}
    return changed


def _size_and_shape(rate: sp.Expr, state: Collection[str]) -> tuple[sp.Expr, sp.Expr]:
    return rate.as_independent(*(name for name in rate.free_symbols if name.name in state), as_Add=False)


def _remainder(whole: sp.Expr, part: sp.Expr) -> sp.Expr | None:
    """What is left of γ + μ without γ. None unless `part` is among the terms of `whole`."""
    left = list(sp.Add.make_args(sp.expand_mul(whole)))
    for term in sp.Add.make_args(sp.expand_mul(part)):
        same = [each for each in left if (ratio := each / term).is_number and abs(ratio - 1) < 1e-12]
        if not same:
            return None
        left.remove(same[0])
    return sp.Add(*left)


def _texts(parts: Sequence[_Term]) -> list[str]:
    totals: dict[str, sp.Expr] = {}
    for part in parts:
        route = f"{part.source or ''} -> {part.target or ''}".strip()
        totals[route] = totals.get(route, sp.S.Zero) + part.rate
    printed = {route: sp.sstr(rate, full_prec=False) for route, rate in totals.items() if rate != 0}
    return [f"{route} : {rate.replace('Abs(', 'abs(')}" for route, rate in printed.items()]
