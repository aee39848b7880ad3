import pytest

import epifront as ef


@pytest.fixture(scope="session")
def sir():
    """Local infection, contacts by K, and migration. One compilation serves every kind of kernel."""

    def made(kernel=None, migration="m", **parameters):
        return ef.Model(
            ["S -> I : beta * S * I / N + b * S * K(I) / N", "I -> R : gamma * I"],
            infected=["I"],
            definitions={"N": "S + I + R"},
            parameters={"beta": 0.5, "b": 0, "gamma": 0.2, "m": 1, "k": 1} | parameters,
            kernels={"K": kernel or {"links": "rate"}},
            migration=dict.fromkeys("SIR", migration),
        )

    return made


@pytest.fixture(scope="session")
def towns():
    nodes = {"name": ["Aa", "Bé", "Ce"], "people": [1000, 400, 2500], "x": [0, 3, 3], "y": [0, 0, 4]}
    links = {
        "from": ["Aa", "Bé", "Bé", "Ce"],
        "to": ["Bé", "Aa", "Ce", "Aa"],
        "rate": [0.02, 0.05, 0.03, 0.004],
        "river": [0, 0, 1, 0],
    }
    return ef.Network(nodes | {"county": ["west", "east", "east"]}, links)
