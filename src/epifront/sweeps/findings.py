"""What a sweep's members say together."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution, coded
from epifront.probability.estimates import RANGE
from epifront.sweeps.members import Member, Plan

_MOST_KINDS_OF_WARNING = 8


def describe(plan: Plan, values: Any) -> dict[str, Any]:
    """One answer over the members that have it. Only samples have a mean, a median and a range."""
    if values.dtype.kind != "f":
        words, counts = np.unique(values[values != ""], return_counts=True)
        return {"count": int(counts.sum()), "counts": dict(zip(words.tolist(), counts.tolist(), strict=True))}
    known: Floats = values[~np.isnan(values)]
    found: dict[str, Any] = {"count": known.size}
    for end, pick in (("lowest", np.nanargmin), ("highest", np.nanargmax)):
        member = int(pick(values)) if known.size else None
        found[end] = None if member is None else values[member]
        found[f"{end}_at"] = None if member is None else plan.design.values(member)
    if known.size and not plan.design.axes:
        ends = np.quantile(known, RANGE)
        found |= {"mean": known.mean(), "median": np.median(known), "range": ends, "interval": ends}
    return found


def cautions(plan: Plan, members: Sequence[Member]) -> Iterator[Caution]:
    sound = [member for member in members if member.failure is None]
    if failed := [member for member in members if member.failure]:
        yield Caution(
            "members-failed",
            f"{len(failed):,} of {len(members):,} members failed, and every figure leaves them out. "
            f"The first, with {plan.design.label(failed[0].number)}: {failed[0].failure}",
        )
    for at, name in enumerate(plan.answers):
        if lacking := sum(member.answers[at] is None for member in sound):
            rest = ", and its figures are those of the rest" * (lacking < len(sound))
            yield Caution(
                "answer-missing", f"{name} does not exist in {lacking:,} of {len(sound):,} members{rest}."
            )
    for name, path in plan.paths.items():
        if isinstance(written := plan.case.at(path), str) and not name.endswith((".time", ".until")):
            yield Caution(
                "formula-replaced",
                f"{name} was the formula {written}, and the sweep puts a plain number in its place. "
                "To keep the formula, multiply it by a new parameter and vary that.",
            )
    if len(sound) == len(members):
        yield from _idle_axes(plan, members)
    domain = plan.case.outbreak.domain
    if plan.question.name == "run" and domain and domain.kind == "map" and "runs" in plan.case.options:
        yield Caution(
            "no-town-arrivals",
            "A sweep of runs by chance gives no arrival times at towns; a deterministic one does.",
        )
    yield from _passed_on(plan, sound)


def _idle_axes(plan: Plan, members: Sequence[Member]) -> Iterator[Caution]:
    """A value that something else overrules would otherwise pass for one that does not matter."""
    kinds: dict[tuple[Any, ...], int] = {}
    marks = [kinds.setdefault((*each.answers, each.arrivals.tobytes()), len(kinds)) for each in members]
    grid = np.reshape(marks, plan.design.shape)
    for axis, name in enumerate(plan.design.axes):
        if grid.shape[axis] > 1 and not np.diff(grid, axis=axis).any():
            yield Caution(
                "idle-axis",
                f"No answer changes with {name}. If one should, check that the scenario makes use of it.",
            )


def _passed_on(plan: Plan, members: Sequence[Member]) -> Iterator[Caution]:
    """The members' own warnings. Those with one code are given once."""
    kinds = defaultdict(list)
    for member in members:
        for at, text in enumerate(member.warnings):
            # One member may have a code twice, as for two compartments.
            kinds[text.code, len(coded(member.warnings[:at], text.code))].append((member.number, text))
    commonest = sorted(kinds.values(), key=len, reverse=True)
    for cases in commonest[:_MOST_KINDS_OF_WARNING]:
        first, text = cases[0]
        if len(cases) == len(members) and all(other == text for _, other in cases):
            yield text
        else:
            others = f" (and likewise in {len(cases) - 1:,} more)" * (len(cases) > 1)
            yield Caution(text.code, f"With {plan.design.label(first)}{others}: {text}")
    if rarer := commonest[_MOST_KINDS_OF_WARNING:]:
        yield Caution("rarer-warnings", f"The table of members holds {len(rarer)} rarer kinds of warning.")
