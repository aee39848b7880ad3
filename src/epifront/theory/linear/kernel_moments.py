"""Kernels as a flat front sees them: projected on its direction of travel, and weighted by exp(νx)."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.model import Kernel, evaluate
from epifront.theory.waves.stencils import lagrange

Profile = Callable[[Floats], Floats]

_PROBES = np.geomspace(1e-12, 1e18, 6001)
_FAINT = 1e-130  # of the peak: far out in the tail, yet its square does not underflow
_ANGLES = np.pi * (np.arange(48) + 0.5) / 48


class Projection:
    """One kernel at given parameter values, on a line or in the plane."""

    def __init__(self, kernel: Kernel, parameters: Mapping[str, float], dimensions: int) -> None:
        self.kernel = kernel
        self.dimensions = dimensions
        self.scale = kernel.scale_at(parameters, dimensions)
        self._parameters = parameters
        self._profile = kernel.profile(parameters, dimensions)

    @cached_property
    def limit(self) -> float:
        """The decay rate beyond which M is infinite: 0 for a fat tail."""
        if self.kernel.shape == "custom":
            return _tail_rate(self._profile, self._reach)
        return {"laplace": 1 / self.scale, "cauchy": 0.0, "power-law": 0.0}.get(self.kernel.shape, math.inf)

    @cached_property
    def width(self) -> float:
        """A typical distance of contact."""
        if self.kernel.shape != "custom":
            return self.scale
        radii, masses = self._rings
        return float(radii[np.searchsorted(np.cumsum(masses), 0.6)])

    @cached_property
    def deviation(self) -> float:
        """The standard deviation along the direction of travel, for a kernel with no fat tail."""
        radii, masses = self._rings
        return math.sqrt(masses @ radii**2 / self.dimensions)

    def generating(self, decay: Floats) -> Floats:
        """The moment generating function M(ν)."""
        decay = np.abs(decay)
        with np.errstate(all="ignore"):
            finite = self._generating(decay * self.scale) if self.limit else decay
        return np.where(decay == 0, 1.0, np.where(decay < self.limit, finite, np.inf))

    def _generating(self, tilt: Floats) -> Floats:
        shape, flat = self.kernel.shape, self.dimensions == 1
        if shape == "laplace":
            return (1 - tilt**2) ** (-1.0 if flat else -1.5)
        if shape == "gaussian":
            return np.exp(tilt**2 / 2)
        if shape == "top-hat" and flat:
            return np.sinh(tilt) / tilt
        if shape == "top-hat":
            return 2 * (np.cosh(tilt[..., None] * np.cos(_ANGLES)) * np.sin(_ANGLES) ** 2).mean(axis=-1)
        radii, masses = self._rings
        around = np.cosh if flat else np.i0
        parts = np.array_split(tilt.ravel(), 1 + tilt.size // 500)
        sums = [around(np.minimum(part[:, None] * radii, 700)) @ masses for part in parts]
        return np.concatenate(sums).reshape(tilt.shape)

    def lattice(self, decay: float, step: float) -> tuple[Floats, Floats]:
        """Evenly spaced offsets, and weights that integrate a smooth profile no steeper than exp(decay |x|)."""
        radii, masses = self._rings
        share = np.log(masses) + decay * radii
        reach = min(1.05 * radii[share > share.max() - 25][-1], self._reach)
        step = float(np.clip(step, reach / 1000, reach / 20))
        radii, masses = _quadrature(self._density, reach, math.ceil(reach / step))
        turns = (
            np.array([-1.0, 1.0]) if self.dimensions == 1 else np.cos(np.pi * (np.arange(200) + 0.5) / 200)
        )
        count = math.ceil(reach / step) + 2
        offsets = step * np.arange(-count, count + 1)
        index, parts = lagrange(offsets, np.outer(radii, turns))
        weights = np.bincount(index.ravel(), (parts * masses[:, None]).ravel(), offsets.size)
        return offsets, weights / weights.sum()

    def _density(self, radii: Floats) -> Floats:
        return self._profile(radii) * radii ** (self.dimensions - 1)

    @cached_property
    def _reach(self) -> float:
        """The distance beyond which the kernel is 0 or too faint to matter."""
        if self.kernel.shape != "custom":
            return self.scale * {"laplace": 300.0, "gaussian": 24.0}.get(self.kernel.shape, 1.0)
        heights = evaluate(self.kernel.expression, {**self._parameters, "r": _PROBES}) + 0 * _PROBES
        heights = np.where(np.isfinite(heights), heights, 0.0)
        if not heights.max() > 0:
            raise InputError(
                "the kernel is nowhere above 0",
                "Check its expression.",
                key=f"model.kernels.{self.kernel.name}",
            )
        last = np.flatnonzero(heights > _FAINT * heights.max())[-1]
        return float(_PROBES[last + 1]) if last + 1 < _PROBES.size else math.inf

    @cached_property
    def _rings(self) -> tuple[Floats, Floats]:
        """Distances, and the share of the kernel's mass that each stands for."""
        radii, masses = _quadrature(self._density, self._reach, 100)
        return radii[masses > 0], masses[masses > 0] / masses.sum()


