"""The posteriors of `fit`: against emcee on `school-flu`, and by simulation-based calibration (Talts et al. 2018).

    python validation/posterior.py

The model is solved here by fixed Runge–Kutta steps, which share no code with epifront.
"""

import numpy as np
from scipy import stats

import epifront as ef

IN_BED = np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4])
PRIORS = {
    "beta": "lognormal(median=1, sigma=1)",
    "gamma": "uniform(0, 2)",
    "noise": "lognormal(median=20, sigma=1)",
}


def in_bed(beta: np.ndarray, gamma: np.ndarray, steps: int = 4) -> np.ndarray:
    def slope(state):
        new = beta * state[0] * state[1] / 763
        return np.array([-new, new - gamma * state[1]])

    state, days, h = np.outer([762.0, 1.0], np.ones(beta.size)), [], 1 / steps
    for _ in range(14 * steps):
        a = slope(state)
        b = slope(state + h / 2 * a)
        c = slope(state + h / 2 * b)
        state = state + h / 6 * (a + 2 * b + 2 * c + slope(state + h * c))
        days.append(state[1])
    return np.array(days[steps - 1 :: steps]).T


def by_emcee(steps: int = 2_000, walkers: int = 64) -> np.ndarray:
    """Draws of β, γ and the noise."""
    import emcee

    def log_density(values):
        beta, gamma, noise = values.clip(1e-9, [5, 2, np.inf]).T
        misses = (in_bed(beta, gamma, 2) - IN_BED) / noise[:, None]
        priors = sum(-(np.log(x / median) ** 2) / 2 - np.log(x) for x, median in ((beta, 1), (noise, 20)))
        return np.where(
            (values > 0).all(axis=1), priors - (misses**2).sum(axis=1) / 2 - 14 * np.log(noise), -np.inf
        )

    random = np.random.RandomState(0)
    start = [1.67, 0.44, 18] * random.normal(1, 0.02, (walkers, 3))
    sampler = emcee.EnsembleSampler(walkers, 3, log_density, vectorize=True)
    sampler.run_mcmc(emcee.State(start, random_state=random.get_state()), steps)
    return sampler.get_chain(discard=150, flat=True)


def fitted(counts: np.ndarray, **settings) -> ef.Fit:
    model = ef.catalogue("sir").with_parameters(beta=1.0, gamma=0.5)
    data = {"time": range(1, 15), "value": counts, "initial": {"S": 762, "I": 1}}
    return ef.fit(model, free=["beta", "gamma"], **data, **settings)


def ranks(outbreaks: int = 200) -> np.ndarray:
    """Where values drawn from the priors lie in the posteriors of their own counts. These shares must be uniform."""
    priors = {
        "beta": "lognormal(median=1.2, sigma=0.4)",
        "gamma": "0.2:0.8",
        "noise": "gamma(shape=3, scale=4)",
    }
    random, found = np.random.default_rng(0), []
    for seed in range(outbreaks):
        beta, gamma, k = truth = (
            random.lognormal(np.log(1.2), 0.4),
            random.uniform(0.2, 0.8),
            random.gamma(3, 4),
        )
        counts = random.negative_binomial(k, k / (k + in_bed(np.array([beta]), np.array([gamma]), 8)[0]))
        sample = fitted(
            counts, loss="negative-binomial", priors=priors, posterior=True, seed=seed
        ).posterior.sample
        found.append(sample.weights @ (sample.values < truth))
    return np.array(found)


def main() -> None:
    levels, names = [0.025, 0.5, 0.975], ("beta", "gamma", "noise")
    ours = fitted(IN_BED, priors=PRIORS, posterior=True).posterior.sample.quantiles(levels)
    for name, own, other in zip(names, ours.T, np.quantile(by_emcee(), levels, axis=0).T, strict=True):
        print(f"{name:6} epifront {own.round(4)}  emcee {other.round(4)}")
    for name, shares in zip(names, ranks().T, strict=True):
        held, uniform = np.mean(np.abs(shares - 0.5) < 0.475), stats.kstest(shares, "uniform").pvalue
        print(f"{name:6} the 95% interval holds {held:.1%}; the ranks are uniform with p = {uniform:.2f}")


if __name__ == "__main__":
    main()
