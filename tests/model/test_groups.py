import numpy as np
import pandas as pd
import pytest

from epifront import InputError, Model
from epifront.model import evaluate, state_expressions

SIR = ["S -> I : beta * s * S * C(I / N)", "I -> R : gamma * I"]
ROWS = [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
AGES = ["0-19", "20-39", "40+"]


def model(flows=SIR, groups=AGES, contacts=ROWS, parameters=None, **more):
    return Model(
        flows,
        infected=["I"],
        groups=groups,
        contacts={"C": contacts},
        definitions={"N": "S + I + R"},
        parameters={"beta": 0.3, "gamma": 0.1, "s": [1, 0.5, 0.25], **(parameters or {})},
        **more,
    )


def labelled(labels, order=(0, 1, 2), across=None):
    return {labels[i]: {labels[j]: ROWS[i][j] for j in across or order} for i in order}


def matrix(made):
    return [[evaluate(each, made.parameters) for each in row] for row in made.contact_matrix("C")]


def test_the_equations_are_those_of_the_matrix_form():
    ageing = [f"{name} -> {name}[next] : a * {name}" for name in "SIR"]
    flows = [*SIR, *ageing, "-> S[0-19] : b * sum(N)", "R[40+] -> : a * R", "R -> S[0-19] : w * R"]
    made = model(flows, parameters={"a": [0.1, 0.2, 0.3], "b": 0.02, "w": "beta * s"})
    S, I, R = state = np.random.default_rng(0).uniform(1, 2, (3, 3))
    values = made.parameters | dict(zip(made.compartments, state.ravel(), strict=True))

    s, N = np.array([1, 0.5, 0.25]), S + I + R
    infection, waning = 0.3 * s * S * (ROWS @ (I / N)), 0.3 * s * R
    expected = np.array([-infection, infection - 0.1 * I, 0.1 * I - waning])
    expected += state @ np.array([[-0.1, 0.1, 0], [0, -0.2, 0.2], [0, 0, 0]])
    expected[0, 0] += 0.02 * N.sum() + waning.sum()
    expected[2, 2] -= 0.3 * R[2]
    found = [evaluate(rate, values) for rate in made.net_rates.values()]
    assert found == pytest.approx(expected.ravel(), rel=1e-13)
    assert Model(**made.written).flows == made.flows


def test_net_rates_become_transfers_in_every_group():
    made = model(["-> S : -beta * S * C(I)", "-> I : beta * S * C(I) - gamma * I", "-> R : gamma * I"])
    assert [(flow.source, flow.target) for flow in made.infections] == [(f"S[{g}]", f"I[{g}]") for g in AGES]


@pytest.mark.parametrize(
    ("contacts", "codes"),
    [
        (np.array(ROWS), []),
        (labelled(AGES, (2, 0, 1), (1, 2, 0)), []),
        (labelled(["[0,20)", "[20,40)", "[40,Inf)"], (1, 0, 2)), []),
        (pd.DataFrame(ROWS, AGES, AGES).iloc[::-1], []),
        (labelled(["a", "b", "c"]), ["contact-labels"]),
        ([["10 * gamma", 2, 3], *ROWS[1:]], []),
    ],
)
def test_a_matrix_is_put_in_the_order_of_the_groups(contacts, codes):
    made = model(contacts=contacts)
    assert matrix(made) == ROWS
    assert [each.code for each in made.cautions] == codes


def test_ages_sorted_as_text_go_to_named_groups_by_age():
    made = model(groups=["infant", "child", "teen"], contacts=labelled(["0-4", "5-9", "10-14"], (0, 2, 1)))
    assert matrix(made) == ROWS
    assert "5-9 for child" in made.cautions[0]


@pytest.mark.parametrize(
    ("changes", "key", "said"),
    [
        ({"contacts": ROWS[:2]}, "model.contacts.C", "2 rows of 3 values, but there are 3 groups"),
        ({"contacts": [[1, 2], *ROWS[1:]]}, "model.contacts.C", "2 or 3 values"),
        ({"contacts": [[1, -2, 3], *ROWS[1:]]}, "model.contacts.C", "C[0-19][20-39] is -2"),
        ({"contacts": [["gamma - 1", 2, 3], *ROWS[1:]]}, "model.contacts.C", "cannot be negative"),
        ({"contacts": labelled(["0-17", "18-64", "65+"])}, "model.contacts.C", "do not match"),
        ({"contacts": labelled(["0-19", "adult", "old"])}, "model.contacts.C", "do not match"),
        ({"contacts": "contacts.csv"}, "model.contacts.C", "read_contacts"),
        ({"parameters": {"s": [1, 2]}}, "parameters.s", "2 values for 3 groups"),
        ({"parameters": {"s": {"0-19": 1}}}, "parameters.s", "no value for '20-39'"),
        ({"parameters": {"s[40-]": 1}}, "parameters.s[40-]", "Did you mean '40+'?"),
        ({"parameters": {"s": ["s[40+]", 1, "s[0-19]"]}}, "parameters.s[0-19]", "depends on itself"),
        ({"groups": ["a", "b", "a"]}, "model.groups", "twice"),
        ({"groups": None}, "parameters.s", "no groups"),
        ({"flows": ["S -> I : C * S * I", SIR[1]]}, "model.flows[0]", "C(I)"),
        ({"flows": [*SIR, "S -> S[old] : S"]}, "model.flows[2]", "unknown group 'old'"),
        ({"diffusion": {"I": [1, -1, 1]}}, "model.diffusion.I[20-39]", "negative"),
        ({"kernels": {"K": {"shape": "laplace", "sd": "s"}}}, "model.kernels.K.sd", "s[0-19]"),
    ],
)
def test_a_fault_gets_its_key_and_cause(changes, key, said):
    with pytest.raises(InputError) as refusal:
        model(**changes)
    assert refusal.value.key == key
    assert said in str(refusal.value)


def test_one_entry_or_all_can_be_changed():
    def values(made, name):
        return [evaluate(made.parse(name, group), made.parameters) for group in AGES]

    made = model()
    assert values(made.with_parameters({"s[1]": 3}), "s") == [1, 3, 0.25]
    assert values(made.with_parameters(s=2), "s") == [2, 2, 2]
    assert values(made.with_parameters({"beta[40+]": 1}), "beta") == [0.3, 0.3, 1]
    assert values(made.with_parameters(gamma=[1, 2, 3]), "gamma") == [1, 2, 3]


def test_a_state_is_given_for_all_groups_by_list_or_by_name():
    found = state_expressions(
        model(), {"I": {"40+": 1}, "R": [1, 2, 3], "S": "10 - I - R", "S[0]": 5}, "initial"
    )
    assert list(found.values()) == [5, 8, 6, 0, 0, 1, 1, 2, 3]


def test_movement_differs_by_group():
    made = model(diffusion={"I": {"40+": 2}, "S": "s"}, advection={"I": [1, 2, [3, 4]], "R": [5, 6]})
    assert {name: str(each) for name, each in made.diffusion.items()} == {"I[40+]": "2"} | {
        f"S[{group}]": f"s[{group}]" for group in AGES
    }
    assert [made.advection[name] for name in ("I[20-39]", "I[40+]", "R[0-19]")] == [(2, 0), (3, 4), (5, 6)]
    with pytest.raises(InputError, match=r"could be \[x, y\]"):
        Model(infected=["I"], groups=["a", "b"], advection={"I": [1, 2]})


def test_groups_that_never_meet_are_pointed_out():
    assert [each.code for each in model(["S -> I : beta * S * I", SIR[1]]).cautions] == ["groups-apart"]
