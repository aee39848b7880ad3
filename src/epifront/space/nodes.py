"""The cells of a network."""

from dataclasses import dataclass

from epifront.arrays import Floats
from epifront.space.grid import Grid


@dataclass(frozen=True, eq=False)
class Nodes(Grid):
    """A row of cells of size 1, so that a density is a number of individuals. Only links join them.

    `x` counts them. Their positions, if they have any, are the `fields` x and y.
    """

    names: tuple[str, ...] = ()
    lonlat: Floats | None = None
    """By node, if they have a place on Earth."""

    @property
    def dims(self) -> tuple[str, ...]:
        return ("node",)
