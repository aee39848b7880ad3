"""Spacing and step from a tolerance.

A small error in the leading edge's growth rate shifts the front a little more in every unit of time, so the
error allowed in that rate is the tolerance divided by the time that the front travels.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.model import names_in
from epifront.problem import Problem
from epifront.problem.outbreak import Outbreak
from epifront.problem.sampling.fine_features import widest_spacing
from epifront.problem.settings import Settings
from epifront.simulation.accuracy.pacing import EXPLICIT_SWEEPS, Pacing
from epifront.simulation.accuracy.scales import Scales
from epifront.space import Domain
from epifront.theory.linear.dispersion_relation import Dispersion
from epifront.theory.linear.linearisation import EAST, WEST, Linearisation

_MOST_WORK = 3e9  # cell updates, in a run that chooses its own spacing
_MOST_CELLS = {1: 200_000, 2: 4_000_000}
_FEWEST_ACROSS = {1: 200, 2: 100}
_PROBE_CELLS = {1: 2_000, 2: 40_000}
_MOST_NODES = 80_000
_FEWEST_STEPS = 50
_LEISURELY_SWEEPS = 5_000
_ENDLESS_SWEEPS = {1: 1e9, 2: 3e6}


@dataclass(frozen=True)
class Resolution:
    """The spacing, and the tolerance that the steps aim at."""

    spacing: float | None
    aim: float


class _Edge:
    """The leading edge of a front in one direction, where everything falls as exp(−decay × distance)."""

    def __init__(
        self, dispersion: Dispersion, decay: float, speed: float, jumping: Floats | float = 0.0
    ) -> None:
        self.decay, self.speed = decay, speed
        self.diffusion, self.drift = float(dispersion.diffusion.max()), float(np.abs(dispersion.drift).max())
        whole = dispersion.matrices(np.array([[decay]]))[0, 0]
        self.moving = np.diag((dispersion.diffusion[0] * decay + dispersion.drift[0]) * decay)
        self.staying = whole - self.moving
        self.contact_rate = _radius(self.staying - dispersion.local[0])
        self.moving, self.staying = self.moving + jumping, self.staying - jumping
        self.rate = max(float(dispersion.growth[0]), self.contact_rate)

    def splitting_errors(self) -> tuple[float, float]:
        """Per step squared: the error in the growth rate, and in the compartments' proportions."""
        a, b = self.moving, self.staying
        twist = a @ b - b @ a
        if not twist.any():
            return 0.0, 0.0
        error = (twist @ b - b @ twist) / 12 - (a @ twist - twist @ a) / 24
        rates, right = np.linalg.eig(a + b)
        top = int(rates.real.argmax())
        shift = np.linalg.pinv(right)[top] @ error @ right[:, top]
        return float(abs(shift)), _radius(a) * _radius(b) / 12


