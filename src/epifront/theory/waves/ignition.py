"""What a large outbreak does that a small one does not: the test of whether linear theory can be trusted."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from epifront.arrays import Floats
from epifront.model import names_in
from epifront.theory.linear.linearisation import Linearisation
from epifront.theory.linear.matrices import dominant, dominant_vector, reach
from epifront.theory.well_mixed.steady_states import SteadyStates, uses_hosts_up

_SAMPLES = 600
_ROUND_OFF = 1e-9


@dataclass(frozen=True, eq=False)
class Ignition:
    """A state in which an outbreak is well alight, and the fastest growth on the way to it."""

    state: Floats
    rate: float
    saturates: bool


_IGNITIONS: WeakKeyDictionary[Linearisation, Ignition] = WeakKeyDictionary()


def ignite(linear: Linearisation) -> Ignition:
    """The outbreak from which a front is looked for: the largest that grows, or that keeps itself going."""
    if linear not in _IGNITIONS:
        _IGNITIONS[linear] = found = alight(linear)
        # Hosts may be more susceptible among infection than ahead of it, as when recovery undoes a vaccine.
        if found.saturates and not uses_hosts_up(linear.model) and not is_sublinear(linear):
            steady, sick = SteadyStates(linear, linear.state, found.state[:, None]), linear.equations.sick
            lasting = next((s for s in steady.endemic if steady.judge(s).stability == "stable"), None)
            if lasting is not None and (
                not linear.grows or lasting[sick].sum() > 2 * found.state[sick].sum()
            ):
                _IGNITIONS[linear] = towards(linear, lasting)
    return _IGNITIONS[linear]


def towards(linear: Linearisation, state: Floats) -> Ignition:
    """A stable state, with the fastest that a disturbance grows on the way to it, or else fades ahead of it."""
    active, sick = linear.equations.active, linear.equations.sick
    between = linear.state[:, None] + np.outer(state - linear.state, np.linspace(0.01, 0.99, 50))
    slopes = linear.equations.jacobians(between, linear.constants)
    growing, fading = dominant(slopes[:, active][..., active]).max(), -dominant(slopes[0, sick][:, sick])
    return Ignition(state, float(np.nan_to_num([growing, fading / 2], posinf=0).max()), True)


def alight(linear: Linearisation) -> Ignition:
    """The last of ever larger outbreaks in which more infection would still speed up the growth."""
    equations, states = linear.equations, ever_larger(linear)
    shape = states.shape[1:]
    matrices = equations.jacobians(states, linear.constants)[:, equations.sick][..., equations.sick]
    rates = np.nan_to_num(dominant(matrices), posinf=-np.inf)
    growing = np.flatnonzero(rates > 0)
    if not growing.size:
        return Ignition(states[:, shape[0] // 2], 0.0, True)
    # Only the first spell of growth counts: beyond it lie states that no outbreak reaches.
    spell = np.split(growing, np.flatnonzero(np.diff(growing) > 1) + 1)[0]
    if spell[-1] == shape[0] - 1 and not _hosts(linear).any():
        return Ignition(states[:, shape[0] // 2], float(rates[spell[0]]), False)
    return Ignition(states[:, spell[-1]], float(rates[spell].max()), True)


def _hosts(linear: Linearisation) -> Floats:
    """For each infected compartment (rows), the background heads in each compartment that can come to it."""
    model, sick = linear.model, linear.equations.sick
    links = np.zeros((sick.size, sick.size), dtype=bool)
    for flow in model.flows:
        if flow.source and flow.target in model.infected:
            links[model.compartments.index(str(flow.target)), model.compartments.index(flow.source)] = True
    return (reach(links) * linear.state)[sick]


def ever_larger(linear: Linearisation) -> Floats:
    """States (columns) with more and more infected, drawn from the susceptible where there are any."""
    sick, hosts = linear.equations.sick, _hosts(linear)
    mix = dominant_vector(linear.dispersion().uniform[0]) + 1e-6 if linear.grows else np.ones(sick.sum())
    if hosts.any():
        sizes = np.concatenate([np.geomspace(1e-8, 0.02, 60), np.linspace(0.03, 0.99, 97)])
        shares = (hosts > 0) * mix[:, None]
        direction = (hosts * shares / np.maximum(shares.sum(axis=0), 1e-300)).sum(axis=1)
        hosted = direction > 0
        direction = np.where(hosted, direction, mix * direction.sum() / mix[hosted].sum())
    else:
        sizes, direction = np.geomspace(1e-15, 1e15, 901), mix / mix.sum()
    states = linear.state[:, None] * (1 - np.outer(hosts.any(axis=0), sizes))
    states[sick] = np.outer(direction, sizes)
    return states


def is_sublinear(linear: Linearisation) -> bool:
    """Whether infection nowhere outgrows its linearisation, which makes the front a pulled one.

    The inequality is tried on a fixed random sample of the states that the compartments can reach.
    """
    model, equations, dispersion = linear.model, linear.equations, linear.dispersion()
    sick = equations.sick
    between = ~np.eye(sick.sum(), dtype=bool)
    if moves_with_state(linear, model.infected) or (dispersion.local[0][between] < 0).any():
        return False
    if any((weights < 0).any() for _, weights in dispersion.contacts):
        return False
    here, there = _reachable(linear)
    values = {
        **equations.uniform(there, linear.constants),
        **dict(zip(model.compartments, here, strict=True)),
    }
    background = equations.uniform(linear.state, linear.constants)
    for name, use in zip(equations.contacts, model.contacts, strict=True):
        if names_in(use).isdisjoint(model.moving) and not model.flows_changing(use.args[0]):
            values[name] = background[name]  # a total that nothing changes, as in K(I) / K(S + I + R)
    with np.errstate(all="ignore"):
        actual = equations.stoichiometry[sick] @ equations.rates(values, (_SAMPLES,))
    terms = [(dispersion.local[0], here), *((weights[0], there) for _, weights in dispersion.contacts)]
    bound = sum((matrix + _ROUND_OFF * np.abs(matrix)) @ state[sick] for matrix, state in terms)
    slack = _ROUND_OFF * np.abs(linear.coefficients.flow_slopes[..., 0]).sum(axis=0) @ here[sick]
    return bool((actual <= bound + slack).all())


def moves_with_state(linear: Linearisation, names: tuple[str, ...], *, diffusion: bool = True) -> bool:
    """Whether the movement of any of these compartments depends on the densities around it."""
    model = linear.model
    parts = [part for name in names for part in model.advection.get(name, ())]
    parts += [model.diffusion[name] for name in names if diffusion and name in model.diffusion]
    return bool(names_in(*parts) & set(model.compartments) or set(names) & set(model.taxis))


def _reachable(linear: Linearisation) -> Floats:
    """Two samples of states. A compartment that cannot cross its background level is kept on its side."""
    equations, background = linear.equations, linear.state
    sick = equations.sick
    random = np.random.default_rng(0)
    shape = (2, sick.size, _SAMPLES)
    scales = np.where(random.random((2, 1, _SAMPLES)) < 0.5, 1, 10 ** random.uniform(-5, 0, shape))
    shares = random.random(shape) * scales * (random.random(shape) < 0.8)
    upwards = random.random(shape) < 0.5
    largest = max(2 * alight(linear).state[sick].sum(), background.sum())
    room_above, room_below = np.full(sick.size, largest), background.copy()

    def sample() -> Floats:
        up = (upwards & (room_above > 0)[:, None]) | (room_below == 0)[:, None]
        return background[:, None] + shares * np.where(up, room_above[:, None], -room_below[:, None])

    for index in np.tile(np.flatnonzero(~sick), 2):
        if moves_with_state(linear, (equations.compartments[index],), diffusion=False):
            continue
        states = sample()[0]
        states[index] = background[index]
        change = equations.change(states, linear.constants)[index]
        noise = _ROUND_OFF * np.abs(change).max()
        room_above[index] *= not (change <= noise).all()
        room_below[index] *= not (change >= -noise).all()
    return sample()
