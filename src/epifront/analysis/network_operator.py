"""The linear equations of faint infection on a network: the domain's operator, with links for its kernels."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from epifront.analysis.operator import Assembler, Contact, Operator, Rates
from epifront.arrays import Floats
from epifront.problem.network.weights import MOST_FACTORISED, LinkKernel
from epifront.theory.equations import Values

MIGRATION = "migration of the infected"
"""The name of its contacts, which no kernel can have."""


class NetworkAssembler(Assembler):
    def at(self, t: float, hosts: Floats, obstacles_at: float | None = None) -> Operator:
        """A small network's is all sparse matrices, whose pivots bracket the eigenvalue even if links run one way."""
        operator = self.by_link(t, hosts)
        if operator.dead_ends.size > MOST_FACTORISED:
            return operator
        return replace(operator, new=_as_matrix(operator.new), rest=_as_matrix(operator.rest))

    def by_link(self, t: float, hosts: Floats) -> Operator:
        """With all that passes along links as contacts, migration too."""
        operator, values = super().at(t, hosts), {**self.problem.inputs.at(t), "t": t}
        types, moving = np.eye(len(self._model.infected))[..., None] + np.zeros(hosts.shape[1]), []
        leaving = np.zeros(types.shape[1:])
        for own, name in zip(types, self._model.infected, strict=True):
            if (rates := self.problem.links(name, values).rates).nnz:
                moving.append(Contact(MIGRATION, own, own, LinkKernel(rates)))
                leaving += own * rates.sum(axis=1)
        return replace(
            operator, rest=operator.rest + Rates(sparse.diags_array(-leaving.ravel()).tocsc(), (*moving,))
        )

    def _kernel(self, name: str, values: Values) -> LinkKernel:
        return self.problem.weights.at(name, values)

    def _movement(self, values: Values, hosts: Floats) -> sparse.csc_array:
        return sparse.csc_array((len(self._model.infected) * hosts.shape[1],) * 2)


class Isolated(NetworkAssembler):
    """Every node cut off from the others."""

    def blocks(self, t: float, hosts: Floats) -> tuple[Floats, Floats]:
        """F and V, by node."""
        operator, count = Assembler.at(self, t, hosts), hosts.shape[1]
        found = np.zeros((2, count, *(len(self._model.infected),) * 2))
        for block, rates in zip(found, (operator.new, operator.rest * -1), strict=True):
            entries = _as_matrix(rates).near.tocoo()
            np.add.at(block, (entries.row % count, entries.row // count, entries.col // count), entries.data)
        return found[0], found[1]

    def _kernel(self, name: str, values: Values) -> LinkKernel:
        own = np.ones(self.problem.cells.count)
        if self._model.kernels[name].shape == "links":
            own = super()._kernel(name, values).weights.diagonal()
        return LinkKernel(sparse.diags_array(own).tocsr())


def weights_of(contact: Contact) -> sparse.csr_array:
    assert isinstance(contact.kernel, LinkKernel)
    return contact.kernel.weights


def _as_matrix(rates: Rates) -> Rates:
    def by_type(values: Floats) -> sparse.csr_array:
        stacked = sparse.vstack([sparse.diags_array(each) for each in values], "csr")
        stacked.eliminate_zeros()
        return stacked

    parts = (by_type(each.caught) @ weights_of(each).T @ by_type(each.sent).T for each in rates.far)
    return Rates(sparse.csc_array(sum(parts, rates.near)))
