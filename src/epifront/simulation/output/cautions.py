"""What a reader of a run should be warned of."""

import numpy as np

from epifront.cautions import Caution
from epifront.model import names_in
from epifront.model.roles import reservoirs
from epifront.simulation.accuracy.error_estimate import by_cells
from epifront.simulation.accuracy.resolution import round_down
from epifront.simulation.output import displacement
from epifront.simulation.run import Run
from epifront.simulation.state import RunState


def cautions(setup: Run, run: RunState, error: float | None) -> list[Caution]:
    found = [*setup.problem.warnings, *_about_accuracy(setup, error), *setup.problem.idle_events()]
    found += displacement.cautions(setup.problem, setup.layout, run, setup.invariant)
    if setup.problem.shipments:
        from epifront.problem.network.shipments import overdrawn

        found += overdrawn(run.treated[-1])
    return found + _about_window(setup, run) + _about_reservoirs(setup, run)


def _about_window(setup: Run, run: RunState) -> list[Caution]:
    found = []
    if run.misjudged > 0.2 * setup.problem.settings.tolerance * setup.problem.typical_density:
        found.append(
            Caution(
                "window-background",
                "The hosts at the window's leading edge have changed, but it takes in the background as it "
                "was given, so the front's speed is unreliable. Give a background at rest, or a longer "
                "window, or remove follow_front.",
            )
        )
    if setup.window and setup.window.cut_off and run.window_shift:
        found.append(
            Caution(
                "window-cut-off",
                "Conditions change as the window travels, so it takes infection beyond it to be nil. That slows the "
                "front by about 1% in a window 40 decay lengths long, and four times less in one twice as long.",
            )
        )
    return found


def _about_reservoirs(setup: Run, run: RunState) -> list[Caution]:
    names = setup.problem.model.compartments
    return [
        Caution(
            "reservoir-counted",
            f"{name} is a reservoir, but like every infected compartment it counts towards the arrival times and "
            "the maps. Write it on the same scale as the hosts, or read their own fields.",
        )
        for name in reservoirs(setup.problem.outbreak.model)
        if setup.problem.grid
        and max(row[4 + names.index(name)] for row in run.curves) > 0.1 * run.around_peak[1][1]
    ]


def _about_accuracy(setup: Run, error: float | None) -> list[Caution]:
    settings, grid, chooser = setup.problem.settings, setup.problem.grid, setup.chooser
    tolerance, length = f"{100 * settings.tolerance:.3g}%", settings.units.length
    if settings.scheme != "default":
        return [
            Caution(
                "classic-scheme",
                f"The {settings.scheme} scheme is for comparison: nothing holds its error within {tolerance}.",
            )
        ]
    if grid is None or chooser is None:
        return []
    if error is not None and by_cells(chooser.domain):
        if error <= settings.tolerance:
            return []
        return [
            Caution(
                "error-above-tolerance",
                f"The estimated error is {100 * error:.2g}% of the peak, above the tolerance of {tolerance}, and "
                f"refining was too costly or did not help. Try a domain.spacing below {grid.spacing:.2g} {length}.",
            )
        ]
    found = []
    if error is not None and error > settings.tolerance:
        found.append(
            Caution(
                "error-above-tolerance",
                f"The totals may be out by {100 * error:.2g}% of their peaks, above the tolerance of {tolerance}: they "
                f"move that much on cells twice as wide. Try a domain.spacing below {grid.spacing:.2g} {length}.",
            )
        )
    if grid.spacing > 1.5 * (needed := chooser.front_spacing(settings.tolerance)):
        found.append(
            Caution(
                "coarse-spacing",
                f"A spacing of {grid.spacing:.3g} {length} is too coarse for the front where it is steepest, so the "
                f"error there may exceed {tolerance}. Set domain.spacing to {round_down(needed):g} or less.",
            )
        )
    scales = chooser.scales
    peopled = "density" in names_in(*setup.problem.outbreak.initial_expressions.values())
    density = np.broadcast_to(grid.fields["density"], grid.shape)[grid.inside] if peopled else np.ones(1)
    empty = np.count_nonzero(density == 0) / density.size
    if empty > 0.1 and 0 < 0.99 * scales.fastest_growth < (scales.typical.linear.growth_rate or 0):
        found.append(
            Caution(
                "empty-land",
                f"Nobody lives on {empty:.0%} of the land, and this infection grows as fast among a few as in a city. "
                "It then depends on the outlines of settlements, and finer cells can move dates by a few per cent.",
            )
        )
    if setup.problem.mesh is not None and scales.velocity * grid.spacing > 2 * scales.diffusion:
        finer = (
            f"a domain.spacing of {round_down(2 * scales.diffusion / scales.velocity):g}, or "
            if scales.diffusion
            else ""
        )
        found.append(
            Caution(
                "numerical-diffusion",
                f'Drift outruns diffusion on this mesh, which smears it. Use {finer}method = "grid".',
            )
        )
    if (
        settings.step
        and setup.pacing
        and settings.step > 2 * (needed := setup.pacing.step(scales.fastest_growth))
    ):
        found.append(
            Caution(
                "long-step",
                f"A step of {settings.step:g} is too long for {tolerance}. Set run.step to {round_down(needed):g}.",
            )
        )
    return found
