"""One member of a sweep, and the plan from which any machine can compute it."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import ComputationError, EpifrontError
from epifront.sweeps.case import Case, Path
from epifront.sweeps.design import Design
from epifront.sweeps.questions import Question
from epifront.sweeps.replies import Value


@dataclass
class Member:
    """A member that failed has no answers."""

    number: int
    answers: list[Value] = field(default_factory=list)
    arrivals: Floats = field(default_factory=lambda: np.zeros(0))
    """At each town; NaN where it is not reached."""
    warnings: list[Caution] = field(default_factory=list)
    failure: EpifrontError | None = None

    def stored(self) -> list[Any]:
        codes = [each.code for each in self.warnings]
        return [self.number, self.answers, self.arrivals.tolist(), self.warnings, codes]

    @classmethod
    def restored(cls, piece: list[Any]) -> Self:
        """Format 1 has no codes, so there each sentence is a kind of its own."""
        number, answers, arrivals, texts = piece[:4]
        return cls(number, answers, np.array(arrivals, dtype=float), [*map(Caution, piece[-1], texts)])


@dataclass(frozen=True)
class Plan:
    """A member depends on this and on its own number alone."""

    case: Case
    question: Question
    design: Design
    paths: dict[str, Path]
    answers: list[str]

    def member(self, number: int) -> Member:
        values = {self.paths[name]: float(value) for name, value in self.design.values(number).items()}
        try:
            reply = self.question.ask(self.case.changed(values), self.answers)
            answers = [reply.answer(name) for name in self.answers]
        except EpifrontError as error:
            return Member(number, failure=type(error)(error.cause, error.fix, key=error.key))
        except Exception as error:  # whatever went wrong, the other members are worth having
            return Member(number, failure=ComputationError(f"{type(error).__name__}: {error}"))
        return Member(number, answers, reply.arrivals, [*map(Caution.of, reply.summary["warnings"])])


def lost(number: int) -> Member:
    failure = ComputationError(
        "each worker that was given it died", "It may need more memory than they have."
    )
    return Member(number, failure=failure)
