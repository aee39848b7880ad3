"""The share of contacts that get from one point to another: the product of the crossings on the straight way."""

import math

import numpy as np

from epifront.arrays import Floats
from epifront.jit import inlined, kernel
from epifront.problem.landscape.segments import NUDGE

Fences = Floats
"""A binary tree of boxes, with node n above 2n and 2n + 1. A row is x, y, x, y and a crossing.

The later half are the segments, by their two ends. The earlier rows are boxes, by their corners.
"""

NO_FENCES: Fences = np.zeros((0, 5))


def fences(ends: Floats, crossing: Floats, spacing: float = 1.0) -> Fences:
    """From a problem's standing segments, and the share that gets over each. `spacing` is that of any cells."""
    ends, crossing = ends[crossing < 1], crossing[crossing < 1]
    if not len(ends):
        return NO_FENCES
    ends = ends - NUDGE * spacing
    strips = ends[:, 0, 0].argsort().argsort() // math.isqrt(len(ends))
    order, leaves = np.lexsort((ends[:, 0, 1], strips)), 1 << (len(ends) - 1).bit_length()
    tree = np.full((2 * leaves, 5), np.nan)
    tree[leaves : leaves + len(ends)] = np.column_stack([ends.reshape(-1, 4), crossing])[order]
    while leaves := leaves // 2:
        corners = tree[2 * leaves : 4 * leaves, :4].reshape(leaves, 4, 2)
        tree[leaves : 2 * leaves, :4] = np.hstack([np.fmin.reduce(corners, 1), np.fmax.reduce(corners, 1)])
    return tree


@inlined()
def _is_left(x: float, y: float, from_x: float, from_y: float, to_x: float, to_y: float) -> bool:
    return (to_x - from_x) * (y - from_y) > (to_y - from_y) * (x - from_x)


@kernel(plain=True)
def share_over(tree: Fences, x: float, y: float, to_x: float, to_y: float) -> float:
    """For Python and for other kernels. On a line, y is 0."""
    share, node = 1.0, min(1, len(tree))
    left, right, bottom, top = min(x, to_x), max(x, to_x), min(y, to_y), max(y, to_y)
    while node:
        a, b, c, d = tree[node, 0], tree[node, 1], tree[node, 2], tree[node, 3]
        if 2 * node < len(tree):
            if a <= right and c >= left and b <= top and d >= bottom:
                node *= 2
                continue
        # A corner is judged alike for both its segments, so nothing slips between them.
        elif _is_left(a, b, x, y, to_x, to_y) != _is_left(c, d, x, y, to_x, to_y):
            share *= tree[node, 4] if _is_left(x, y, a, b, c, d) != _is_left(to_x, to_y, a, b, c, d) else 1.0
        while node & 1:
            node >>= 1
        node += node > 0
    return share
