"""Many well-mixed trajectories in one call, because calling the solver costs more than a short one does."""

from epifront.arrays import Flags, Floats, Integers
from epifront.jit import kernel
from epifront.simulation.reactions.adaptive import follow_cell


@kernel(plain=True)
def follow_each(
    model: int,
    memory: Floats,
    paths: Floats,
    times: Floats,
    scalars: Floats,
    small: Floats,
    infected: Flags,
    tolerance: float,
    outcomes: Integers,
) -> None:
    """`follow_cell` for each row of `paths` and `scalars`."""
    for at in range(len(paths)):
        outcomes[at] = follow_cell(model, memory, paths[at], times, scalars[at], small, infected, tolerance)[
            0
        ]
