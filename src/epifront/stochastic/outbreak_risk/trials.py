"""Runs that go on until infection dies out, for the figures that no formula gives."""

from typing import Any

import numpy as np

from epifront.cautions import Caution
from epifront.probability.estimates import Chance, spread
from epifront.problem import Outbreak, Settings
from epifront.stochastic.algorithms.propensities import TooManyEvents
from epifront.stochastic.outbreak_risk.risk_result import RiskOptions
from epifront.stochastic.outcomes import Outcomes
from epifront.stochastic.replicates import Replicates

_MOST_EXACT_EVENTS = 500_000  # in one run


def run_to_the_end(
    outbreak: Outbreak,
    options: RiskOptions,
    horizon: float,
    large: int,
    enough_cases: float,
    warnings: list[Caution],
) -> tuple[Outcomes | None, dict[str, Any] | None]:
    """The outcomes and their summary. An outbreak of more than `large` cases is large."""
    if not options.runs:
        return None, None
    settings, seed = Settings(horizon, units=options.units), options.seed
    for exact in (True, False):
        job = Replicates(
            outbreak,
            settings,
            seed,
            brief=True,
            enough_cases=enough_cases,
            exact=exact,
            most_events=_MOST_EXACT_EVENTS,
        )
        seed = job.seed
        try:
            outcomes = job.run(options.runs, workers=options.workers, progress=options.progress)
            break
        except TooManyEvents:
            continue
    else:
        warnings.append(
            Caution(
                "unbounded-growth", "There are no simulated figures, because the numbers grow without limit."
            )
        )
        return None, None
    warnings += [text for text in job.warnings if text not in warnings]
    sizes, ended = outcomes.cases - outcomes.introduced, np.isfinite(outcomes.duration)
    is_large = sizes > large
    summary = {
        "runs": len(outcomes),
        "seed": job.seed,
        "method": job.prepared.engine.method,
        "large_outbreak": {"more_than": large, **Chance.of(int(is_large.sum()), len(outcomes)).summary},
    }
    if outbreak.domain is not None:
        if undecided := int((~ended & ~is_large).sum()):
            warnings.append(
                Caution(
                    "undecided-runs",
                    f"{undecided} runs had neither died out nor grown large when they were stopped.",
                )
            )
        return outcomes, summary | {"spacing": job.spacing}
    if not ended.all():
        warnings.append(
            Caution(
                "unfinished-runs",
                f"Infection had not ended in {(~ended).sum():,} of {len(outcomes):,} runs when they were "
                f"stopped, after {enough_cases:,.0f} cases or at time {horizon:.3g}. Simulated final sizes and "
                "durations leave them out.",
            )
        )
    figures = {
        "final_size": np.where(ended, sizes, np.nan),
        "peak": outcomes.peak,
        "duration": outcomes.duration,
    }
    summary["unfinished"] = float(1 - ended.mean())
    summary |= {name: spread(values) for name, values in figures.items()}
    return outcomes, summary | {
        "if_large": {name: spread(values[is_large]) for name, values in figures.items()}
    }
