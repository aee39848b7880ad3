"""Computing a plan's members, and keeping each as it comes."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from epifront.parallel.journal import Journal
from epifront.parallel.workers import Workers
from epifront.problem.fingerprint import fingerprint, mark
from epifront.problem.format_1 import sweep_identity
from epifront.sweeps.members import Member, Plan, lost
from epifront.sweeps.replies import UnknownAnswer


def journal_of(plan: Plan, path: Path) -> Journal:
    case, tables = plan.case, (plan.design.axes, plan.design.draws)
    asked = [plan.question.name, plan.answers, list(plan.paths.items())]
    design = [asked, [{name: values.tolist() for name, values in table.items()} for table in tables]]
    options = [dict(case.options), case.seed]
    marks = fingerprint(case.outbreak) | {"sweep": mark(design, options)}
    return Journal(path, marks, lambda: sweep_identity(case.outbreak, design, options))


def compute(
    plan: Plan, journal: Journal | None, workers: Workers, progress: Callable[[float], None] | None
) -> list[Member]:
    """All the members, in order. Failures are not saved, so a sweep that resumes tries them again."""
    saved = map(Member.restored, journal.read() if journal else [])
    found, total = {member.number: member for member in saved}, len(plan.design)
    wanted = [number for number in range(total) if number not in found]
    any_sound = bool(found)
    with closing(workers.map(plan.member, wanted, lost)) as members:
        for member in members:
            if isinstance(member.failure, UnknownAnswer) and not any_sound:
                raise member.failure
            found[member.number] = member
            any_sound |= member.failure is None
            if journal and member.failure is None:
                journal.add(member.stored())
            if progress:
                progress(len(found) / total)
    if not any_sound and (failure := found[0].failure):
        failure.cause = f"every member failed. With {plan.design.label(0)}: {failure.cause}"
        raise failure
    return [found[number] for number in range(total)]
