"""A year of daily counts through the filter, with its scores at one and seven days. The best CPU time of seven."""

import time

import numpy as np

import epifront as ef


def main() -> None:
    days = np.arange(365)
    due = 200 * np.exp(np.sin(days / 20)) * np.array([1.3, 1.2, 1.1, 1.1, 1, 0.7, 0.6])[days % 7]
    cases = np.random.default_rng(0).negative_binomial(100, 100 / (100 + due))
    model = ef.catalogue("seir", beta=0.4, sigma=0.33, gamma=0.25)
    given = {"time": days + 1, "value": cases, "kind": "incidence", "initial": {"S": 2e6, "I": 500}}
    for label, settings in (("with scores", {}), ("without", {"leads": []})):
        spent = []
        for _ in range(7):
            before = time.process_time()
            ef.assimilate(model, **given, **settings).summary  # noqa: B018
            spent.append(time.process_time() - before)
        print(f"A year of daily counts, {label}: {min(spent):.2f} s")


if __name__ == "__main__":
    main()
