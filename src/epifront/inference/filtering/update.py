"""The deterministic ensemble Kalman filter's update (Sakov and Oke, 2008). Members are rows.

Only covariances with the observations are formed, never that of the state with itself.
"""

from collections.abc import Callable

import numpy as np

from epifront.arrays import Floats

_STAGES = np.arange(1, 7) ** 2 / 91  # shares of an observation's weight, which add up to 1


def update(
    members: Floats, predicted: Floats, observed: Floats, variances: Floats, taper: Floats | float = 1.0
) -> Floats:
    """The mean moves by the Kalman gain, and the anomalies by half of it.

    `predicted` is what each member expects of `observed`, whose errors are independent with `variances`.
    `taper` scales the correction of each variable. A leading axis holds separate ensembles.
    """
    count, expected = members.shape[-2], predicted.mean(axis=-2, keepdims=True)
    scatter = predicted - expected
    covariance = scatter.mT @ scatter / (count - 1) + variances[..., None] * np.eye(variances.shape[-1])
    misses = observed[..., None, :] - expected - scatter / 2
    weights = misses @ np.linalg.inv(covariance)
    return members + weights @ (scatter.mT @ (members - members[..., :1, :]) * (taper / (count - 1)))


def update_in_stages(
    members: Floats, predicted: Floats, observed: Floats, variances: Floats, taper: Floats | float = 1.0
) -> Floats:
    """The same, with the observations' weight given a part at a time (Emerick and Reynolds, 2013).

    One update can at most halve the anomalies, which leaves far too much doubt after a sharp observation. The
    stages act on the predictions alone, and the other variables follow by regression on them.
    """
    expected = predicted.mean(axis=-2, keepdims=True)
    scatter, errors = predicted - expected, np.sqrt(variances)[..., None, :]
    # Along the principal axes of the scatter, in units of the errors, each stage is a product of numbers.
    scatter, misses = scatter / errors, (observed[..., None, :] - expected) / errors
    squares, axes = np.linalg.eigh(scatter.mT @ scatter)
    scatter, misses, squares = scatter @ axes, misses @ axes, squares[..., None, :].clip(0)
    ratios, narrowed, missed = squares / (members.shape[-2] - 1), 1.0, 1.0
    for share in _STAGES.tolist():
        kept = 1 / (1 + share * ratios * narrowed**2)
        narrowed, missed = narrowed * (1 + kept) / 2, missed * kept
    shifts = (misses * (1 - missed) + scatter * (narrowed - 1)) / (squares + 1e-20)
    return members + shifts @ (scatter.mT @ (members - members[..., :1, :]) * taper)


def update_locally(
    members: Floats,
    predicted: Floats,
    observed: Floats,
    variances: Floats,
    tapers: Floats,
    overlaps: Floats,
    method: Callable[..., Floats] = update,
) -> Floats:
    """One observation at a time, each reaching only as far as its row of `tapers`.

    `overlaps` says likewise how far each observation corrects what is expected of the others.
    """
    both, size = np.concatenate([members, predicted], axis=-1), members.shape[-1]
    for at, taper in enumerate(np.hstack([tapers, overlaps])):
        near, row = np.flatnonzero(taper), (observed[..., [at]], variances[..., [at]])
        both[..., near] = method(both[..., near], both[..., [size + at]], *row, taper[near])
    return both[..., :size]


def inflate(members: Floats, factor: float, before: Floats | None = None) -> Floats:
    """No variable gets wider than it was `before` the update: what the data cannot see would grow without end."""
    anomalies, factors = members - members.mean(axis=-2, keepdims=True), np.array(factor)
    if before is not None:
        now, then = (each.std(axis=-2, keepdims=True) for each in (members, before))
        factors = np.clip(np.divide(then, now, out=np.ones_like(now), where=now > 0), 1, factor)
    return members + (factors - 1) * anomalies


def gaspari_cohn(distance: Floats) -> Floats:
    """A bell that falls from 1 at distance 0 to exactly 0 at distance 1."""
    r = np.clip(2 * distance, 1e-12, 2)
    near = np.polyval([-1 / 4, 1 / 2, 5 / 8, -5 / 3, 0, 1], r)
    far = np.polyval([1 / 12, -1 / 2, 5 / 8, 5 / 3, -5, 4], r) - 2 / (3 * r)
    return np.where(r <= 1, near, np.maximum(far, 0) * (r < 2))
