"""What each row of a state holds: the compartments, and then the tallies that add up flows."""

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.model import Model
from epifront.model.groups.labels import group_of, stem
from epifront.model.roles import hosts, reservoirs, species
from epifront.problem.programme import Programme


class Rows:
    def __init__(self, written: Model, programme: Programme) -> None:
        model, self.compartments = programme.model, written.compartments
        self.index = self.compartments.index
        self.infected: Flags = np.isin(self.compartments, written.infected)
        self.susceptible: Flags = np.isin(self.compartments, written.susceptible)
        self.species = {stem(name): [*map(self.index, own)] for name, own in species(written).items()}
        """The rows of each."""
        self.hosts: Flags = np.isin(self.compartments, hosts(written))
        """The population: all but vectors, reservoirs and bystanders."""
        self.counted: Flags = self.infected & self.hosts
        self.groups = {
            group: [
                row
                for row, name in enumerate(self.compartments)
                if group_of(name) == group and self.hosts[row]
            ]
            for group in written.groups.names
        }
        """The rows of each group's hosts."""
        self.cases = len(self.compartments)
        """The row of the first tally, which counts all infections of hosts so far."""
        shed, flows = [*map(stem, reservoirs(written))], np.arange(len(model.flows))
        infections = {
            at: str(flow.target) for at, flow in enumerate(written.flows) if flow in written.infections
        }

        def entering(rows: list[int]) -> Floats:
            return np.isin(flows, [at for at, name in infections.items() if self.index(name) in rows]).astype(
                float
            )

        ill = [name for name, own in self.species.items() if self.infected[own].any() and name not in shed]
        self.cases_of = {name: "cases" if len(ill) == 1 else f"new cases of {name}" for name in ill}
        """The tally of each species that falls ill. Only `cases` includes those who were put in."""
        self.cases_in = {group: f"new cases in {group}" for group in self.groups}
        """The tally of each group."""
        births = model.stoichiometry.sum(axis=0)
        self.tallies: dict[str, Floats] = {
            "cases": entering(np.flatnonzero(self.hosts).tolist()),
            **({"net births": births} if births.any() else {}),
            **{
                f"moved {index}": np.isin(flows, own).astype(float)
                for index, own in programme.flows_of.items()
            },
            **{
                tally: entering(self.species[name])
                for name, tally in self.cases_of.items()
                if tally != "cases"
            },
            **{tally: entering(self.groups[group]) for group, tally in self.cases_in.items()},
        }
        """What each flow adds to each."""

    def __len__(self) -> int:
        return len(self.compartments) + len(self.tallies)

    def with_cases(self, state: Floats) -> Floats:
        """A state at the start with its row of cases, which are those who are infected already."""
        return np.concatenate([state, state[self.counted].sum(axis=0, keepdims=True)])
