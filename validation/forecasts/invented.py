"""Outbreaks simulated one infection at a time, in continuous space and time, with none of the product's code."""

import heapq

import numpy as np
import pandas as pd


def outbreak(
    random: np.random.Generator,
    days: float,
    *,
    beta: float = 0.2,
    gamma: float = 0.1,
    scale: float = 2.0,
    jumps: float = 0.01,
    jump_scale: float = 20.0,
    hosts: float = 4.0,
    side: float = 120.0,
    reported: float = 0.1,
    first: int = 20,
) -> pd.DataFrame:
    """The reported infections of an SIR epidemic on a square, with so many `hosts` in each km².

    An infective makes contacts at the rate `beta`, at distances that follow the kernel exp(−r / scale), or for the
    share `jumps` the same with `jump_scale`. A contact infects if the host that it meets is susceptible.
    """
    taken = np.zeros((int(side), int(side)))
    contacts = [(random.uniform(0, 1 / gamma), *random.normal(side / 2, scale, 2)) for _ in range(first)]
    heapq.heapify(contacts)
    rows = []
    while contacts and contacts[0][0] < days:
        day, x, y = heapq.heappop(contacts)
        if not (0 <= x < side and 0 <= y < side) or random.random() < taken[int(x), int(y)] / hosts:
            continue
        taken[int(x), int(y)] += 1
        rows.append((day, x, y))
        period = random.exponential(1 / gamma)
        for _ in range(random.poisson(beta * period)):
            distance = random.gamma(2, jump_scale if random.random() < jumps else scale)
            angle = random.uniform(0, 2 * np.pi)
            when = day + random.uniform(0, period)
            heapq.heappush(contacts, (when, x + distance * np.cos(angle), y + distance * np.sin(angle)))
    cases = pd.DataFrame(rows, columns=["day", "x_km", "y_km"])
    return cases[random.random(len(cases)) < reported]
