"""Keeping empty land empty when people are moved onto other cells.

Sharing people out by area gives a few to every cell that touches a settlement. Where contacts do not depend on
density, those few spread infection as fast as a town does, so every village would act as if it were a cell
wider. On Mallorca's census at 0.5 km, that brings the epidemic's peak forward by a week.
"""

import numpy as np

from epifront.arrays import Floats, Integers


def without_fringes(individuals: Floats, settled: Floats, pairs: Integers) -> Floats:
    """Move the individuals of cells that are less than half `settled` to their better-settled neighbours.

    All arrays are flat, and `pairs` has a column for each two neighbours.
    """
    giver, taker = np.hstack([pairs, pairs[::-1]])
    uphill = (settled[giver] < 0.5) & (settled[taker] > settled[giver] + 1e-9)
    giver, taker = giver[uphill], taker[uphill]
    room = settled[taker] * np.maximum(1.1 - settled[taker], 0.1)
    shares = room / np.bincount(giver, room, individuals.size)[giver]
    while individuals[giver].any():
        arriving = np.bincount(taker, individuals[giver] * shares, individuals.size)
        individuals = individuals.copy()
        individuals[giver] = 0
        individuals += arriving
    return individuals