class Chooser:
    """Spacing and pacing for one outbreak on one domain."""

    def __init__(self, scales: Scales, domain: Domain) -> None:
        self.scales, self.domain = scales, domain
        self._lengths = [high - low for low, high in domain.bounds]
        self._on_mesh = domain.method == "mesh"
        self._pushed = scales.fastest.compact_front.front_type == "pushed"

    @cached_property
    def _edges(self) -> list[_Edge]:
        linear, front = self.scales.fastest.linear, self.scales.fastest.compact_front
        if front.front_type == "accelerating":
            return [_Edge(linear.dispersion(), 0.0, 0.0)]
        ways = [(EAST, front.decay_rate, front.speed), (WEST, front.reverse_decay_rate, front.reverse_speed)]
        if linear.drifts and self.domain.dimensions == 2 and not self._pushed:
            ways += [(b, (least := linear.minimal_speed(b)).decay_rate, least.speed) for b in (0.0, 180.0)]
        return [
            _Edge(linear.dispersion(bearing), decay, speed or 0.0, _jumping(linear, decay))
            for bearing, decay, speed in ways
            if decay
        ]

    def _allowed_rate_error(self, edge: _Edge, tolerance: float) -> float:
        distance = math.hypot(*self._lengths) * (4 if self.domain.follow_front else 1)
        return (
            1.2 * tolerance / min(self.scales.until, distance / abs(edge.speed) if edge.speed else math.inf)
        )

    def front_spacing(self, tolerance: float) -> float:
        """The widest spacing that keeps the steepest front within the tolerance; infinite if there is none."""
        model = self.scales.outbreak.model
        spacings = [math.inf]
        for edge in self._edges:
            allowed, decay = self._allowed_rate_error(edge, tolerance), edge.decay
            if not decay:
                kernels = [model.kernels[contact.name] for contact in model.contacts]
                width = min(kernel.scale_at(model.parameters, self.domain.dimensions) for kernel in kernels)
                spacings.append(1.5 * width * tolerance**0.25)
                continue
            if self._on_mesh:
                spacings.append(
                    _root(allowed, edge.diffusion * decay**2 / 64 + edge.drift * decay / 16, 2) / decay
                )
            fourth_order = edge.diffusion * decay**2 / 90 + edge.contact_rate / 65
            spacings.append(min(2 * tolerance**0.25, _root(allowed, fourth_order, 4)) / decay)
            spacings.append(_root(allowed, edge.drift * decay / 60, 5) / decay)
        return min(spacings) * (0.8 if self._pushed else 1)

    def spacing(self, tolerance: float, widest: float = math.inf) -> float:
        """The first spacing to try: what the front and the domain need, and at most `widest`, as cost allows."""
        size = math.prod(self._lengths) ** (1 / len(self._lengths))
        spacing = size / _FEWEST_ACROSS[self.domain.dimensions] * min(1, tolerance / 0.01) ** 0.25
        # Where diffusion crosses the domain many times, fine cells cost many steps and have nothing to resolve.
        smooth = math.sqrt(self.scales.diffusion * self.scales.until / _LEISURELY_SWEEPS)
        spacing = min(max(spacing, smooth), 4 * spacing)
        spacing = min(spacing, self.front_spacing(tolerance), widest, min(self._lengths) / 4)
        while not self.affordable(spacing, tolerance):
            spacing *= 1.05
        sweeps = self._sweeps(min(spacing, min(self._lengths) / 4), tolerance)
        if sweeps > _ENDLESS_SWEEPS[self.domain.dimensions] and not self._on_mesh:
            raise InputError(
                f"diffusion evens out the domain's width so quickly that the run would take {sweeps:.0e} steps",
                "Use a line for a narrow strip, and no domain where all is mixed; or give a spacing to run it anyway.",
                key="domain",
            )
        return round_down(spacing)

    def affordable(self, spacing: float, tolerance: float) -> bool:
        scales, domain, cells = self.scales, self.domain, self.domain.cell_count(spacing)
        if cells <= _FEWEST_ACROSS[domain.dimensions] ** domain.dimensions:
            return True
        if self._on_mesh:
            return cells <= _MOST_NODES
        sweeps = self._sweeps(spacing, tolerance) + 4 * scales.until * scales.velocity / spacing
        steps = self._steps(self.pacing(spacing, tolerance)) * (20 if scales.outbreak.model.contacts else 1)
        most_work = _MOST_WORK * (0.2 if domain.kind == "map" else 1)
        return cells <= _MOST_CELLS[domain.dimensions] and (cells + 2_000) * max(sweeps, steps) <= most_work

    def _sweeps(self, spacing: float, tolerance: float) -> float:
        """About how many explicit sweeps diffusion takes, or what its implicit solves cost in them."""
        scales, model = self.scales, self.scales.outbreak.model
        explicit = scales.until * scales.diffusion / spacing**2
        steered = (
            model.advection or model.taxis or names_in(*model.diffusion.values()) & {*model.compartments}
        )
        if steered or self.domain.edges.kinds or self.domain.follow_front:
            return explicit
        return min(explicit, EXPLICIT_SWEEPS * scales.until / self.pacing(spacing, tolerance).harmless)

    def _steps(self, pacing: Pacing) -> float:
        """About how many steps of the flows a run takes, with those that stiff cells take within one."""
        growth, until = self.scales.fastest_growth, self.scales.until
        speed = abs(self.scales.fastest.compact_front.speed or 0) if self.domain.kind == "map" else 0
        # On a map the fastest growth is over once the cities have burnt out, and elsewhere it may last.
        lasting = min(until, 8 * math.hypot(*self._lengths) / speed) if speed else until
        step = pacing.step(growth)
        return lasting / step * min(8, max(1, 2 * growth * step)) + (until - lasting) / pacing.longest

    def pacing(self, spacing: float, tolerance: float) -> Pacing:
        scales, model = self.scales, self.scales.outbreak.model
        shape = 2.2 * math.sqrt(tolerance)
        growth, fastest = shape, scales.fastest_growth
        # Every limit grows with the tolerance, or a coarser run would share this one's error and hide it.
        longest = min(
            scales.until / _FEWEST_STEPS * math.sqrt(tolerance / 0.01), shape * scales.changing_time
        )
        by_trend = model.contacts and not (model.moving or model.dispersal)  # see `ContactCourse`
        for edge in self._edges:
            allowed = self._allowed_rate_error(edge, tolerance)
            in_rate, in_proportions = edge.splitting_errors()
            step = min(_root(allowed, in_rate, 2), _root(tolerance / 3, in_proportions, 2))
            step = min(step, _root(allowed, edge.rate**5 / (300 if by_trend else 60), 4))
            if self._on_mesh:
                step = min(step, _root(allowed, _radius(edge.moving) ** 3 / 12, 2))
            if self._pushed:
                # Here the whole front sets the speed, and splitting errs in all of it.
                rate = max(edge.rate, edge.diffusion * edge.decay**2)
                longest = min(longest, step, shape / rate, _root(allowed, rate**3 / 150, 2))
            elif fastest > 0:
                growth = min(growth, step * fastest)
        if self._on_mesh:
            longest = min(
                longest, _root(8 * spacing**2, scales.diffusion, 1), _root(spacing, scales.velocity, 1)
            )
        # A front that crosses a cell in far less than diffusion's own time is wrong by the spacing, not the step.
        shortest = 0.0 if model.contacts or not scales.diffusion else spacing**2 / (40 * scales.diffusion)
        passing = (len(model.infected) > 1 or bool(model.contacts)) and fastest > 0
        shortest = max(shortest * min(1, shape / 0.2), 1e-7 * scales.until)
        # Infections use hosts up at their gross rate, however slowly they grow.
        linear = scales.fastest.linear
        rate = max(
            abs(fastest), *map(_radius, (linear.dispersion().local[0], linear.coefficients.generations[0][0]))
        )
        harmless = shape * min(scales.until / 1_000, _root(0.1, rate, 1))
        limits = growth, longest, min(shortest, longest), fastest if passing else math.inf, harmless
        return Pacing(*map(float, limits))


