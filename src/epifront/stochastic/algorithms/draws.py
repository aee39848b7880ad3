"""What one replicate has of its own."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.model import names_in
from epifront.stochastic.algorithms.batch import Conditions
from epifront.stochastic.algorithms.individuals import starting_individuals
from epifront.stochastic.algorithms.preparation import Preparation


@dataclass(frozen=True, eq=False)
class Draw:
    """Whole `individuals` by compartment and by cell of `problem.cells`, and values for numeric `parameters`.

    What is left out is the outbreak's own. Its introductions and interventions still happen, and the cells and
    the steps suit its own start and parameters.
    """

    individuals: ArrayLike | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)

    def read(self, prepared: Preparation) -> tuple[Floats, Conditions]:
        """The individuals that are expected at the start, and the conditions of the run."""
        problem, parameters = (
            prepared.problem,
            {name: float(value) for name, value in self.parameters.items()},
        )
        outbreak, model = problem.outbreak, problem.outbreak.model.with_parameters(parameters)
        for name in parameters.keys() - outbreak.model.parameters.keys():
            raise InputError(
                f"'{name}' is an expression", "Draw the numbers in it instead.", key="parameters"
            )
        conditions = Conditions(problem.inputs, parameters) if parameters else prepared.conditions
        if self.individuals is not None:
            return self._checked(prepared.expected.shape), conditions
        if names_in(*outbreak.initial_expressions.values()).isdisjoint(parameters):
            return prepared.expected, conditions
        return starting_individuals(
            problem, replace(outbreak, model=model).initial_on(problem.grid), []
        ), conditions

    def _checked(self, shape: tuple[int, ...]) -> Floats:
        individuals = np.asarray(self.individuals, dtype=float)
        whole = np.isfinite(individuals) & (individuals >= 0) & (individuals == np.floor(individuals))
        if individuals.shape != shape or not whole.all():
            fix = f"Give whole numbers from 0 upwards, for {shape[0]} compartments and {shape[1]} cells."
            raise InputError("these are not individuals by compartment and cell", fix, key="individuals")
        return individuals
