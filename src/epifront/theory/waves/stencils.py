"""Interpolation and differences on uneven points. The points run along the last axis."""

import numpy as np

from epifront.arrays import Flags, Floats, Integers

GHOSTS = 4
"""How far the differences reach beyond a point."""


def lagrange(nodes: Floats, points: Floats) -> tuple[Integers, Floats]:
    """For cubic interpolation at `points`: which four nodes to use, and their weights, along a first axis."""
    first = np.clip(np.searchsorted(nodes, points) - 2, 0, nodes.size - 4)
    index = np.add.outer(np.arange(4), first)
    near = nodes[index]
    weights = np.ones(near.shape)
    for own in range(4):
        for other in {0, 1, 2, 3} - {own}:
            weights[own] *= (points - near[other]) / (near[own] - near[other])
    return index, weights


def interpolate(nodes: Floats, values: Floats, points: Floats) -> Floats:
    """Each row of `values` at `points`, held constant beyond the nodes."""
    index, weights = lagrange(nodes, points.clip(nodes[0], nodes[-1]))
    return (values[:, index] * weights).sum(axis=1)


def difference(values: Floats) -> Floats:
    """The fourth-order difference midway between neighbours; three fewer than the values."""
    return (27 * (values[..., 2:-1] - values[..., 1:-2]) - (values[..., 3:] - values[..., :-3])) / 24


def midway(values: Floats) -> Floats:
    """The fourth-order value midway between neighbours; three fewer than the values."""
    return (9 * (values[..., 2:-1] + values[..., 1:-2]) - (values[..., 3:] + values[..., :-3])) / 16


def upwind(values: Floats, from_right: Flags) -> Floats:
    """The fifth-order value midway between neighbours, as a flow carries it; five fewer than the values."""
    a, b, c, d, e, f = (values[..., start : values.shape[-1] - 5 + start] for start in range(6))
    even = 150 * (c + d) - 25 * (b + e) + 3 * (a + f)
    odd = 30 * (d - c) - 15 * (e - b) + 3 * (f - a)
    return (even + np.where(from_right, odd, -odd)) / 256


def graded(z: Floats, wanted: Floats) -> Floats:
    """Points from the first of `z` to the last, about as far apart as `wanted` there, and changing smoothly."""
    growth = 0.08 * z
    wanted = np.minimum(
        np.minimum.accumulate(wanted - growth) + growth,
        np.minimum.accumulate((wanted + growth)[::-1])[::-1] - growth,
    )
    count = np.append(0, np.cumsum(np.diff(z) * (1 / wanted[1:] + 1 / wanted[:-1]) / 2))
    steps = np.diff(np.interp(np.linspace(0, count[-1], max(int(count[-1]), 40)), count, z))
    bell = np.hanning(15)
    steps = np.convolve(np.pad(steps, 7, mode="edge"), bell / bell.sum(), mode="valid")
    return z[0] + np.append(0, np.cumsum(steps)) * (z[-1] - z[0]) / steps.sum()
