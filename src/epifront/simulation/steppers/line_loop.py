"""A line's stepper and recorder, laid out as the tables that the compiled loop takes."""

from typing import Self

import numpy as np

from epifront.simulation.accuracy.pacing import Splitting
from epifront.simulation.movement import implicit, stencils
from epifront.simulation.output import survey
from epifront.simulation.output.recorder import Recorder
from epifront.simulation.reactions import adaptive
from epifront.simulation.reactions.loops_source import is_large
from epifront.simulation.state import RunState
from epifront.simulation.steppers.line_kernel import (
    FINISH,
    REACT,
    SOLVE,
    SURVEY,
    SWEEP,
    Flows,
    Progress,
    Records,
    Sweeps,
    march,
)
from epifront.simulation.steppers.stepper import Stepper
from epifront.simulation.steppers.strang_splitting import SplitStepper

_BATCH = 512
_KINDS = Progress.__annotations__.items()


class LineLoop:
    """For a stepper whose movement stays as it is until its inputs change."""

    def __init__(self, stepper: SplitStepper, recorder: Recorder, step: float | None) -> None:
        self._stepper, self._recorder, self._step = stepper, recorder, float(step or 0)
        self._records = Records(
            SURVEY.address(survey.survey),
            recorder.shape,
            stepper.layout.sizes,
            float(recorder.threshold),
            recorder.highest_level,
        )
        self._splitting: Splitting | None = None
        self._log = np.zeros((_BATCH, 1 + survey.TOTALS + stepper.reactions.rows))

    @classmethod
    def of(cls, stepper: Stepper, recorder: Recorder, step: float | None) -> Self | None:
        """None unless a step is nothing but sweeps and a fused kernel."""
        if not (isinstance(stepper, SplitStepper) and stepper.movers and stepper.is_local):
            return None
        model = stepper.reactions.model
        return None if model.ecological or is_large(model.compartments) else cls(stepper, recorder, step)

    def advance(self, run: RunState, stop: float) -> bool:
        """Take some steps towards `stop`. False if the next is one for Python, which alone can compile or complain."""
        stepper = self._stepper
        if (splitting := stepper.splitting(run)) is not self._splitting:
            if not all(mover.is_settled for mover in stepper.movers):
                return False
            self._splitting, self._sweeps, self._flows = splitting, self._tabled(), self._reactions()
        edge_flows = np.zeros((len(run.values), 4))
        count, progress = march(
            Progress(*(kind(getattr(run, name)) for name, kind in _KINDS)),
            float(stop),
            self._step,
            stepper.pacing,
            splitting,
            self._sweeps,
            self._flows,
            self._records,
            stepper.layout.land.all,
            run.values,
            (run.arrival_time, run.peak_time, run.peak_infected),
            edge_flows,
            self._log,
        )
        if not count:
            self._splitting = None
            return False
        self._recorder.replay(run, self._log[:count], stop)
        vars(run).update(progress._asdict())
        if self._sweeps.counted.any():
            run.edge_flows = edge_flows
        return True

    def _tabled(self) -> Sweeps:
        movers, size = self._stepper.movers, self._stepper.layout.size
        sweeps = [sweep for mover in movers for sweep in mover.sweeps]
        stiff = [sweep for sweep in sweeps if sweep.is_implicit]
        ghosts, sources, factors, offsets = map(
            np.array, zip(*(each.ghost_rule() for each in sweeps), strict=True)
        )
        return Sweeps(
            SWEEP.address(stencils.sweep_line) if len(stiff) < len(sweeps) else 0,
            SOLVE.address(implicit.diffuse_implicitly) if stiff else 0,
            np.cumsum([0, *(len(mover.sweeps) for mover in movers)], dtype=np.int64),
            np.array([mover.row for mover in movers], np.int64),
            np.array([each.advective for each in sweeps]),
            np.array([each.is_even_line for each in sweeps]),
            np.array([each.is_implicit for each in sweeps]),
            np.array([each.counts_edges for each in sweeps]),
            np.array([each.stable_step for each in sweeps]),
            np.array([each.rates for each in sweeps]),
            ghosts,
            sources,
            factors,
            offsets,
            sweeps[0].curvature,
            sweeps[0].entering,
            np.zeros((len(sweeps), implicit.WORK_ROWS, size)),
        )

    def _reactions(self) -> Flows:
        flows = self._stepper.reactions
        hard = flows.has_had_hard_cells
        return Flows(
            REACT.address(flows.module.react) if flows.model.flows else 0,
            FINISH.address(adaptive.finish_cells) if hard else 0,
            flows.address if hard else 0,
            flows.memory(),
            *flows.given,
            flows.infected,
            flows.left_at,
            flows.limit,
            flows.tolerance,
        )
