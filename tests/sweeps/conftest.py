import pytest

import epifront as ef
from epifront.cli import main


@pytest.fixture(scope="session")
def rabies():
    parameters = {"beta": 10, "mu": 10, "D": 60}
    return ef.Model(
        ["S -> I : beta*S*I", "I -> : mu*I"], infected=["I"], diffusion={"I": "D"}, parameters=parameters
    )


@pytest.fixture(scope="session")
def sir():
    return ef.Model(["S -> I : b*S*I", "I -> R : g*I"], infected=["I"], parameters={"b": 0.004, "g": 0.2})


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and gives its exit status, its output and its errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("EPIFRONT_DEBUG", raising=False)
    return lambda line: (main(line.split()), *capsys.readouterr())
