"""What a reader of an analysis should be warned of."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from epifront.cautions import Caution, except_coded
from epifront.model.roles import reservoirs
from epifront.theory.linear import thresholds
from epifront.theory.linear.linearisation import WEST
from epifront.theory.waves.ignition import ignite, is_sublinear
from epifront.theory.well_mixed.steady_states import SteadyStates, uses_hosts_up

if TYPE_CHECKING:
    from epifront.analysis.analysis_result import Analysis


def all_of(found: "Analysis") -> list[Caution]:
    said = [
        *found._setting.notes,
        *_beyond_one_place(found),
        *found.mixing.notes,
        *_doubts(found),
        *_gaps(found),
    ]
    superseded = set()
    if found.deciding and found.deciding.growth_rate > 0 and not found.linearisation.grows:
        superseded |= {"front-type-none"}
    if found.seasonal:
        superseded |= {"unsteady-background", "disease-free-state"}
    return except_coded(dict.fromkeys(filter(None, said)), *superseded)


def _beyond_one_place(found: "Analysis") -> Iterator[Caution]:
    deciding, speeds = found.deciding, [each.speed for each in (found.seasonal, found.habitat) if each]
    if deciding and (deciding.growth_rate > 0) != found.linearisation.grows:
        whole = "over the seasons" if deciding is found.seasonal else "in the domain as a whole"
        fate, other = ("grows", "die out") if deciding.growth_rate > 0 else ("dies out", "grow")
        text = f"A small outbreak {fate} {whole}, though at this one place and time it would {other}."
        yield Caution("other-threshold", text)
    if any(speeds) and not is_sublinear(found.linearisation):
        yield Caution(
            "linear-mean-speed", "The mean speed is linear theory's, which a pushed front would outrun."
        )
    cycle = zip(found.background.items(), found.seasonal.hosts, strict=True) if found.seasonal else ()
    if moved := [
        f"{name} from {own.min():.4g} to {own.max():.4g}"
        for (name, given), own in cycle
        if not 0.99 * own.min() <= given <= 1.01 * own.max()
    ]:
        text = f"The seasonal figures are for the cycle that the hosts settle into: {', '.join(moved)}."
        yield Caution("host-cycle", f"{text} That is not the background that was given.")
    yield from found._failures
    yield from found.whole_domain.warnings if found.whole_domain else ()


def _doubts(found: "Analysis") -> Iterator[Caution | None]:
    if unsteady := found._setting.unsteadiness:
        yield Caution(
            "unsteady-background", f"{unsteady} R₀ and the speed hold only while it is near these values."
        )
        if found.disease_free and any(found.disease_free.state.values()):
            settled = ", ".join(f"{name} = {v:.6g}" for name, v in found.disease_free.state.items() if v)
            yield Caution(
                "disease-free-state",
                f"With no infection it settles to {settled}, which may be the background that you want.",
            )
    yield found._front().caution
    yield None if found._front(WEST).certain else found._front(WEST).caution
    if found.local is not None:
        yield thresholds.patchiness(
            found.local, found._setting.weights, (found.deciding or found).growth_rate
        )
    if shed := reservoirs(found.model):
        yield Caution(
            "shedding",
            f"R₀ counts generations from host to host: shedding into {', '.join(shed)} is no new infection.",
        )
    if held := [each.name for each in found._influences if each.unsettles]:
        yield Caution(
            "background-held",
            f"The background is held fixed as {', '.join(held)} varies, and would no longer be steady. "
            "Write it as a formula of the parameters to make it follow.",
        )
    if found.front_type == "pushed" and found.r0 is not None:
        yield Caution(
            "pushed-threshold",
            "R₀ and the critical coverage concern small outbreaks; a large one may spread regardless.",
        )
    yield _persistence(found)
    if found.critical and found._unfinished:
        yield Caution(
            "linear-critical-value",
            f"The critical value of {', '.join(found._unfinished)} is linear theory's; the true one was not found.",
        )


def _persistence(found: "Analysis") -> Caution | None:
    """Whether infection can last where a small outbreak cannot grow."""
    linear, coverage = found.linearisation, found.critical_coverage
    if (stable := sum(each.stability == "stable" for each in found.steady_states)) > 1:
        text = f"There are {stable} stable steady states, so where an outbreak ends depends on how it starts."
        return Caution("several-stable-states", text)
    if not coverage or linear.changing or uses_hosts_up(found.model) or is_sublinear(linear):
        return None
    vaccinated = found._vaccination.at(coverage + 1e-3 * (1 - coverage))
    steady = SteadyStates(vaccinated, linear.state, ignite(linear).state[:, None])
    if not any(steady.judge(state).stability == "stable" for state in steady.endemic):
        return None
    text = "Infection that is established can outlast the critical coverage, as in a backward bifurcation."
    return Caution("backward-bifurcation", text)


def _gaps(found: "Analysis") -> Iterator[Caution]:
    if found.r0 is None:
        why = "an infective never stops infecting" + ", or a reservoir lasts by itself" * bool(
            reservoirs(found.model)
        )
        yield Caution("no-r0", f"There is no R₀: {why}. The growth rate gives the threshold.")
    if found.linearisation.grows and found.model.susceptible and found.critical_coverage is None:
        yield Caution(
            "no-coverage", "There is no critical coverage: infection lasts with every host vaccinated."
        )
    if found.final_state is None:
        yield Caution(
            "no-final-state",
            "There is no final state: the well-mixed population cycles, or grows without bound.",
        )
    elif endless := [name for name, value in found.final_state.items() if value is None]:
        yield Caution("endless-rise", f"{', '.join(endless)} keeps rising, and has no final value.")
