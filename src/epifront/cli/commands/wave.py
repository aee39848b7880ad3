"""`epifront wave`: the travelling profile and its stability."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

import epifront as ef
from epifront.cli.job import job
from epifront.cli.options import AsJson, Changes, NoReport, Out, Source, open_scenario
from epifront.cli.place import At, Time, flags, location
from epifront.cli.terminal import quantity

if TYPE_CHECKING:
    from epifront.theory import Wave


def command(
    source: Source,
    speed: Annotated[
        float | None, typer.Option(metavar="C", help="The wave's speed; else the minimal one.")
    ] = None,
    bearing: Annotated[
        float, typer.Option(metavar="DEGREES", help="Its direction, clockwise from +y: 270 is towards -x.")
    ] = 90.0,
    window: Annotated[
        float | None,
        typer.Option(metavar="LENGTH", help="Judge stability within this distance of the front."),
    ] = None,
    at: At = None,
    time: Time = 0.0,
    changes: Changes = None,
    out: Out = None,
    no_report: NoReport = False,
    as_json: AsJson = False,
) -> None:
    """Find the front's shape, and whether it is stable."""
    scenario = open_scenario(source, changes)
    with job("wave", scenario, out, no_report, as_json) as work:
        with flags("speed", "bearing", "window", "at", "time"):
            found = ef.wave(scenario, speed=speed, bearing=bearing, window=window, at=location(at), time=time)
        work.answer(found.summary, _rows(found))
        columns = {
            "z (compartment)" if name == "z" else name: values for name, values in found.profile.items()
        }
        work.table("profile.csv", {"z": found.z, **columns})
        work.report(found)


def _rows(found: "Wave") -> Iterator[tuple[str, str | None]]:
    units, stability = found.units, found.stability
    per_time = f"per {units.time}"
    yield "Wave", f"{found.front_type} {found.kind}"
    yield "Speed", quantity(found.speed, units.speed, 6)
    if found.speed != found.minimal_speed:
        yield "Minimal speed", quantity(found.minimal_speed, units.speed, 6)
    yield "Decay rate ahead", quantity(found.decay_rate, f"per {units.length}", 6)
    yield "Growth rate ahead", quantity(found.growth_rate, per_time, 6)
    yield "Extinction rate behind", quantity(found.extinction_rate, per_time, 6)
    yield "Wavelength behind", quantity(found.wavelength_behind, units.length)
    behind = [
        f"{name} = {quantity(v, '', 6)}" for name, v in (found.state_behind or {}).items() if v is not None
    ]
    yield "State behind", ", ".join(behind) or None
    if stability.stable is not None:
        rates = ", ".join(f"{rate:.5g}" for rate in stability.decay_rates)
        verdict = "stable" if stability.stable else "unstable"
        yield "Stability", f"{verdict} within {quantity(stability.window, units.length)} of the front"
        yield "Perturbations fade at", f"{rates} {per_time}"
