"""Each cell's next event, in order of time: Brown's calendar queue, over one step that is cut into ticks."""

from typing import NamedTuple

from epifront.jit import inlined
from epifront.simulation.reactions.pointers import Pointer

TICK_BITS = 50
WHEN, BEHIND, SEED, ENTRY = range(4)
"""A cell's entry: its tick, or 0 if it is not in the queue; the next cell of its day, plus 1; a seed for its event."""


class Calendar(NamedTuple):
    """Both arrays are all 0 in an empty queue. A day has 2 ** `shift` ticks."""

    entries: Pointer
    days: Pointer
    """The first cell of each, plus 1."""
    shift: int


@inlined()
def enter(calendar: Calendar, cell: int, when: int) -> None:
    entries, day = calendar.entries, when >> calendar.shift
    before, behind = 0, calendar.days[day]
    while behind and entries[ENTRY * (behind - 1) + WHEN] < when:
        before, behind = behind, entries[ENTRY * (behind - 1) + BEHIND]
    entries[ENTRY * cell + WHEN], entries[ENTRY * cell + BEHIND] = when, behind
    if before:
        entries[ENTRY * (before - 1) + BEHIND] = cell + 1
    else:
        calendar.days[day] = cell + 1


@inlined()
def withdraw(calendar: Calendar, cell: int) -> None:
    entries = calendar.entries
    when = entries[ENTRY * cell + WHEN]
    if when:
        day, behind = when >> calendar.shift, entries[ENTRY * cell + BEHIND]
        entries[ENTRY * cell + WHEN], before = 0, calendar.days[day]
        if before == cell + 1:
            calendar.days[day] = behind
            return
        while entries[ENTRY * (before - 1) + BEHIND] != cell + 1:
            before = entries[ENTRY * (before - 1) + BEHIND]
        entries[ENTRY * (before - 1) + BEHIND] = behind
