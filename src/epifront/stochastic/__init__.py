"""Stochastic simulation of whole individuals, and the probability that an outbreak takes off."""

from typing import TYPE_CHECKING

from epifront.lazy import on_first_use
from epifront.probability.estimates import Chance

if TYPE_CHECKING:
    from epifront.stochastic.algorithms.draws import Draw
    from epifront.stochastic.ensemble import Ensemble, simulate_stochastic
    from epifront.stochastic.outbreak_risk.call import risk
    from epifront.stochastic.outbreak_risk.risk_result import Risk
    from epifront.stochastic.outcomes import Outcomes
    from epifront.stochastic.replicates import Replicates

__all__ = ["Chance", "Draw", "Ensemble", "Outcomes", "Replicates", "Risk", "risk", "simulate_stochastic"]

__getattr__ = on_first_use(__name__)