def projection(kernel: Kernel, parameters: Mapping[str, float], dimensions: int) -> Projection:
    """The kernel's projection, worked out again only when its own parameters change."""
    return _projection(kernel, tuple((name, parameters[name]) for name in _names(kernel)), dimensions)


@lru_cache(maxsize=64)
def _names(kernel: Kernel) -> list[str]:
    return sorted(kernel.parameter_names)


@lru_cache(maxsize=256)
def _projection(kernel: Kernel, values: tuple[tuple[str, float], ...], dimensions: int) -> Projection:
    return Projection(kernel, dict(values), dimensions)


def _tail_rate(profile: Profile, reach: float) -> float:
    """The limit of the kernel's rate of decay, from that rate over the last three doublings of distance."""
    if math.isinf(reach):
        return 0.0
    radii = reach / np.array([8.0, 4.0, 2.0, 1.0])
    heights = profile(radii)
    if not (heights > 0).all():
        return math.inf
    near, middle, far = -np.diff(np.log(heights)) / np.diff(radii)
    if far > 1.01 * middle:
        return math.inf
    if far > 0.999 * middle:
        return float(far)
    # Aitken's extrapolation: 0 for a power law or exp(−r^p), and a for any power times exp(−ar).
    bend = near - 2 * middle + far
    limit = far - (far - middle) ** 2 / bend if bend > 0 else far
    return float(limit) if limit > 0.5 * far else 0.0


def _quadrature(density: Profile, reach: float, panels: int) -> tuple[Floats, Floats]:
    """Gauss's rule on panels that are halved wherever the density jumps or bends sharply."""
    points, weights = np.polynomial.legendre.leggauss(6)

    def rule(low: Floats, high: Floats) -> tuple[Floats, Floats]:
        half = (high - low)[:, None] / 2
        radii = low[:, None] + half * (1 + points)
        return radii, half * weights * density(radii)

    def simpson(low: Floats, high: Floats) -> Floats:
        # It samples the panel's ends, where a jump could hide from Gauss's points.
        radii = low[:, None] + (high - low)[:, None] * np.linspace(1e-12, 1 - 1e-12, 9)
        return (high - low) * (density(radii) @ np.array([1, 4, 2, 4, 2, 4, 2, 4, 1])) / 24

    edges = reach * np.union1d(np.geomspace(1e-13, 1 / panels, 24)[:-1], np.linspace(0, 1, panels + 1))
    low, high = edges[:-1], edges[1:]
    total = rule(low, high)[1].sum()
    for _ in range(30):
        rough = (np.abs(rule(low, high)[1].sum(axis=1) - simpson(low, high)) > 1e-8 * total) & (low > 0)
        if not rough.any() or low.size > 2000:
            break
        edges = np.union1d(edges, (low + high)[rough] / 2)
        low, high = edges[:-1], edges[1:]
    radii, masses = rule(low, high)
    return radii.ravel(), masses.ravel()
