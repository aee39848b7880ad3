"""Some replicates, advanced side by side so that Python's overhead is shared among them."""

from dataclasses import dataclass

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.stochastic.algorithms.random_numbers import Streams, open_streams

PEAK, PEAK_TIME, LAST_END, EVENTS, ENTERED, RECORDS = range(6)
"""The columns of `records`. LAST_END is when infection last vanished; ENTERED counts individuals from outside."""


@dataclass
class Batch:
    """The first axis of every array is the replicate."""

    individuals: Floats
    """Whole numbers by row and cell. The rows are the compartments, and then the tallies."""
    streams: Streams
    lots: Streams
    """For rounding. Kept apart, so that a run with a far-off intervention begins like the same run without."""
    records: Floats
    running: Flags
    arrival: Floats
    """When infection first reached each cell; infinite until then."""

    @classmethod
    def empty(cls, seed: int, replicates: range, rows: int, cells: int) -> "Batch":
        count = len(replicates)
        return cls(
            np.zeros((count, rows, cells)),
            open_streams(seed, replicates),
            open_streams(seed, replicates, family=1),
            np.zeros((count, RECORDS)),
            np.ones(count, dtype=bool),
            np.full((count, cells), np.inf),
        )
