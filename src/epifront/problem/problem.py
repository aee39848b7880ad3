"""An outbreak cut into cells: all that an engine needs, set up once."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import sympy as sp

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import blaming
from epifront.model import Model
from epifront.problem.cells import Cells
from epifront.problem.combinations import left_out
from epifront.problem.fingerprint import Fingerprint, fingerprint
from epifront.problem.inputs import Inputs, Stepwise, Values
from epifront.problem.landscape.cautions import about_landscape
from epifront.problem.landscape.membranes import FencedGrid, grid_among, mesh_among
from epifront.problem.landscape.segments import Segments
from epifront.problem.network.checks import about_network
from epifront.problem.outbreak import Outbreak
from epifront.problem.programme import Programme
from epifront.problem.rows import Rows
from epifront.problem.sampling.cut_cells import Patches
from epifront.problem.sampling.fine_features import unresolved
from epifront.problem.settings import Settings
from epifront.problem.timeline.schedule import Schedule
from epifront.problem.timeline.triggers import Starts, Triggers
from epifront.space import Edges, Grid, Mesh, check_cell_count

if TYPE_CHECKING:
    from epifront.networks import Network
    from epifront.problem.links import Links
    from epifront.problem.network.shipments import Shipments
    from epifront.problem.network.weights import Weights


@dataclass(frozen=True, eq=False)
class Problem:
    """It never changes, so threads may share it. Each part is made when it is first asked for."""

    outbreak: Outbreak
    settings: Settings
    programme: Programme
    obstacles: Segments
    """`obstacles.standing(inputs.at(t))` are the segments that stand at time t."""
    grid: Grid | None
    """What results are given on; None for a well-mixed population."""
    mesh: Mesh | None = None
    spacing: float | None = None
    """As it was asked for. The cells may be a little narrower, to fill the domain."""
    starts: Starts = field(default_factory=dict)
    """An intervention that waits for a condition does nothing until it has its start here."""

    @classmethod
    def of(cls, outbreak: Outbreak, settings: Settings, spacing: float | None = None) -> Self:
        """On a domain, a problem with no `spacing` has no cells until it is put `on` a grid."""
        model, domain = outbreak.model, outbreak.domain
        programme = Programme(model, outbreak.interventions)
        obstacles = Segments(outbreak.obstacles, programme.model, domain, outbreak.start, outbreak.units)
        if domain is None or spacing is None:
            return cls(outbreak, settings, programme, obstacles, None)
        arrays = 2 * len(model.compartments) + len(programme.flows_of) + 4 * len(model.moving) + 14
        check_cell_count(domain.cell_count(spacing), spacing, domain.dimensions, 8 * arrays)
        grid = grid_among(obstacles, domain, spacing)
        mesh = mesh_among(obstacles, domain, grid, settings.until) if domain.method == "mesh" else None
        return cls(outbreak, settings, programme, obstacles, grid, mesh, spacing)

    def on(self, grid: Grid) -> Self:
        """The same problem on other cells."""
        return replace(self, grid=FencedGrid.of(grid, self.obstacles), mesh=None)

    def starting(self, starts: Starts) -> Self:
        """The same problem with these starts too. It shares all its parts but the inputs and the schedule."""
        other = copy.copy(self)
        vars(other).update(starts={**self.starts, **starts})
        for part in ("inputs", "schedule"):
            vars(other).pop(part, None)
        return other

    @cached_property
    def triggers(self) -> Triggers:
        return Triggers(self.outbreak.model, self.outbreak.interventions)

    @cached_property
    def _patches(self) -> Patches | None:
        domain = self.outbreak.domain
        if domain is None or self.grid is None or self.mesh or self.outbreak.network or domain.follow_front:
            return None
        return Patches(self.programme.model)

    @property
    def model(self) -> Model:
        """With the lasting interventions written in, and on a grid the edges of patches."""
        return (self._patches or self.programme).model

    @property
    def cut(self) -> Grid | Mesh | None:
        """What the state is held on."""
        return self.mesh or self.grid

    @property
    def edges(self) -> Edges:
        return self.outbreak.domain.edges if self.outbreak.domain else Edges()

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.cut)

    @property
    def network(self) -> "Network":
        assert self.outbreak.network is not None
        return self.outbreak.network

    @cached_property
    def weights(self) -> "Weights":
        """On a network, its migration and kernels."""
        from epifront.problem.network.weights import Weights

        return Weights(self, self.network)

    @cached_property
    def shipments(self) -> list["Shipments"]:
        """A network's dated movements, by time."""
        if not (self.outbreak.network and self.network.movements):
            return []
        from epifront.problem.network.shipments import shipments_of

        return shipments_of(self.outbreak, self.network)

    def links(self, name: str, values: Values) -> "Links":
        """How one compartment diffuses, drifts or migrates among the `cells`."""
        if self.outbreak.network:
            return self.weights.links(name, values)
        from epifront.problem.finite_elements import element_links
        from epifront.problem.links import Walk

        model, none = self.model, sp.S.Zero
        if self.mesh is None:
            return Walk(model, name, self.cells, self.edges).hops(values).links
        with blaming(model.diffusion_key(name)):
            movement = model.diffusion.get(name, none), model.advection.get(name, (none, none))
            return element_links(self.mesh, *movement, values, name in model.ecological)

    @cached_property
    def rows(self) -> Rows:
        return Rows(self.outbreak.model, self.programme)

    @cached_property
    def covers(self) -> list[Any]:
        """For each intervention, the share of each cell that it acts on."""
        return self.outbreak.covers_on(self.cut)

    @cached_property
    def _given(self) -> tuple[Values, dict[str, Stepwise]]:
        fixed = self.outbreak.values_on(self.cut) | self.programme.constants
        fixed |= self._patches.values(self.grid) if self._patches and self.grid else {}
        layers = self.outbreak.landscape.inputs(self.cut, self.settings.until)
        dated = self.weights.inputs if self.outbreak.network else self.obstacles.inputs
        return fixed, layers | dated

    @cached_property
    def inputs(self) -> Inputs:
        fixed, stepwise = self._given
        return Inputs(fixed, self.programme.strengths(self.covers, self.starts) | stepwise)

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(
            self.outbreak, self.model, self.inputs, self.settings.until, self.shipments, self.starts
        )

    @cached_property
    def start(self) -> Floats:
        """The densities at time 0, before its events."""
        start = self.outbreak.initial_on(self.cut)
        start.flags.writeable = False
        return start

    @cached_property
    def typical_density(self) -> float:
        return self.outbreak.typical_density(self.start)

    @cached_property
    def fingerprint(self) -> Fingerprint:
        """Of the outbreak on these cells. Whoever stores work adds marks of their own settings."""
        return fingerprint(self.outbreak, self.grid)

    def total(self, density: Floats) -> Floats:
        """The number of individuals, for each leading index."""
        return density if self.cut is None else self.cut.total(density)

    def idle_events(self) -> Iterator[Caution]:
        outbreak = self.outbreak
        for each, cover in zip(outbreak.interventions, self.covers, strict=True):
            if not np.any(cover) and not (outbreak.domain and outbreak.domain.follow_front):
                text = f"The region of the intervention '{each.label}' misses the domain, so it does nothing."
                yield Caution("idle-event", text)
        for kind, events in (
            ("introduction", outbreak.introductions),
            ("intervention", outbreak.interventions),
        ):
            if late := [each.time for each in events if each.time > self.settings.until]:
                text = f"The {kind} at time {late[0]:g} comes after the end of the run, so it does nothing."
                yield Caution("idle-event", text)

    @property
    def warnings(self) -> list[Caution]:
        """What is doubtful in the model, the ground and its files, and the movement for which it has no room."""
        outbreak, domain = self.outbreak, self.outbreak.domain
        self.inputs.at(0)  # a layer knows its doubts once it has been read
        regions = [getattr(each.region, "warnings", ()) for each in outbreak.interventions]
        files = [domain.warnings if domain else (), outbreak.landscape.warnings, self.obstacles.warnings]
        found = dict.fromkeys(each for part in (*files, *regions) for each in part)
        return [*self._about_the_model, *found, *self._about_the_ground]

    @cached_property
    def _about_the_model(self) -> list[Caution]:
        model, introductions = self.outbreak.model, self.outbreak.introductions
        return [*model.cautions, *(caution for each in introductions for caution in each.cautions(model))]

    @cached_property
    def _about_the_ground(self) -> list[Caution]:
        outbreak = self.outbreak
        return [
            *about_landscape(self),
            *(unresolved(outbreak, self.grid.spacing) if self.grid and not outbreak.network else ()),
            *(about_network(self) if outbreak.network else ()),
            *left_out("run", outbreak.model, outbreak.domain, outbreak.features),
        ]
