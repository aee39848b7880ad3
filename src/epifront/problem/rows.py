"""What each row of a state holds: the compartments, and then the tallies that add up flows."""

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.model import Model
from epifront.model.roles import reservoirs, species
from epifront.problem.programme import Programme


class Rows:
    def __init__(self, written: Model, programme: Programme) -> None:
        model, self.compartments = programme.model, written.compartments
        self.index = self.compartments.index
        self.infected: Flags = np.isin(self.compartments, written.infected)
        self.susceptible: Flags = np.isin(self.compartments, written.susceptible)
        self.species = {name: [*map(self.index, own)] for name, own in species(written).items()}
        """The rows of each."""
        self.cases = len(self.compartments)
        """The row of the first tally, which counts all infections so far."""
        shed, flows = reservoirs(written), np.arange(len(model.flows))
        infections = [flow in written.infections and flow.target not in shed for flow in written.flows]
        births = model.stoichiometry.sum(axis=0)
        self.tallies: dict[str, Floats] = {
            "cases": np.isin(flows, np.flatnonzero(infections)).astype(float),
            **({"net births": births} if births.any() else {}),
            **{
                f"moved {index}": np.isin(flows, own).astype(float)
                for index, own in programme.flows_of.items()
            },
        }
        """What each flow adds to each."""

    def __len__(self) -> int:
        return len(self.compartments) + len(self.tallies)

    def with_cases(self, state: Floats) -> Floats:
        """A state at the start with its row of cases, which are those who are infected already."""
        return np.concatenate([state, state[self.infected].sum(axis=0, keepdims=True)])
