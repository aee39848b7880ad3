"""Walker's alias method: any discrete law, drawn from by one look-up and one comparison."""

from epifront.jit import subroutine
from epifront.simulation.reactions.pointers import Pointer


@subroutine
def pair_up(keep: Pointer, other: Pointer, waiting: Pointer, count: int) -> None:
    """By Vose's method, turn chances whose mean is 1 into each slot's chance to `keep` a draw from its `other`.

    `waiting` is work space: the slots with too little from its start, and those with enough from its end.
    """
    small, large = 0, count
    for slot in range(count):
        other[slot] = slot
        if keep[slot] < 1:
            waiting[small], small = slot, small + 1
        else:
            waiting[large - 1], large = slot, large - 1
    while small and large < count:
        poor, rich = waiting[small - 1], waiting[large]
        other[poor] = rich
        keep[rich] -= 1 - keep[poor]
        if keep[rich] < 1:
            waiting[small - 1], large = rich, large + 1
        else:
            small -= 1
    for index in range(large, count):
        keep[waiting[index]] = 1.0
