"""Sobol indices, by SALib: the share of an answer's variance that each uncertain value explains."""

from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import ComputationError, InputError
from epifront.parallel.extras import from_extra

INDICES = {"first": "S1", "total": "ST", "first_error": "S1_conf", "total_error": "ST_conf"}
_MOST_LEFT_OUT = 0.05


def _unit_cube(count: int) -> dict[str, Any]:
    return {"num_vars": count, "names": [f"x{at}" for at in range(count)], "bounds": [[0, 1]] * count}


def sobol_shares(count: int, samples: int, seed: int) -> Floats:
    """Saltelli's design in the unit cube: `samples` blocks of `count` + 2 rows."""
    if count < 2:
        raise InputError("one value alone explains all of the variance", "Vary two or more.", key="sobol")
    if samples < 8 or samples & (samples - 1):
        raise InputError(
            f"Sobol indices need a power of 2 from 8 up, not {samples}",
            f"Give {max(8, 1 << samples.bit_length())}, say.",
            key="samples",
        )
    sampler = from_extra("SALib.sample.sobol", "sensitivity", "sobol")
    return sampler.sample(_unit_cube(count), samples, calc_second_order=False, seed=seed)


def sobol_indices(answers: Floats, count: int, seed: int) -> dict[str, Floats]:
    """Each of INDICES, by uncertain value. An error is half the width of a 95% bootstrap interval."""
    blocks = answers.reshape(-1, count + 2)
    whole = blocks[np.isfinite(blocks).all(axis=1)]
    if len(whole) < (1 - _MOST_LEFT_OUT) * len(blocks):
        raise ComputationError("too many members lack it", "Narrow the ranges to where it exists.")
    if np.ptp(whole) <= 1e-12 * np.abs(whole).max():
        raise ComputationError("it does not vary")
    analyser = from_extra("SALib.analyze.sobol", "sensitivity", "sobol")
    # SALib takes a seed of 0 for no seed.
    found = analyser.analyze(_unit_cube(count), whole.ravel(), calc_second_order=False, seed=seed + 1)
    return {ours: np.asarray(found[theirs], dtype=float) for ours, theirs in INDICES.items()}
