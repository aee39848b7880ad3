"""Networks: SEIR on 100 nodes × 4 ages beside MEmilio, and a stochastic year of 100,000 herds with a million links."""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import epifront as ef
from epifront.problem import Settings
from epifront.simulation import Simulation

NODES, DAYS = 100, 200
AGES = np.array([0.2, 0.3, 0.3, 0.2])
CONTACTS = np.array([[8, 3, 2, 1], [2, 6, 3, 1], [1.5, 3, 5, 1.5], [1, 1.5, 2, 3]])
HERDS, LINKS = 100_000, 1_000_000
HERD_MODEL = """
[model]
infected = ["I"]
flows = ["S -> I : beta * S * {force} / (S + I + R)", "I -> R : gamma * I"]
{movement}
[parameters]
beta = 0.25
gamma = 0.1
[background]
S = "animals"
[initial]
I = "seeded"
S = "S - I"
[domain]
kind = "network"
nodes = "herds.csv"
{table}
[run]
until = 365
"""
TRADE = {
    "migration": ("I", "migration = { S = 1, I = 1, R = 1 }", 'links = "links.csv"'),
    "contacts": ("(I + K(I))", 'kernels = { K = { links = "4 * rate" } }', 'links = "links.csv"'),
    "dated movements": ("I", "", 'movements = "movements.csv"'),
}


def least_time(run: Callable[[], object], repeats: int = 15) -> float:
    """In seconds of the processor."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        run()
        times.append(time.process_time() - began)
    return min(times)


def commuting(links: int) -> tuple[np.ndarray, np.ndarray]:
    """The people, and the shares of them who work elsewhere, on so many links from each node."""
    random, shares = np.random.default_rng(1), np.zeros((NODES, NODES))
    for node, row in enumerate(shares):
        others = random.choice(np.delete(np.arange(NODES), node), links, replace=False)
        row[others] = 0.1 * random.dirichlet(np.ones(links))
    return random.lognormal(11, 0.7, NODES).round(), shares


def ours(people: np.ndarray, shares: np.ndarray) -> ef.Outbreak:
    """MEmilio's equations: half of the contacts are at home, and half where the day is spent."""
    network = ef.Network({"people": people, "first": 1.0 * (np.arange(NODES) == 0)}, shares)
    model = ef.Model(
        [
            "S -> E : beta * S * C((I + K(I)) / (2 * age * people))",
            "E -> I : sigma * E",
            "I -> R : gamma * I",
        ],
        infected=["E", "I"],
        groups=list("abcd"),
        contacts={"C": CONTACTS},
        kernels={"K": {"commuting": "rate"}},
        parameters={"beta": 0.03, "sigma": 1 / 3, "gamma": 1 / 6, "age": AGES},
        layers=network.columns,
    )
    return ef.Outbreak(model, network, {"S": "age * people"}, {"E": "25 * first", "S": "S - E"})


def theirs(people: np.ndarray, shares: np.ndarray) -> Callable[[], float]:
    import memilio.simulation as mio
    from memilio.simulation import oseir_metapop as seir

    mio.set_log_level(mio.LogLevel.Off)
    model, state = seir.Model(NODES, len(AGES)), seir.InfectionState
    for age, share in enumerate(AGES):
        group = mio.AgeGroup(age)
        for node, count in enumerate(people):
            model.parameters.TimeExposed[mio.Region(node), group] = 3.0
            model.parameters.TimeInfected[mio.Region(node), group] = 6.0
            model.parameters.TransmissionProbabilityOnContact[mio.Region(node), group] = 0.03
            model.populations[mio.Region(node), group, state.Exposed] = 25.0 * (node == 0)
            model.populations[mio.Region(node), group, state.Susceptible] = share * count - 25 * (node == 0)
    model.parameters.ContactPatterns.cont_freq_mat[0].baseline = CONTACTS
    model.set_commuting_strengths(shares + np.diag(1 - shares.sum(axis=1)))

    def recovered() -> float:
        series = seir.simulate(0, DAYS, 0.1, model)  # its values are views, which die with it
        return series.get_last_value()[3::4].sum()

    return recovered


def write_herds(folder: Path) -> None:
    """A herd has 100 animals on average, and each is sold about twice a year."""
    random = np.random.default_rng(2)
    animals, ends = random.lognormal(4.3, 0.8, HERDS).round() + 1, random.integers(1, HERDS + 1, (LINKS, 2))
    tables = {
        "herds": ("animals,seeded", "%d", [animals, np.arange(HERDS) < 1_000]),
        "links": ("from,to,rate", "%d,%d,%.3g", [*ends.T, random.exponential(5e-4, LINKS)]),
        "movements": (
            "from,to,day,count",
            "%d",
            [*ends.T, random.integers(1, 366, LINKS), np.ceil(0.15 * animals[ends[:, 0] - 1])],
        ),
    }
    for name, (heading, style, columns) in tables.items():
        np.savetxt(folder / f"{name}.csv", np.column_stack(columns), style, ",", header=heading, comments="")
    for name, (force, movement, table) in TRADE.items():
        text = HERD_MODEL.format(force=force, movement=movement, table=table)
        (folder / f"{name}.toml").write_text(text, encoding="utf-8")


def one_year(file: str) -> None:
    """In a process of its own, so that the memory is its own. A first short run loads the compiled code."""
    scenario = ef.load_scenario(file)
    reading = least_time(lambda: scenario.domain, 1)
    ef.simulate_stochastic(scenario, until=2, runs=1, seed=1)
    began = time.process_time()
    result = ef.simulate_stochastic(scenario, runs=1, seed=1)
    cases, reached = result.summary["cases"], result.field("chance_reached").sum()
    seconds, memory = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(
        f"| {Path(file).stem} | {reached:,.0f} | {cases:,.0f} | {reading:.1f} s | {seconds:.1f} s | {memory:.0f} MB |"
    )


def main() -> None:
    print(
        "| Links from each node | With set-up | Run alone | MEmilio's run | Difference in cases |\n"
        + "|--:" * 5
        + "|"
    )
    for links in (4, 20, NODES - 1):
        outbreak = ours(*commuting(links))
        ready, beside = Simulation(outbreak, Settings(DAYS)), "not installed | "
        recovered = ready.run().frame(-1, outbreak.model.rows_of["R"]).sum()
        times = least_time(partial(ef.simulate, outbreak, until=DAYS)), least_time(ready.run)
        if find_spec("memilio"):
            other = theirs(*commuting(links))
            beside = f"{least_time(other):.3f} s | {abs(recovered / other() - 1):.0e}"
        print(f"| {links} | {times[0]:.3f} s | {times[1]:.3f} s | {beside} |", flush=True)
    print(
        "\n| Trade as | Herds reached | Cases | Reading | The year | Memory |\n|---|--:|--:|--:|--:|--:|",
        flush=True,
    )
    with tempfile.TemporaryDirectory() as folder:
        write_herds(Path(folder))
        for name in TRADE:
            subprocess.run([sys.executable, __file__, Path(folder) / f"{name}.toml"], check=True)


if __name__ == "__main__":
    one_year(sys.argv[1]) if sys.argv[1:] else main()
