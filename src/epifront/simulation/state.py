"""Everything that changes during a run."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from epifront.arrays import Floats


@dataclass
class RunState:
    values: Floats
    """A flat row for each compartment, then for each tally."""
    arrival_time: Floats
    peak_time: Floats
    peak_infected: Floats
    treated: Floats
    """Individuals moved by each sudden intervention."""
    left_behind: Floats
    """Each tally's total in the cells that a window has left."""
    box: Sequence[int]
    """The cells being stepped. Beyond them, infection is still too faint to matter."""
    t: float = 0.0
    steps: int = 0
    largest_step: float = 0.0
    allowed_step: float = 0.0
    pace: float = 0.0
    """The fastest growth rate of infection in the last step."""
    substeps: int = 1
    unrest: float = np.inf
    """The fastest relative rate at which implicit diffusion changed a density in the last step."""
    contact_step: float = 0.0
    """The last step, or 0 if anything but the flows has changed the contacts since it began."""
    contacts: Floats = field(default_factory=lambda: np.zeros(0))
    """A flat row for each contact, at the end of that step."""
    earlier_contacts: Floats = field(default_factory=lambda: np.zeros(0))
    """Those that the flows change, at its start and its middle."""
    population: float = 0.0
    entered: float = 0.0
    """Net individuals that came in by an edge, an event or the window's moving."""
    minimum: float = np.inf
    highest: float = 0.0
    """The highest infected density after the last step."""
    level: float = 0.0
    """The infected density whose outermost crossings are the fronts."""
    front: list[float] = field(default_factory=list)
    """Where the fronts towards +x and −x stand, in cells from the first centre at time 0; NaN if there is none."""
    extent: list[float] = field(default_factory=list)
    """The rows and columns that held infection after the last step, as the survey gives them."""
    resting: Floats = field(default_factory=lambda: np.zeros(0))
    """Each row's total outside the box."""
    edge_flows: Floats = field(default_factory=lambda: np.zeros((0, 4)))
    """Each compartment's rate of entry through each side, in the last step."""
    unmoved: Floats = field(default_factory=lambda: np.zeros(0))
    """What `displacement.settled` would be in each cell if nobody had moved; empty if that is not known."""
    starts: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    """Rows of an intervention whose condition has held, and its start."""
    watched: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """Rows of the time and the totals that conditions are about, before the last step and after it."""
    window_shift: int = 0
    tails: Floats = field(default_factory=lambda: np.ones(2))
    misjudged: float = 0.0
    """The most by which the hosts at a window's leading edge have differed from those that it takes in."""
    recent: list[list[float]] = field(default_factory=list)
    """(time, total infected) after the last three steps."""
    around_peak: list[list[float]] = field(default_factory=list)
    curves: list[list[float]] = field(default_factory=list)
    """Rows of the time, the level, the two fronts, and each row's total."""
    frames: list[list[float]] = field(default_factory=list)
    """(time, window's shift in cells) of each frame saved."""
    samples: list[Floats] = field(default_factory=list)
    """The infected density at each quarter of the run, for estimating the error."""
