"""Risk in one well-mixed population: exact laws for SIR, and a branching process and runs for any model."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution, coded
from epifront.errors import EpifrontError
from epifront.model import Varies
from epifront.probability.estimates import Chance
from epifront.problem import Introduction, Outbreak, Problem, Settings
from epifront.stochastic.outbreak_risk import assumptions
from epifront.stochastic.outbreak_risk.branching_process import Branching, survival_in_time
from epifront.stochastic.outbreak_risk.changing_hosts import HostCourse
from epifront.stochastic.outbreak_risk.establishment import BackwardEquation, survival
from epifront.stochastic.outbreak_risk.final_size import MOST_EXACT, Law, deterministic_size, final_size
from epifront.stochastic.outbreak_risk.kolmogorov import law_at
from epifront.stochastic.outbreak_risk.risk_result import MOST_LISTED, Risk, RiskOptions
from epifront.stochastic.outbreak_risk.sir import Sir, whittle
from epifront.stochastic.outbreak_risk.trials import run_to_the_end
from epifront.stochastic.outcomes import Outcomes
from epifront.stochastic.replicates import Replicates

_LIFETIMES = 1_000  # how long a run may go on
_CURVE_POINTS = 101


def mixed_risk(outbreak: Outbreak, options: RiskOptions) -> Risk:
    return _Population(outbreak, options).risk()


class _Population:
    def __init__(self, outbreak: Outbreak, options: RiskOptions) -> None:
        self.options, self.warnings = options, Problem.of(outbreak, Settings(1)).warnings
        self.outbreak = outbreak = self._seeded(outbreak)
        job = Replicates(outbreak, Settings(1), 0)
        self.warnings += coded(job.warnings, "rounded-start")
        self.start = job.start()[:, 0]
        rows = outbreak.model.compartments.index
        self.susceptibles = int(sum(self.start[rows(name)] for name in outbreak.model.susceptible))
        self.infectives = self.start[[rows(name) for name in outbreak.model.infected]]
        self.large = math.floor(options.intensity * self.susceptibles + 1e-9) if self.susceptibles else 100

        self.late = [each for each in outbreak.introductions if each.time > 0]
        passing = [each for each in outbreak.interventions if not each.is_standing]
        sudden = [each for each in passing if assumptions.strikes_infected(each, outbreak.model)]
        counted = assumptions.without(outbreak, sudden, self.warnings)
        problem = Problem.of(counted, Settings(1))
        self.model, self.inputs, values = problem.model, problem.inputs, {**problem.inputs.at(0), "t": 0.0}
        self._schedule = problem.schedule
        self.in_time = Varies.IN_TIME in self.model.varies()
        self.is_plain = not (self.in_time or passing or self.late)
        linear = assumptions.is_linear(self.model, self.start[:, None], values, 1)
        self._course: HostCourse | None = None
        self.process = self._process_at(0.0) if linear else None
        self.sir = (
            Sir.recognise(self.model, self.start, values) if self.is_plain and self.infectives.any() else None
        )
        events = [each.time for each in self.late] + [each.until or each.time for each in passing]
        lifetime = self.process.lifetime if self.process else 1.0
        self.horizon = max([options.time or 0.0, *events]) + _LIFETIMES * lifetime
        if self.process and assumptions.hosts_change(problem, self.start[:, None], values, self.process.pace):
            self._course = HostCourse(problem, self.start[:, None], self.process.pace, self.horizon)
            self.in_time, self.is_plain = True, False

    def _seeded(self, outbreak: Outbreak) -> Outbreak:
        model, start = outbreak.model, outbreak.initial_on(None)
        if outbreak.introductions or any(start[model.compartments.index(name)] for name in model.infected):
            return outbreak
        self.warnings.append(
            Caution("no-seed", "The scenario infects nobody, so the figures are for one first case.")
        )
        self.warnings += Introduction().cautions(model)
        return replace(outbreak, introductions=[Introduction()])

    def _process_at(self, t: float) -> Branching:
        hosts = self._course.at(t) if self._course else self.start[:, None]
        return Branching(self.model, hosts, {**self.inputs.at(t), "t": t})

    def risk(self) -> Risk:
        major = self._major_outbreak()
        outcomes, simulated = run_to_the_end(
            self.outbreak,
            self.options,
            self.horizon,
            self.large,
            max(1e4, 10 * self.start.sum()),
            self.warnings,
        )
        law, time = self._law(outcomes), self.options.time
        state = law_at(self.sir, time) if self.sir and time else None
        found = {
            "susceptibles": self.susceptibles,
            "infectives": int(self.infectives.sum()),
            "whittle": self._whittle(law),
            "deterministic": self._deterministic(),
            "extinction": self._extinction(outcomes),
            "at_time": time and self._at_time(time, state, outcomes),
            "simulated": simulated,
        }
        return Risk(self.outbreak, self.options.units, major, self.warnings, found, law, state, outcomes)

    def _major_outbreak(self) -> float | None:
        if self.process is None:
            self.warnings.append(assumptions.NOT_LINEAR)
            return None
        self.warnings += assumptions.doubts(
            self.model, self.start[:, None], {**self.inputs.at(0), "t": 0.0}, self.process
        )
        minor = float(np.prod((1 - self._survival(0.0)) ** self.infectives)) if self.infectives.any() else 1.0
        for each in self.late:
            if (target := each.route(self.model)[1]) in self.model.infected:
                minor *= (1 - self._survival(each.time)[self.model.infected.index(target)]) ** each.count
        return round(float(1 - minor), 10)  # as far as it is solved

    def _survival(self, start: float) -> Floats:
        if self.sir and self.sir.classic:
            beta, gamma = self.sir.classic
            return np.array([max(0.0, 1 - gamma / (beta * self.sir.n))])
        if self.in_time:
            turns = self._schedule.turns(start, self.horizon, {})
            return survival_in_time(self._process_at, start, self.horizon, max(20, self.large), turns)
        return survival(BackwardEquation(self._process_at(start)))[:, 0]

    def _law(self, outcomes: Outcomes | None) -> Law | None:
        law = final_size(self.sir) if self.sir else None
        if law and law.method == "approximate" and self.sir and self.sir.classic:
            r0 = self.sir.n * self.sir.classic[0] / (self.sir.classic[1] or 1e-300)
            self.warnings.append(
                Caution(
                    "approximate-law",
                    f"With more than {MOST_EXACT:,} susceptibles the final size's law is an approximation: a "
                    "birth–death process for minor outbreaks and a normal law for major ones."
                    + " So near the threshold it is a poor one; trust the runs."
                    * (abs(r0 - 1) < 8 * self.sir.n ** (-1 / 3)),
                )
            )
        if law is None and outcomes is not None and (ended := np.isfinite(outcomes.duration)).any():
            sizes, counts = np.unique((outcomes.cases - outcomes.introduced)[ended], return_counts=True)
            law = Law(sizes.astype(np.int64), counts / len(outcomes), "simulation")
        if law is None:
            self.warnings.append(
                Caution(
                    "no-final-size",
                    "There is no final size: this model has no exact law, and no run came to an end.",
                )
            )
        elif max(self.susceptibles, law.sizes[-1]) > MOST_LISTED:
            self.warnings.append(
                Caution(
                    "law-not-listed",
                    f"The final size's law is not listed, since it has more than {MOST_LISTED:,} entries.",
                )
            )
        return law

    def _whittle(self, law: Law | None) -> dict[str, Any] | None:
        if not (self.sir and self.sir.classic and law):
            return None
        beta, gamma = self.sir.classic
        found = whittle(self.sir.n, self.sir.m, gamma / beta, self.options.intensity, law.at_most(self.large))
        return found | {"at_most": self.large}

    def _deterministic(self) -> dict[str, float] | None:
        if self.sir and self.sir.classic:
            n, m, rho = self.sir.n, self.sir.m, self.sir.classic[1] / self.sir.classic[0]
            spared = rho * (1 + math.log(n / rho)) if 0 < rho < n else min(rho, n)
            return {"final_size": deterministic_size(n, m, rho), "peak": n + m - spared}

        from epifront.simulation import Simulation

        try:
            result = Simulation(self.outbreak, Settings(self.horizon)).run()
        except EpifrontError as error:
            self.warnings.append(
                Caution(
                    "no-deterministic-answer",
                    f"There is no deterministic answer to compare with: {error.cause}.",
                )
            )
            return None
        cases, infected = result.curve("cases"), self.outbreak.model.infected
        introduced = cases[0] + sum(each.count for each in self.late if each.route(self.model)[1] in infected)
        if cases[-1] - cases[len(cases) // 2] > 1e-3 * cases[-1]:
            self.warnings.append(
                Caution(
                    "endless-infection",
                    "As densities the infection never ends, so there is no deterministic final size.",
                )
            )
            return {"final_size": math.nan, "peak": result.summary["peak"]["infected"]}
        return {"final_size": cases[-1] - introduced, "peak": result.summary["peak"]["infected"]}

    def _extinct_by(self, times: Floats) -> Floats | None:
        """By the branching process, which knows of minor outbreaks alone."""
        if self.process is None or not self.is_plain:
            return None
        process = self._process_at(0.0)
        if self.sir and self.sir.classic:
            process.births[...] = self.sir.classic[0] * self.sir.n
        return np.prod((1 - process.survival_until(times)) ** self.infectives[:, None], axis=0)

    def _extinction(self, outcomes: Outcomes | None) -> dict[str, Any]:
        durations = (
            np.zeros(0) if outcomes is None else np.sort(outcomes.duration[np.isfinite(outcomes.duration)])
        )
        end = 1.1 * durations[int(0.99 * durations.size)] if durations.size else 0.0
        times = np.linspace(0, max(end, self.options.time or 0) or self.horizon / 100, _CURVE_POINTS)
        simulated = outcomes and np.searchsorted(durations, times, "right") / len(outcomes)
        return {"times": times, "branching": self._extinct_by(times), "simulated": simulated}

    def _at_time(self, time: float, state: Floats | None, outcomes: Outcomes | None) -> dict[str, Any]:
        if state is None:
            why = "would take too long for this population" if self.sir else "are solved for plain SIR only"
            self.warnings.append(
                Caution(
                    "no-exact-law", f"There is no exact law at time {time:g}: Kolmogorov's equations {why}."
                )
            )
        early = self._extinct_by(np.array([time]))
        return {
            "time": time,
            "extinct": None if state is None else min(1.0, state[:, 0].sum()),
            "extinct_branching": None if early is None else early[0],
            "extinct_simulated": outcomes
            and Chance.of(int((outcomes.duration <= time).sum()), len(outcomes)).summary,
            "susceptible": None if state is None else state.sum(axis=1),
            "infected": None if state is None else state.sum(axis=0),
        }
