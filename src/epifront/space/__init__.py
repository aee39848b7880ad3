"""Where an outbreak happens: domains, their edges, and the grids that they are cut into."""

from epifront.space.domains import Domain, Line, Location, Plane, Radial
from epifront.space.edges import Edge, Edges, EdgesSpec
from epifront.space.grid import Grid, check_cell_count
from epifront.space.mesh import Mesh
from epifront.space.nodes import Nodes
from epifront.space.regions import Band, Disc, Region

__all__ = [
    "Band",
    "Disc",
    "Domain",
    "Edge",
    "Edges",
    "EdgesSpec",
    "Grid",
    "Line",
    "Location",
    "Mesh",
    "Nodes",
    "Plane",
    "Radial",
    "Region",
    "check_cell_count",
]
