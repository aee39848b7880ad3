"""Small matrices, many at a time: the last two axes are the matrix."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from epifront.arrays import Flags, Floats, Integers

_FEW_ROWS = 4


def dominant(matrices: Floats) -> Floats:
    """The largest real part of an eigenvalue; infinite where an entry is."""
    size = matrices.shape[-1]
    if size == 1:
        return matrices[..., 0, 0]
    sound = np.asarray(np.isfinite(matrices).all(axis=(-2, -1)))
    if not sound.all():
        return np.where(sound, dominant(np.where(sound[..., None, None], matrices, 0.0)), np.inf)
    if size > 2:
        return np.linalg.eigvals(matrices).real.max(axis=-1)
    first, second = matrices[..., 0, 0], matrices[..., 1, 1]
    with np.errstate(all="ignore"):
        gap, loop = np.abs(first - second) / 2, matrices[..., 0, 1] * matrices[..., 1, 0]
        square = gap**2 + loop
        # Written as a lift above the larger diagonal entry, it suffers no cancellation.
        lift = np.where(square > 0, loop / (gap + np.sqrt(square)), -gap)
    return np.maximum(first, second) + np.where(np.isnan(lift), np.inf, lift)


def exceeds(matrices: Floats, levels: Floats) -> Flags:
    """Whether each one's `dominant` is above its level.

    With no negative entry off its diagonal, A stays below a level exactly if (level − A) x = 1 has a positive
    solution (an M-matrix). Solving that is many times quicker than finding the eigenvalues.
    """
    identity = np.eye(size := matrices.shape[-1])
    if size > _FEW_ROWS and np.isfinite(matrices).all() and (matrices * (1 - identity) >= 0).all():
        with suppress(np.linalg.LinAlgError):
            solutions = np.linalg.solve(levels[:, None, None] * identity - matrices, np.ones((size, 1)))
            return ~(solutions.min(axis=(1, 2)) > 0)
    return dominant(matrices) > levels


def dominant_vector(matrix: Floats) -> Floats:
    """The sizes of the dominant eigenvector's entries, which sum to 1."""
    values, vectors = np.linalg.eig(matrix)
    vector = np.abs(vectors[:, np.argmax(values.real)])
    return vector / vector.sum()


def reach(links: ArrayLike) -> Flags:
    """Whether any chain of links leads from each column to each row. Everything reaches itself."""
    reached = np.array(links, dtype=bool)
    np.fill_diagonal(reached, True)
    for _ in range((len(reached) - 1).bit_length()):
        reached = reached @ reached
    return reached


def cycles(reached: Flags) -> list[Integers]:
    """The groups whose members all reach each other."""
    mutual = reached & reached.T
    return [np.flatnonzero(row) for index, row in enumerate(mutual) if row.argmax() == index]
