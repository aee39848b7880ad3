"""A window on a line that travels with the front."""

import math
from dataclasses import replace

import numpy as np

from epifront.arrays import Floats
from epifront.model import Varies, names_in
from epifront.problem import Problem
from epifront.simulation.layout import Layout
from epifront.simulation.state import RunState
from epifront.space import Grid


def starting_tail(infected: Floats, spacing: float) -> float | None:
    """The rate at which infection falls towards the end of the array, if it falls as an exponential."""
    tail = infected[int(infected.argmax()) :]
    tail = tail[: int(np.argmin(np.append(tail, 0) > 1e-200))]
    if tail.size < 12:
        return None
    near, far = (math.log(tail[cell] / tail[cell + 1]) / spacing for cell in (int(0.75 * tail.size), -2))
    return far if far > 0 and abs(near / far - 1) < 0.01 else None


class Window:
    """Moves by whole cells whenever the front passes the middle.

    Ahead of it lies the background, with infection continued as an exponential. A tail flatter than the
    minimal wave's is held at its starting rate, since that rate is what sets the speed. A steeper one is
    measured as it flattens, down to the minimal wave's. Where conditions change, a steep tail is cut off
    instead: carried into more fertile ground, it would drag the front along too fast for ever.
    """

    def __init__(self, problem: Problem, layout: Layout, decays: list[float | None]) -> None:
        outbreak, grid = problem.outbreak, problem.grid
        assert grid is not None
        self._outbreak, self._layout, self._grid, self._sick = outbreak, layout, grid, problem.rows.infected
        infected = problem.start[self._sick].sum(axis=0)
        infected = infected + sum(each.heads(outbreak.domain, grid, None) for each in outbreak.introductions)
        cells = np.arange(infected.size)
        self.side = int((infected * cells).sum() <= infected.sum() * cells.mean())
        """The end that the front travels towards: 0 is the low one and 1 the high."""
        self._outward = slice(None, None, 2 * self.side - 1)
        tail, minimal = starting_tail(infected[self._outward], grid.dx), decays[self.side] or 0.0
        self._held = tail is not None and tail < minimal
        names = problem.model.names_used | names_in(*outbreak.background_expressions.values())
        self.cut_off = not self._held and problem.model.varies(names) != Varies.NEVER
        minimal = math.inf if self.cut_off else minimal
        self._flattest = math.exp(-grid.dx * (tail if tail is not None and self._held else minimal))

    def grid_at(self, run: RunState) -> Grid:
        return replace(self._grid, x=self._grid.x + run.window_shift * self._grid.dx)

    def measure_tails(self, run: RunState, infected: Floats) -> None:
        line = self._layout.cells(infected)[self._outward]
        depth = max(1, line.size // 50)
        behind, ahead = (
            (outer / inner) ** (1 / depth) if inner > 0 else 0.0
            for outer, inner in ((line[depth], line[2 * depth]), (line[-1 - depth], line[-1 - 2 * depth]))
        )
        run.tails[1 - self.side] = min(1.0, behind)
        run.tails[self.side] = self._flattest if self._held else min(self._flattest, ahead)

    def _untouched(self, run: RunState) -> Floats:
        """The background in the window, after the sudden interventions so far."""
        outbreak, grid = self._outbreak, self.grid_at(run)
        state = outbreak.background_on(grid)
        for each in sorted(outbreak.interventions, key=lambda each: each.time):
            if each.is_sudden and each.time < run.t:
                ground = outbreak.landscape.laid_on(grid, each.time)
                cover, values = (
                    each.cover(outbreak.model, outbreak.domain, ground),
                    outbreak.values_on(grid, each.time),
                )
                state = state + each.change(outbreak.model, state, cover, values, ground)[0]
        return state

    def follow(self, run: RunState) -> bool:
        """Move if the front has gone far enough, and say whether it did."""
        size, direction = self._grid.x.size, 2 * self.side - 1
        lead = direction * (run.front[1 - self.side] - run.window_shift - size / 2)
        if not lead > max(1, 0.02 * size):
            return False
        count, compartments = int(lead), len(self._sick)
        values = self._layout.cells(run.values)[:, self._outward]
        fresh = np.zeros((len(values), count))
        run.window_shift += direction * count
        untouched = self._untouched(run)[:, self._outward]
        fresh[:compartments] = untouched[:, -count:]
        gaps = np.abs(untouched[:, -count - 1] - values[:compartments, -1])[~self._sick]
        run.misjudged = max(run.misjudged, float(gaps.max(initial=0)))
        tail = values[:compartments, -1:] * run.tails[self.side] ** np.arange(1, count + 1)
        fresh[:compartments][self._sick] = tail[self._sick]
        change = (fresh - values[:, :count]).sum(axis=1) * self._grid.dx
        run.entered += change[:compartments].sum()
        run.left_behind = run.left_behind - change[compartments:]
        values[:] = np.hstack([values[:, count:], fresh])
        for record, blank in ((run.arrival_time, np.nan), (run.peak_time, np.nan), (run.peak_infected, 0.0)):
            line = self._layout.cells(record)[self._outward]
            line[:] = np.append(line[count:], np.full(count, blank))
        return True
