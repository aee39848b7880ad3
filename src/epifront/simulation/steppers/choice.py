"""The stepper for a grid, a mesh or a classic scheme. A plain well-mixed run loads none of them."""

from epifront.problem import Problem
from epifront.simulation.accuracy.pacing import Pacing
from epifront.simulation.dispersal.contacts import Contacts
from epifront.simulation.dispersal.grid_kernels import GridKernels
from epifront.simulation.dispersal.jumps import Jumper
from epifront.simulation.layout import Layout
from epifront.simulation.movement.boundaries import Rim
from epifront.simulation.movement.movers import movers
from epifront.simulation.reactions import Reactions
from epifront.simulation.steppers.stepper import Stepper
from epifront.simulation.steppers.strang_splitting import SplitStepper


def stepper_for(
    problem: Problem, layout: Layout, rim: Rim | None, pacing: Pacing | None, aim: float, growth: float
) -> Stepper:
    """`growth` is the fastest that theory expects."""
    model, grid, settings = problem.model, problem.grid, problem.settings
    kernels = GridKernels(problem) if grid else None
    contacts = Contacts(model, layout, kernels, rim) if model.contacts and kernels and rim else None
    if settings.scheme != "default":
        from epifront.simulation.steppers.classic import HeunStepper, SemiImplicitStepper

        step = pacing.step(growth) / 4 if pacing else settings.until / 2_000
        classic = HeunStepper if settings.scheme == "heun" else SemiImplicitStepper
        return classic(problem, layout, contacts, step)
    assert grid and kernels and rim and pacing
    tallies = [*problem.rows.tallies.values()]
    reactions = Reactions(model, tallies, layout, problem.inputs.at(0), problem.typical_density, aim)
    if problem.mesh is not None:
        from epifront.simulation.steppers.crank_nicolson import MeshStepper

        return MeshStepper(problem, layout, reactions, pacing)
    jumpers = [Jumper(model, name, layout, kernels) for name in model.dispersal]
    return SplitStepper(layout, reactions, movers(model, layout, grid, rim), contacts, pacing, jumpers, aim)
