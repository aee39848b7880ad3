"""Several steady states, the fronts between them, and what it takes to stop infection."""

import math

import numpy as np
import pytest
from pytest import approx

import epifront as ef


def model(flows, infected="I", **more):
    return ef.Model(flows.split(";"), infected=infected.split(), **more)


def leaky_vaccine(b):
    """Kribs-Zaleta and Velasco-Hernández's SIS model, whose bifurcation is backward."""
    flows = "-> S : 0.01; S -> I : b*S*I; V -> I : 0.1*b*V*I; S -> V : 0.1*S; V -> S : 0.01*V; I -> S : 3*I"
    flows += "".join(f"; {name} -> : 0.01*{name}" for name in "SVI")
    found = model(flows, diffusion=dict.fromkeys("SVI", 1), parameters={"b": b})
    return {"model": found, "background": {"S": 1 / 6, "V": 5 / 6}}


def test_a_backward_bifurcation_has_two_endemic_states_and_a_front():
    found = ef.analyse(**leaky_vaccine(10))
    assert [(each.state["I"], each.stability) for each in found.steady_states] == [
        (0, "stable"),
        (approx(0.659723, abs=1e-6), "stable"),
        (approx(0.009277, abs=1e-6), "unstable"),
    ]
    assert (found.speed, found.bistable_fronts[0].speed) == approx((0.7877, 0.7877), rel=1e-3)


def test_no_belt_holds_where_a_large_outbreak_still_advances():
    found = ef.barrier(**leaky_vaccine(13), coverage=0.3, threshold=1e-3)
    assert found.width is None
    assert 0.5 < found.critical_coverage < 0.52


def test_a_front_between_two_endemic_states():
    """Between the roots 1, 1.5 and 3 of a cubic, the speed is (1 + 3 − 2 × 1.5)/√2."""
    found = ef.analyse(
        model("-> u : (1 - u)*(u - 1.5)*(u - 3)*(u > 0)*min(1, 10*u)", "u", diffusion={"u": 1})
    )
    assert [each.state["u"] for each in found.endemic] == approx([3, 1.5, 1])
    assert [each.speed for each in found.bistable_fronts] == approx([1 / math.sqrt(2)], rel=1e-3)


def test_equal_competitors_hold_each_other_still_and_the_stronger_advances():
    def speed(a):
        flows = f"-> u : u*(1 - u - {a}*v); -> v : v*(1 - v - 2*u)"
        found = ef.analyse(model(flows, "u", diffusion={"u": 1, "v": 1}), background={"v": 1})
        assert len(found.steady_states) == 4
        return found.speed

    assert speed(2) == approx(0, abs=1e-5)
    assert speed(1.5) > 0.1


def test_the_fitter_strain_excludes_the_other():
    strains = model("S -> I : 2*S*I; S -> J : 3*S*J; I -> S : I; J -> S : J", "I J")
    assert [(each.state, each.stability) for each in ef.analyse(strains, background={"S": 1}).endemic] == [
        (approx({"S": 1 / 3, "I": 0, "J": 2 / 3}), "stable"),
        (approx({"S": 0.5, "I": 0.5, "J": 0}), "unstable"),
    ]


def test_an_outbreak_may_end_with_one_species_gone():
    flows = (
        "-> SG : (1.2 - 0.01*(G + 0.61*H))*G; SG -> : 0.4*SG; SG -> IG : 0.7*SG*(IG + IR); IG -> RG : 13*IG;"
    )
    flows += "IG -> : 0.4*IG; RG -> : 0.4*RG; -> SR : (1 - 0.01*(H + 1.65*G))*H; SR -> : 0.4*SR;"
    flows += "SR -> IR : 0.7*SR*(IG + IR); IR -> : 26.4*IR"
    squirrels = model(flows, "IG IR", definitions={"G": "SG + IG + RG", "H": "SR + IR"})
    found = ef.analyse(squirrels, background={"SR": 60}, initial={"IG": 2})
    assert found.final_state == approx(
        {"SG": 19.1429, "IG": 1.81663, "RG": 59.0405, "SR": 0, "IR": 0}, rel=1e-5
    )


@pytest.mark.parametrize(
    ("flows", "infected", "coverage"),
    [
        ("-> I : 0.6*I; S -> I : 1.5*S*I; I -> : 1.2*I", "I", 0.6),
        ("S -> I : S*B; I -> : I; -> B : I; -> B : 0.2*B; B -> : 0.6*B", "I B", 0.6),
        ("S -> I : S*B; I -> : I; -> B : I + 0.2*B; B -> : 0.6*B", "I B", 0.6),
        ("S -> I : S*B; I -> : I; -> B : I + 0.7*B; B -> : 0.6*B", "I B", None),
        ("S -> I : 4*S^2*I; I -> : I", "I", 0.5),
        ("S -> I : 4*S*I/(1 + S); I -> : I", "I", 2 / 3),
        ("S -> I : 4*S*I/(S + I); I -> S : I", "I", 0.75),
        ("-> I : 3*(1 - I)*I; -> I : 0.5*I; I -> : 2*I", "I", 0.5),
    ],
)
def test_critical_coverage_is_what_stops_growth(flows, infected, coverage):
    found = model(flows, infected)
    analysis = ef.analyse(found, background={"S": 1} if found.susceptible else {})
    assert analysis.critical_coverage == (coverage and approx(coverage))


def test_people_alone_need_the_coverage_of_the_whole_cycle():
    flows = "H -> I : 2*H*V; I -> R : I; -> M : 1; M -> : M; M -> V : 2*M*I; V -> : V"
    found = ef.analyse(model(flows, "I V"), background={"H": 1, "M": 1})
    assert np.array([found.host_coverage, found.critical_coverage]) == approx([0.75, 0.5])


def test_a_rate_that_switches_on_the_state_slides_to_rest_on_its_threshold():
    flows = ["-> S : 20", "S -> : S / 5000", "S -> I : where(I > 10, 0.1, 0.5) * S * I / 1e5", "I -> : I / 5"]
    found = ef.analyse(ef.Model(flows, infected=["I"]), background={"S": 1e5})
    assert found.final_state == approx({"S": 5000 * (20 - 10 / 5), "I": 10}, rel=1e-4)
    assert [each.stability for each in found.endemic] == ["stable"]
