"""Stochastic simulation from today's state, with the model that the likelihood was made of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, NoReturn

import numpy as np
from scipy.spatial import KDTree

from epifront.arrays import Flags, Floats, Integers
from epifront.errors import ComputationError
from epifront.forecasting.likelihood import Impute, Replay
from epifront.forecasting.nowcast import Nowcast
from epifront.forecasting.pace import Paces, Record, latest_rates
from epifront.forecasting.zones import Sites, Zones
from epifront.parallel.workers import Workers

RUNS_A_DRAW = 16
_MOST_FRAMES = 8
_MOST_GROWTH = 200  # times the reports of the busiest step so far
_SHARED_SURPRISE = 0.7  # the correlation between the two kinds of ground


class _Finds(NamedTuple):
    sites: Integers
    spots: Floats
    sizes: Integers
    """On each kind of ground."""


class _Tally:
    """Sums over runs, by frame of time.

    A zone's probability comes from the runs' hazards while it is unreached, as in a Kaplan–Meier estimate. That
    is smooth, and above 0 even where no run went.
    """

    def __init__(self, frames: int, zones: int, sites: int) -> None:
        self.first_reports, self.at_risk = np.zeros((2, frames, zones))
        self.reports = np.zeros(sites)
        self.cases: list[Floats] = []
        self.new_zones: list[int] = []
        self.farthest: list[float] = []
        self.capped = 0

    def add(self, other: "_Tally") -> None:
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)


@dataclass(frozen=True, eq=False)
class Prediction:
    """Lists have an entry for each set of zones."""

    shares: Floats
    """Of the horizon, at the end of each frame."""
    probability: list[Floats]
    """By frame and zone: of a report by then."""
    expected: list[Floats]
    cases: Floats
    """By run and frame, so far."""
    new_zones: Integers
    """By run, in the last set of zones."""
    farthest: Floats
    """By run: the greatest distance of a report from the earlier cases."""
    capped: float
    """The share of runs whose growth had to be cut off."""


def interval(values: Floats | Integers) -> list[float]:
    """That holds 90% of the runs."""
    return np.quantile(values, [0.05, 0.95], method="inverted_cdf").astype(float).tolist()


class _Run:
    def __init__(self, replay: Replay, reached: Flags, zones: int) -> None:
        self.reporter, self.state, self.reached = replay.reporter, replay.state.copy(), reached.copy()
        self.unreached, self.cases, self.farthest = np.ones(zones, dtype=bool), [0.0], 0.0


class Simulator:
    """Called with the number of a draw, it makes its runs, which depend on the seed and that number alone."""

    def __init__(
        self, nowcast: Nowcast, draws: list[dict[str, float]], zones: list[Zones], seed: int
    ) -> None:
        timing, specification = nowcast.timing, nowcast.specification
        self._history, self._finds, self._past = nowcast.history, nowcast.finds, nowcast.past
        self._arms = [each for each in (nowcast.dynamics, nowcast.what_if) if each]
        self._draws, self._seed, self._sites, self._fresh = draws, seed, Sites(zones), zones[-1].fresh
        self._learnt, self._persistence = specification.learnt, specification.persistence
        self._levels, self._steady = specification.levels(), specification.steady
        self._edges, self._pace_times = nowcast.clock(timing.coming), nowcast.pace_times
        steps = len(self._edges) - 1
        self._length, self._step = timing.ahead / steps / timing.step, timing.step / timing.scale
        self._surprise = np.array(specification.learnt.surprise) * min(timing.ahead / timing.scale, 4) ** 0.5
        self._frames = np.arange(steps) * min(steps, _MOST_FRAMES) // steps
        centres = nowcast.ground.centres
        self.distances = KDTree(centres[self._history.reached]).query(centres)[0]
        self._most = _MOST_GROWTH * max(self._history.reports.sum(axis=1).max(initial=0), 50)

    def predictions(
        self, workers: Workers, progress: Callable[[float], None] | None = None
    ) -> list[Prediction]:
        """The forecast, and then any what-if."""
        tallies: dict[int, list[_Tally]] = {}
        for number, done in workers.map(self, range(len(self._draws)), _lost):
            tallies[number] = done
            if progress:
                progress(len(tallies) / len(self._draws))
        for number in range(1, len(tallies)):  # in order, so that round-off is the same on any workers
            for total, part in zip(tallies[0], tallies[number], strict=True):
                total.add(part)
        return [self._prediction(total) for total in tallies[0]]

    def _prediction(self, total: _Tally) -> Prediction:
        runs, rows = len(total.cases), self._sites.rows
        hazards = np.minimum(total.first_reports / np.maximum(total.at_risk, 1), 1)
        probability, expected = 1 - np.cumprod(1 - hazards, axis=0), self._sites.shares @ total.reports / runs
        ends = np.cumsum(np.bincount(self._frames))
        return Prediction(
            ends / ends[-1],
            [probability[:, each] for each in rows],
            [expected[each] for each in rows],
            np.array(total.cases)[:, ends],
            np.array(total.new_zones),
            np.array(total.farthest),
            total.capped / runs,
        )

    def __call__(self, number: int) -> tuple[int, list[_Tally]]:
        return number, self._runs_of(number, self._draws[number])

    def _runs_of(self, number: int, parameters: Mapping[str, float]) -> list[_Tally]:
        reached = self._history.reached.copy()
        replays = [
            self._history.replay(arm, parameters, self._past, self._imputer(number, reached))
            for arm in self._arms
        ]
        paces, frailty = self.paces(replays[0].expected), self._frailty(replays[0].expected)
        tallies = [_Tally(self._frames[-1] + 1, *self._sites.shares.shape) for _ in replays]
        for run in range(RUNS_A_DRAW):
            runs = [_Run(each, reached, self._sites.shares.shape[0]) for each in replays]
            self._simulate(runs, tallies, paces, frailty, [self._seed, number, run])
            for each, tally in zip(runs, tallies, strict=True):
                tally.cases.append(np.array(each.cases))
                tally.new_zones.append(int((self._fresh & ~each.unreached[self._sites.rows[-1]]).sum()))
                tally.farthest.append(each.farthest)
        return tallies

    def _imputer(self, number: int, reached: Flags) -> Impute:
        """Whole finds, since fractions of a case in many cells would escape the model's saturation.

        Their cells are marked as `reached`.
        """
        random = np.random.default_rng([self._seed, number, RUNS_A_DRAW])
        sizes = self._finds.sizes[self._history.reached.astype(int)]

        def impute(pending: Floats) -> Floats:
            finds = random.poisson(pending / sizes)
            reached[finds > 0] = True
            return sizes * finds

        return impute

    def paces(self, expected: Floats) -> Paces:
        history, finds, records = self._history, self._finds, []
        so_far, steps = history.finds_so_far(finds), len(history.window)
        # The first cases of all gathered over an unknown time, which is taken to be at least the time scale.
        padding = max(round(1 / self._step) - so_far.shape[1], 0)
        seen = np.append(np.ones(padding), history.seen[-so_far.shape[1] :])
        for kind, totals in enumerate(history.totals(expected) / finds.sizes[:, None]):
            latest = latest_rates(np.pad(so_far[kind], (padding, 0)), seen, self._step)[-steps - 1 :]
            latest *= np.append(history.seen[history.first :], 1.0)
            records.append(Record(finds.by_step[kind], totals, latest, self._levels[kind]))
        return Paces(records, self._pace_times, self._steady, self._learnt.persistence, self._persistence)

    def _frailty(self, expected: Floats) -> Floats:
        """How each cell's own repeated finds have compared with the model's, shrunk as by a gamma prior."""
        history, finds = self._history, self._finds
        found = np.zeros_like(expected)
        found[history.reported] = finds.counts
        fading = np.exp(self._pace_times[: len(found)] / 2)
        paced = expected * (finds.by_step[1] / (history.totals(expected)[1] + 1e-300))[:, None]
        return (1 + fading @ (found * history.kind)) / (1 + fading @ (paced * history.kind))

    def _simulate(
        self, runs: list[_Run], tallies: list[_Tally], paces: Paces, frailty: Floats, key: list[int]
    ) -> None:
        """A what-if takes the forecast's own factors, and its finds wherever its rate allows."""
        random, other = np.random.default_rng([*key, 0]), np.random.default_rng([*key, 1])
        drawn, sizes = paces.draw(random), self._finds.sizes
        shocks = np.sqrt([_SHARED_SURPRISE, 1 - _SHARED_SURPRISE]) @ [
            [random.normal()] * 2,
            random.normal(size=2),
        ]
        spreads = self._surprise * np.array([each.surprise for each in drawn])
        drifts = self._learnt.drift ** np.array([each.persistence for each in drawn])
        surprises = drifts * np.exp(spreads * shocks - spreads**2 / 2) / sizes
        was_capped = False
        for step, (start, stop) in enumerate(pairwise(self._edges)):
            expectations = [run.reporter.expect(run.state, start, stop) for run in runs]
            usual, reached = expectations[0][0], runs[0].reached
            totals = np.bincount(reached, usual, 2)
            factors = surprises * [
                pace.steer(step, total / size, self._length, self._length * self._step)
                for pace, total, size in zip(drawn, totals, sizes, strict=True)
            ]
            if (excess := factors * sizes @ totals / self._most) > 1:
                factors, was_capped = factors / excess, True
            factors[1] *= totals[1] / (usual @ (frailty * reached) + 1e-300)
            rates = [
                _by_site(expected, run.reached, factors, frailty)
                for run, (expected, _) in zip(runs, expectations, strict=True)
            ]
            finds = [self._drawn(rates[0], random)]
            finds += [self._coupled(finds[0], rates[0], own, other) for own in rates[1:]]
            for run, tally, rate, own, (expected, by_flow) in zip(
                runs, tallies, rates, finds, expectations, strict=True
            ):
                reports = self._record(run, tally, step, rate, own)
                cases = run.reporter.infections(reports, expected, 1.0, start)
                run.reporter.course.infect(run.state, cases, by_flow)
        tallies[0].capped += was_capped

    def _drawn(self, rates: Floats, random: np.random.Generator) -> _Finds:
        ends = np.cumsum(rates)
        count, clumping = random.poisson(ends[-1]), self._finds.clumping
        sites = np.searchsorted(ends, np.sort(random.random(count)) * ends[-1])
        return _Finds(sites, random.random(count), random.logseries(clumping / (1 + clumping), (count, 2)))

    def _coupled(self, finds: _Finds, rates: Floats, own: Floats, random: np.random.Generator) -> _Finds:
        """Poisson at the `own` rates, by thinning the finds and adding to them."""
        kept = random.random(len(finds.sites)) * rates[finds.sites] <= own[finds.sites]
        more = (own - rates).clip(0)
        added = self._drawn(more * min(1.0, self._most / (more.sum() + 1e-300)), random)
        return _Finds._make(np.concatenate([old[kept], new]) for old, new in zip(finds, added, strict=True))

    def _record(self, run: _Run, tally: _Tally, step: int, rates: Floats, finds: _Finds) -> Floats:
        """Returns the reports in each cell."""
        count, frame, known = len(run.reached), self._frames[step], self._history.reached
        # A cell first reached in this run has its repeats where its first case fell, so they strike no new zone.
        striking = np.append(np.ones(count, dtype=bool), known)
        if step == 0 or frame != self._frames[step - 1]:
            tally.at_risk[frame] += run.unreached
        tally.first_reports[frame] -= run.unreached * np.expm1(-(self._sites.shares @ (rates * striking)))
        tally.reports += rates * np.tile(self._finds.sizes[run.reached.astype(int)], 2)
        cells, strikes = finds.sites % count, striking[finds.sites]
        run.unreached[self._sites.struck(finds.sites[strikes], finds.spots[strikes])] = False
        reports = np.bincount(cells, np.where(run.reached[cells], *finds.sizes.T[::-1]), count).astype(float)
        run.reached[cells] = True
        run.cases.append(run.cases[-1] + reports.sum())
        run.farthest = max(run.farthest, self.distances[cells].max(initial=0))
        return reports


def _lost(_: int) -> NoReturn:
    raise ComputationError("a worker died twice during the runs", "Try fewer workers, or wider cells.")


def _by_site(expected: Floats, reached: Flags, factors: Floats, frailty: Floats) -> Floats:
    """The rates of finds. In a cell already reached, what exceeds the rate on new ground falls on its old cases."""
    on_new_ground = expected * factors[0]
    whole = np.where(reached, expected * factors[1] * frailty, on_new_ground)
    anywhere = np.minimum(whole, on_new_ground)
    return np.append(anywhere, whole - anywhere)
