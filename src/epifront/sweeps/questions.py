"""The four questions that a sweep can put to each member."""

import inspect
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import epifront
from epifront.cautions import except_coded
from epifront.control.comparison import COMPARED, compared
from epifront.errors import InputError, did_you_mean, one_of
from epifront.problem import Outbreak, Settings
from epifront.problem.checks import check
from epifront.problem.combinations import refuse
from epifront.problem.towns import at_towns, towns_of
from epifront.questions import PARTS
from epifront.sweeps.case import Case, Path
from epifront.sweeps.replies import Reply

_NOT_OPTIONS = {"model", *PARTS, "start", "units", "seed", "progress", "store", "workers", "scheduler"}
# Keys of an analysis's summary that are attributes too, and so can be had without working out all the others.
_ATTRIBUTES = {
    *(
        "r0",
        "growth_rate",
        "front_type",
        "speed",
        "reverse_speed",
        "decay_rate",
        "linear_speed",
        "background",
    ),
    *("final_state", "final_size", "peak", "scales", "critical", "critical_coverage", "elasticity"),
}
_ABOUT_THE_SPEED = ("no-front-on-network", "no-front-when-mixed", "front-too-short", "only-reverse-front")


class Question(ABC):
    name: str
    fixed: tuple[str, ...] = ()
    """The options that are not numbers to vary."""

    @property
    def function(self) -> Callable[..., Any]:
        return getattr(epifront, self.name)

    @property
    def options(self) -> list[str]:
        return [name for name in inspect.signature(self.function).parameters if name not in _NOT_OPTIONS]

    @property
    def variable(self) -> dict[str, Path]:
        return {name: ("options", name) for name in self.options if name not in self.fixed}

    def check_options(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.options:
                raise InputError(
                    f"{self.name} has no option '{name}'", did_you_mean(name, self.options), key="options"
                )

    def check(self, case: Case, paths: Mapping[str, Path]) -> None:
        """Refuse what the question does not have or takes no account of, and the lack of what it needs."""
        self.check_options(case.options)
        for name in (name for name, path in paths.items() if path[0] in self.ignores(case)):
            raise InputError(f"{self.name} takes no account of {name}", "Ask for run instead.", key="of")
        arguments = inspect.signature(self.function).parameters
        for name in self.options:
            needed = name in arguments and arguments[name].default is inspect.Parameter.empty
            if needed and name not in case.options and ("options", name) not in paths.values():
                fix = f"Give it as an option, {name}=…, or vary it."
                raise InputError(f"{self.name} needs a value for {name}", fix, key="options")
        self.check_features(
            case, {*case.options, *(str(path[1]) for path in paths.values() if path[0] == "options")}
        )

    @abstractmethod
    def check_features(self, case: Case, options: set[str]) -> None:
        """Refuse at once a movement or a domain for which every member would be refused."""

    def ignores(self, case: Case) -> tuple[str, ...]:
        """The parts of the outbreak that make no difference to it."""
        return tuple(part for part in PARTS if part not in inspect.signature(self.function).parameters)

    def towns(self, case: Case) -> list[Any]:
        """The towns whose arrival times each reply holds."""
        return []

    @abstractmethod
    def usual_answers(self, case: Case) -> list[str]: ...

    def ask(self, case: Case, answers: Sequence[str]) -> Reply:
        return Reply(self._call(case).summary)

    def _call(self, case: Case, **defaults: Any) -> Any:
        """The question's function, given as much of the case as it takes."""
        taken = inspect.signature(self.function).parameters
        given = {"units": case.units, "seed": case.seed, **defaults}
        given = {name: value for name, value in given.items() if name in taken}
        return self.function(case.outbreak, **given | dict(case.options))


class _Analyse(Question):
    name = "analyse"
    fixed = ("at",)

    def check_features(self, case: Case, options: set[str]) -> None:
        """Theory takes them all."""

    def ignores(self, case: Case) -> tuple[str, ...]:
        return ("interventions", *["introductions"] * bool(case.outbreak.domain))

    def usual_answers(self, case: Case) -> list[str]:
        if case.outbreak.network:
            return ["r0", "growth_rate"]
        if not (model := case.outbreak.model).is_spatial:
            return ["r0", "growth_rate", "final_size.share"]
        return ["speed", *["reverse_speed"] * bool(model.advection), "r0"]

    def ask(self, case: Case, answers: Sequence[str]) -> Reply:
        analysis = self._call(case)
        wanted = {re.split(r"[.\[]", name)[0] for name in answers}
        if not (
            wanted <= _ATTRIBUTES and all(hasattr(type(analysis), n) or n in vars(analysis) for n in wanted)
        ):
            return Reply(analysis.summary)
        summary = {name: getattr(analysis, name) for name in wanted}
        notes = analysis.assumptions
        notes += [analysis.reason] if wanted & {"speed", "reverse_speed", "decay_rate"} else []
        notes += analysis.mixing.notes if wanted & {"final_state", "final_size", "peak"} else []
        return Reply(summary | {"warnings": list(filter(None, notes))})


class _Run(Question):
    name = "run"
    fixed = ("scheme", "start", "runs")

    @property
    def function(self) -> Callable[..., Any]:
        return epifront.simulate

    @property
    def options(self) -> list[str]:
        return [*(each.name for each in fields(Settings) if each.name != "units"), "runs"]

    @property
    def variable(self) -> dict[str, Path]:
        return {key: path for name, path in super().variable.items() for key in (name, f"run.{name}")}

    def check_features(self, case: Case, options: set[str]) -> None:
        check(
            "stochastic" if "runs" in options else "run", _bare(case), case.options.get("scheme", "default")
        )

    def towns(self, case: Case) -> list[Any]:
        return [] if "runs" in case.options else towns_of(case.outbreak.domain)

    def usual_answers(self, case: Case) -> list[str]:
        domain = case.outbreak.domain
        return [
            "cases",
            "peak.infected",
            "peak.time",
            *["front.speed"] * bool(domain and domain.kind not in ("map", "network")),
        ]

    def ask(self, case: Case, answers: Sequence[str]) -> Reply:
        result = self._run(case)
        if any(re.split(r"[.\[]", name)[0] in COMPARED for name in answers):
            untreated = replace(case, outbreak=replace(case.outbreak, interventions=()))
            result.summary.update(compared(result, self._run(untreated, result)))
        if not any(name.startswith("front") for name in answers):
            result.warnings[:] = except_coded(result.warnings, *_ABOUT_THE_SPEED)
        if not self.towns(case):
            return Reply(result.summary)
        return Reply(
            result.summary, at_towns(result.field("arrival_time"), case.outbreak.domain, result.grid)
        )

    def _run(self, case: Case, like: Any = None) -> Any:
        """On the same cells as the result `like`, if there is one."""
        settings = Settings(units=case.units, **{k: v for k, v in case.options.items() if k != "runs"})
        if "runs" in case.options:
            from epifront.stochastic import Ensemble

            runs, spacing = case.options["runs"], like and like.job.spacing
            return Ensemble.of(case.outbreak, settings, runs, case.seed, spacing=spacing)

        from epifront.simulation import Simulation

        return Simulation(case.outbreak, settings, like and like.resolution).run()


class _Risk(Question):
    name = "risk"
    fixed = ("runs",)

    def check_features(self, case: Case, options: set[str]) -> None:
        check("stochastic" if case.options.get("runs") else "risk", _bare(case))

    def usual_answers(self, case: Case) -> list[str]:
        return ["major_outbreak"]

    def ask(self, case: Case, answers: Sequence[str]) -> Reply:
        exact = all(name.startswith(("major_outbreak", "establishment", "whittle")) for name in answers)
        return Reply(self._call(case, runs=0 if exact else None).summary)


class _Barrier(Question):
    name = "barrier"
    fixed = ("cull", "hosts", "scale", "count", "at", "runs")

    def check_features(self, case: Case, options: set[str]) -> None:
        refuse("breach" if "length" in options else "barrier", case.outbreak.model, case.outbreak.domain)

    def usual_answers(self, case: Case) -> list[str]:
        return ["width", "critical_coverage"]


def _bare(case: Case) -> Outbreak:
    """Without the introductions, whose faults a varied value may mend."""
    return replace(case.outbreak, introductions=())


def question_named(name: str) -> Question:
    questions = {each.name: each for each in (_Analyse(), _Run(), _Risk(), _Barrier())}
    return questions[one_of(name, questions, "question", "of")]
