"""What a reader of a run should be warned of."""

import numpy as np

from epifront.model import names_in
from epifront.problem.combinations import domain_warnings
from epifront.simulation.accuracy.resolution import round_down
from epifront.simulation.run import Run
from epifront.simulation.state import RunState
from epifront.theory.linear.next_generation import reservoirs


def cautions(setup: Run, run: RunState, error: float | None) -> list[str]:
    found = [*domain_warnings(setup.outbreak), *_about_accuracy(setup, error), *_about_events(setup)]
    return found + _about_window(setup, run) + _about_reservoirs(setup, run)


def _about_window(setup: Run, run: RunState) -> list[str]:
    found = []
    if run.misjudged > 0.2 * setup.settings.tolerance * setup.typical:
        found.append(
            "The hosts at the window's leading edge have changed, but it takes in the background as it was given, so "
            "the front's speed is unreliable. Give a background at rest, or a longer window, or remove follow_front."
        )
    if setup.window and setup.window.cut_off and run.window_shift:
        found.append(
            "Conditions change as the window travels, so it takes infection beyond it to be nil. That slows the "
            "front by about 1% in a window 40 decay lengths long, and four times less in one twice as long."
        )
    return found


def _about_reservoirs(setup: Run, run: RunState) -> list[str]:
    names = setup.model.compartments
    return [
        f"{name} is a reservoir, but like every infected compartment it counts towards the peak and the arrival "
        "times. Write it on the same scale as the hosts, or read their own curves."
        for name in reservoirs(setup.outbreak.model)
        if max(row[4 + names.index(name)] for row in run.curves) > 0.1 * run.around_peak[1][1]
    ]


def _about_accuracy(setup: Run, error: float | None) -> list[str]:
    settings, grid, chooser = setup.settings, setup.grid, setup.chooser
    tolerance, length = f"{100 * settings.tolerance:.3g}%", settings.units.length
    if settings.scheme != "default":
        return [
            f"The {settings.scheme} scheme is for comparison: nothing holds its error within {tolerance}."
        ]
    if grid is None or chooser is None or (error is not None and error <= settings.tolerance):
        return []
    if error is not None:
        return [
            f"The estimated error is {100 * error:.2g}% of the peak, above the tolerance of {tolerance}, and "
            f"refining was too costly or did not help. Try a domain.spacing below {grid.spacing:.2g} {length}."
        ]
    found = []
    if grid.spacing > 1.5 * (needed := chooser.front_spacing(settings.tolerance)):
        found.append(
            f"A spacing of {grid.spacing:.3g} {length} is too coarse for the front where it is steepest, so the "
            f"error there may exceed {tolerance}. Set domain.spacing to {round_down(needed):g} or less."
        )
    scales = chooser.scales
    peopled = "density" in names_in(*setup.outbreak.initial_expressions.values())
    density = np.broadcast_to(grid.fields["density"] if peopled else 1.0, grid.shape)[grid.inside]
    everywhere_alike = 0 < 0.99 * scales.fastest_growth < (scales.typical.linear.growth_rate or 0)
    if everywhere_alike and (empty := float(np.mean(density == 0))) > 0.1:
        found.append(
            f"Nobody lives on {empty:.0%} of the land, and this infection grows as fast among a few as in a city. "
            "It then depends on the outlines of settlements, and finer cells can move dates by a few per cent."
        )
    if setup.mesh is not None and scales.velocity * grid.spacing > 2 * scales.diffusion:
        finer = (
            f"a domain.spacing of {round_down(2 * scales.diffusion / scales.velocity):g}, or "
            if scales.diffusion
            else ""
        )
        found.append(f'Drift outruns diffusion on this mesh, which smears it. Use {finer}method = "grid".')
    needed = chooser.pacing(grid.spacing, settings.tolerance).step(scales.fastest_growth)
    if (settings.step or 0) > 2 * needed:
        found.append(
            f"A step of {settings.step:g} is too long for {tolerance}. Set run.step to {round_down(needed):g}."
        )
    return found


def _about_events(setup: Run) -> list[str]:
    outbreak = setup.outbreak
    found = [
        f"The region of the intervention '{each.label}' misses the domain, so it does nothing."
        for each, cover in zip(outbreak.interventions, setup.covers, strict=True)
        if not np.any(cover) and setup.window is None
    ]
    for kind, events in (("introduction", outbreak.introductions), ("intervention", outbreak.interventions)):
        if late := [each.time for each in events if each.time > setup.settings.until]:
            found.append(
                f"The {kind} at time {late[0]:g} comes after the end of the run, so it does nothing."
            )
    return found