def choose(
    outbreak: Outbreak, settings: Settings, given: Resolution | None
) -> tuple[Resolution, Chooser | None]:
    """The first resolution to run at, and the chooser that paces it. Only a grid or a mesh needs one."""
    domain = outbreak.domain
    if domain is None:
        return Resolution(None, settings.tolerance), None
    if outbreak.network:
        return Resolution(domain.spacing, given.aim if given else settings.tolerance), None
    spacing = given.spacing if given else domain.spacing
    probe = (domain.cell_count(1) / _PROBE_CELLS[domain.dimensions]) ** (1 / domain.dimensions)
    untreated = Problem.of(replace(outbreak, interventions=()), settings)
    chooser = Chooser(
        Scales(untreated.on(domain.grid(spacing if spacing and domain.kind == "map" else probe))), domain
    )
    if given:
        return given, chooser
    spacing = spacing or chooser.spacing(settings.tolerance, widest_spacing(outbreak))
    return Resolution(spacing, settings.tolerance), chooser


def round_down(value: float) -> float:
    """To two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit + 1e-9) * unit:.2g}")


def _jumping(linear: Linearisation, decay: float) -> Floats | float:
    """What movement by kernels adds to the rates of change at a leading edge."""
    if not linear.model.dispersal:
        return 0.0
    model = linear.model.with_flows_in_place()
    still = Linearisation(model, linear.background, place=linear.place, dimensions=linear.dimensions)
    whole, rest = (each.dispersion().matrices(np.array([[decay]]))[0, 0] for each in (linear, still))
    return whole - rest


def _root(allowed: float, coefficient: float, order: int) -> float:
    """The x at which coefficient × x^order is as large as allowed."""
    return (allowed / coefficient) ** (1 / order) if coefficient > 0 else math.inf


def _radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())
