"""What the flows say of the compartments, however they are written."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx

import epifront as ef
from epifront.model.roles import hosts, reservoirs, vectors

VALUES = {"b": 0.5, "g": 0.2, "s": 0.3, "m": 0.02, "p": 0.25, "N": 100}
MALARIA = ["Sh -> Ih : 0.075*Sh*Iv/1e4", "Ih -> Rh : 0.2*Ih", "-> Sv : 0.25*1e5", "Sv -> : 0.25*Sv"]
MALARIA += ["Sv -> Iv : 0.15*Sv*Ih/1e4", "Iv -> : 0.25*Iv"]


def model(flows, infected="I", **more):
    return ef.Model(flows.split(";"), infected=infected.split(), parameters=VALUES, **more)


@pytest.mark.parametrize(
    ("flows", "carriers"),
    [
        ("S -> E : b*S*I; E -> F : s*E; F -> I : s*F; I -> R : g*I; R -> S : m*R", "E F I"),
        ("S -> I : b*S*I; I -> R : g*I; R -> I : s*R", "I R"),
        ("S -> I : b*S*(I + C)/(S + I + R); I -> C : p*I; I -> R : g*I; C -> : s*C; R -> S : m*R", "I C"),
        ("S -> I : b*S*W^p; I -> S : g*I; -> W : I; W -> : W", "I W"),
        ("S -> I : b*S*V; U -> V : b*U*I; I -> : I; V -> : V; -> U : U + V; U -> : U", "I V"),
        ("S -> E : b*S*I; E -> I : s*E + p*E*I; I -> R : g*I; R -> E : p*R*I", "E I"),
        ("-> S : -b*S*I; -> E : b*S*I - s*E; -> I : s*E - g*I", "E I"),
        ("S -> E : (m + b*I)*S; E -> F : s*E; F -> I : s*F; I -> R : g*I", "E F I"),
        ("-> E : m; S -> E : b*S*I; E -> I : s*E; I -> R : g*I", "E I"),
        ("S -> I : b*S*I; I -> R : g*I; R -> I : p*b*R*I", "I"),
        ("S -> I : (m + b*I)*S; I -> R : g*I; R -> S : s*R", "I"),
        ("-> S : m*(S + I + R); S -> I : (m + b*I)*S; I -> R : g*I; S -> : m*S", "I"),
        ("S -> I : b*S*I; -> I : m*(S + R); I -> R : g*I", "I"),
        ("S -> I : m*S; I -> S : g*I", "I"),
    ],
)
def test_carriers_follow_from_the_flows(flows, carriers):
    found = model(flows)
    assert found.infected == tuple(carriers.split())
    assert [each.code for each in found.cautions] == ["infected-added"] * (carriers != "I")


def test_relapse_raises_r0_and_is_said():
    flows = "-> S : m; S -> I : 0.8*S*I; I -> R : I; R -> I : g*R; S -> : m*S; I -> : m*I; R -> : m*R"
    found = ef.analyse(model(flows, diffusion=dict.fromkeys("SIR", 1)), background={"S": 1})
    assert (found.r0, found.speed) == approx((0.8 * 0.22 / (0.02 * 1.22), 0.9533), rel=1e-4)
    assert "infected compartments: R" in found.warnings[0]


@pytest.mark.parametrize(
    ("flows", "routes"),
    [
        ("-> S : -b*S*I; -> I : b*S*I - g*I; -> R : g*I", "S>I I>R"),
        ("S -> : b*S*I; -> I : (b*S - g - m)*I; -> R : g*I", "S>I I>R I>"),
        ("S -> I : b*S*I - g*I", "S>I I>S"),
        ("-> C : b*S*I; -> S : -b*S*I; -> I : b*S*I - g*I", ">C S>I I>"),
        ("I -> S : (g - b*S)*I", "S>I I>S"),
        (
            "S -> : b*S*I; -> E : (1 - p)*b*S*I; -> I : p*b*S*I + s*E; E -> : (s + m)*E; I -> R : g*I",
            "S>E S>I E>I E> I>R",
        ),
        ("-> S : m - b*S*(I + E) - m*S; -> E : b*S*I + b*S*E - s*E; -> I : s*E - g*I", ">S S> S>E E>I I>"),
    ],
)
def test_net_rates_become_transfers_with_the_same_equations(flows, routes):
    found = model(flows)
    assert {f"{flow.source or ''}>{flow.target or ''}" for flow in found.flows} == {*routes.split()}
    for name, rate in found.net_rates.items():
        for text in flows.split(";"):
            source, target = (end.strip() for end in text.split(":")[0].split("->"))
            rate -= ((target == name) - (source == name)) * found.parse(text.split(":")[1])
        assert sp.expand(rate) == 0


@pytest.mark.parametrize(
    "flows",
    [
        "-> I : b*(N - I - R)*I; I -> R : g*I",
        "S -> I : (1 - p)*b*S*I*1e-3; I -> : m*I; -> S : m*(S + I); S -> : m*S",
        "S -> I : b*S*I; I -> : g*I; -> W : p*I; W -> : W",
        "-> I : I*(1 - I)*(I - p)",
    ],
)
def test_plain_flows_are_kept(flows):
    assert model(flows).flow_texts == flows.split(";")


@pytest.mark.parametrize("jumps", ["-> I : s*K(I); I -> : s*I", "-> I : s*K(I) - s*I", "-> I : s*(K(I) - I)"])
def test_jumps_are_no_births_or_deaths(jumps):
    found = model(f"S -> I : b*S*I; I -> R : g*I; {jumps}", kernels={"K": {"shape": "gaussian", "sd": 1}})
    assert ef.analyse(found, background={"S": 1}).r0 == approx(2.5)


def test_a_loss_that_is_lumped_in_a_formula_is_still_a_transfer():
    lumped = {"k": "s + m", "h": "g + m"}
    found = model("-> S : -b*S*I; -> E : b*S*I - k*E; -> I : s*E - h*I; -> R : g*I", definitions=lumped)
    assert {f"{flow.source}>{flow.target or ''}" for flow in found.flows} == {"S>E", "E>I", "E>", "I>R", "I>"}
    assert sp.expand(found.net_rates["E"] - found.parse("b*S*I - k*E")) == 0


def test_cases_of_a_model_written_one_equation_a_compartment():
    equations = model("-> S : -b*S*I/1000; -> I : b*S*I/1000 - g*I; -> R : g*I")
    assert ef.simulate(equations, initial={"S": 999, "I": 1}, until=300).summary["cases"] == approx(
        892.8, abs=0.05
    )


def test_cases_are_null_where_a_net_rate_cannot_be_taken_apart(tmp_path):
    hidden = model("S -> I : net", definitions={"net": "b*S*I/1000 - g*I"})
    result = ef.simulate(hidden, initial={"S": 1, "I": 999}, until=50)
    assert result.summary["cases"] is result.summary["attack_rate"] is None
    assert "no-cases" in [each.code for each in result.warnings]
    assert "Cases cannot be counted" in result.report(tmp_path / "run.html").read_text()


def test_a_parameter_named_pi_leaves_the_seasons_alone():
    def seasonal(name, value):
        flows = [f"-> S : {name}", "S -> I : (1 + cos(w*t))*S*I"]
        return ef.Model(flows, infected=["I"], parameters={name: value, "w": "2*pi/365"})

    own, plain = seasonal("pi", 20), seasonal("births", 20)
    assert own.flows[1].rate == plain.flows[1].rate
    assert own.flows[0].rate.name == "pi"
    assert [each.code for each in own.cautions] == ["own-pi"]
    assert seasonal("pi", 3.1).flows[1].rate == plain.flows[1].rate
    assert seasonal("pi", 3.14159).cautions == []


def test_shedding_is_found_inside_a_sum():
    assert reservoirs(model("S -> I : S*B; I -> : I; -> B : 10*I + s*B; B -> : B", "I B")) == ["B"]


@pytest.mark.parametrize(
    ("flows", "r0"),
    [
        (
            "S -> I : S*(B + 7*H); -> H : 10*I; H -> B : 5*H; B -> : 2*B",
            (7 / 5 + 1 / 2) * 10,
        ),  # Hartley's cholera
        ("S -> I : S*B; -> B : 10*I/(1 + I); B -> : 2*B", 5),
        ("S -> I : S*B; -> B : 10*I/(S + I + R); B -> : 2*B", 5),
    ],
)
def test_a_reservoir_may_have_stages_and_shedding_may_saturate(flows, r0):
    found = ef.analyse(model(f"{flows}; I -> R : I"), background={"S": 1})
    assert (found.r0, found.critical_coverage) == approx((r0, 1 - 1 / r0))


@pytest.mark.parametrize("mosquitoes", ["-> Y : s*X*(1 - Y); Y -> : g*Y", "-> Y : s*X - s*X*Y - g*Y"])
def test_ross_and_macdonald_in_shares(mosquitoes):
    malaria, cycle = model(f"-> X : b*Y*(1 - X); X -> : m*X; {mosquitoes}", "X Y"), 0.5 * 0.3 / (0.02 * 0.2)
    unnamed, named = ef.analyse(malaria), ef.analyse(malaria.replace(vectors=["Y"]))
    assert (unnamed.r0, unnamed.critical_coverage) == approx((cycle**0.5, 1 - cycle**-0.5))
    assert named.host_coverage == approx(1 - 1 / cycle)
    assert [[each.code for each in found.model.cautions] for found in (unnamed, named)] == [["no-vector"], []]


@pytest.mark.parametrize(
    ("divisor", "coverage"), [("1 + S + 2*I", 0.95), ("S + 2*I", 2 / 3), ("1 + S + I", 19 / 30)]
)
def test_the_vaccinated_stay_in_a_total_but_not_in_a_saturation(divisor, coverage):
    found = ef.analyse(model(f"S -> I : 3*S*I/({divisor}); I -> R : I"), background={"S": 10})
    assert found.critical_coverage == approx(coverage)


@pytest.mark.parametrize(
    ("others", "counted"),
    [
        ("I -> : I*P; -> P : s*I*P; P -> : m*P", "S I R"),
        ("-> P : P*(1 - P - S)", "S I R"),
        ("-> V : m*(S + I + R + V); V -> : m*V", "S I R V"),
    ],
)
def test_predators_and_competitors_are_no_hosts_but_those_born_immune_are(others, counted):
    assert hosts(model(f"S -> I : b*S*I; I -> R : g*I; {others}")) == tuple(counted.split())


def test_a_model_may_say_which_species_are_vectors():
    sexes = model("S -> I : S*V; I -> R : I; M -> V : M*I; V -> M : V", "I V")
    assert [vectors(sexes.replace(vectors=named)) for named in (None, [], ["R"])] == [["M"], [], ["S"]]
    with pytest.raises(ef.InputError, match=r"model\.vectors"):
        sexes.replace(vectors=["W"])


def test_two_sexes_are_both_hosts():
    flows = "M -> I : M*J; F -> J : F*I; I -> : I; J -> : J; -> M : m; -> F : m; M -> : m*M; F -> : 2*m*F"
    assert vectors(model(flows, "I J")) == []


@pytest.mark.parametrize(
    ("others", "found"),
    [
        ("S -> I : S*V; M -> V : M*I; V -> M : V", ["M"]),
        ("S -> I : S*V; -> V : (1 - V)*I; V -> : V", ["V"]),
        ("S -> I : S*V; M -> V : M*I; V -> : V", []),
        ("S -> I : S*I; M -> V : M*I; V -> : V; -> M : 1; M -> : M", []),
        ("S -> I : S*V; M -> V : M*(I + V); V -> : V; -> M : 1; M -> : M", []),
    ],
)
def test_a_vector_passes_infection_on_and_not_among_its_own(others, found):
    assert vectors(model(f"{others}; I -> R : g*I", "I V")) == found


def test_mosquitoes_are_not_added_to_people():
    start = {"background": {"Sh": 1e4, "Sv": 1e5}, "initial": {"Ih": 1, "Iv": 3}, "until": 1000}
    malaria = ef.Model(MALARIA, infected=["Ih", "Iv"])
    result = ef.simulate(malaria, **start)
    summary = result.summary
    people, mosquitoes = summary["by_species"].values()
    assert summary["cases"] == approx(people["cases"]) == approx(summary["totals"]["Rh"], rel=1e-6)
    assert summary["attack_rate"] == approx(people["attack_rate"]) == approx(0.836, abs=1e-3)
    assert summary["peak"]["infected"] == approx(result.curve_values["Ih"].max(), rel=1e-3)
    infections = 0.15e-4 * result.curve_values["Sv"] * result.curve_values["Ih"]
    assert mosquitoes["cases"] == approx(3 + np.trapezoid(infections, result.curve_values["time"]), rel=1e-4)

    runs = ef.simulate_stochastic(malaria, **start | {"until": 20}, runs=3, seed=1).summary
    assert (
        runs["cases"]
        == runs["by_species"]["Sh"]["cases"]
        == approx(runs["totals"]["Ih"] + runs["totals"]["Rh"])
    )
    assert (runs["population"], runs["by_species"]["Sv"]["role"]) == (10_001, "vector")


def test_two_stages_that_never_end_have_no_r0():
    assert ef.analyse(model("S -> I : S*J; S -> J : S*J", "I J"), background={"S": 1}).r0 is None
