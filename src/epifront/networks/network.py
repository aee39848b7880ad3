"""A network as a domain."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.cautions import Caution
from epifront.errors import InputError, blaming, did_you_mean, finite, one_of
from epifront.model.names import RESERVED
from epifront.networks.geometry import Geometry
from epifront.networks.links import LinkTable, read_links, read_movements
from epifront.networks.nodes import read_nodes
from epifront.space import Domain, Location, Nodes
from epifront.tables.cells import code, to_cell

RULES = ("neighbours", "all", "gravity")


class Network(Domain):
    """Towns, districts or herds, each well mixed. Compartments count individuals.

    `nodes` is a table, points or polygons: a file, a DataFrame, a mapping of columns, or a list of names. Its
    numeric `columns` are names in expressions. `links` is a list (from, to, rate), a square matrix whose rows are
    where links start, or a rule: "neighbours" (the default for polygons), "all", or "gravity" by the column
    `mass`. `within` limits those rules, and kernels, to a distance. `movements` lists so many individuals who pass
    from one node to another on a date, drawn from the compartments that are `moving`.
    """

    kind = "network"
    dimensions = 2

    def __init__(
        self,
        nodes: Any,
        links: Any = None,
        *,
        movements: Any = None,
        name: str | None = None,
        ends: Sequence[str] | None = None,
        rate: str | None = None,
        both_ways: bool = False,
        within: float | None = None,
        mass: str | None = None,
        moving: Sequence[str] | None = None,
        x: str | None = None,
        y: str | None = None,
        crs: str | int | None = None,
        layer: str | int | None = None,
        sheet: str | int | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        date_order: str | None = None,
    ) -> None:
        super().__init__(spacing=1.0)
        self.within = None if within is None else finite(within, "domain.within", above=0)
        self.moving = None if moving is None else tuple([moving] if isinstance(moving, str) else moving)
        keys = {"sheet": sheet, "decimal": decimal, "encoding": encoding}
        with blaming("domain.nodes"):
            self.table = read_nodes(nodes, name, {**keys, "x": x, "y": y, "crs": crs, "layer": layer})
        self.names, self.projection, self.geometry = (
            self.table.names,
            self.table.projection,
            Geometry(self.table),
        )
        if links is None and self.table.shapes is not None:
            links = "neighbours"
        rule = links if isinstance(links, str) and links in RULES else None
        is_read = links is not None and not rule
        for key, value, needs, suits in (
            ("mass", mass, 'links = "gravity"', rule == "gravity"),
            ("rate", rate, "a table of links", is_read),
            ("both_ways", both_ways, "a table of links", is_read),
            ("ends", ends, "a table of links or movements", is_read or movements is not None),
            ("moving", moving, "movements", movements is not None),
        ):
            if value and not suits:
                raise InputError(f"it needs {needs}", "Remove this key.", key=f"domain.{key}")
        keys |= {"sheet": None, "date_order": date_order}
        with blaming("domain.links"):
            self.links = (
                read_links(links, self.table, ends, rate, keys) if is_read else self._ruled(rule, mass)
            )
            self.links = self.links.both_ways() if both_ways else self.links
        with blaming("domain.movements"):
            self.movements = None if movements is None else read_movements(movements, self.table, ends, keys)

    def _ruled(self, rule: str | None, mass: str | None) -> LinkTable:
        if rule == "gravity":
            named = next((each for each in self.columns if each.lower() == "population"), "population")
            masses = self.table.columns[one_of(mass or named, self.table.columns, "column", "domain.mass")]
            if not (masses >= 0).all():
                raise InputError("a mass is blank or negative", "Give each node one.", key="domain.mass")
            return self.geometry.gravity(masses, self.within)
        if rule is None:
            return LinkTable(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        return self.geometry.everyone(self.within) if rule == "all" else self.geometry.neighbours()

    @property
    def columns(self) -> tuple[str, ...]:
        """The nodes' own names for expressions. A model whose flows use them lists them as its `layers`."""
        return tuple(name for name in self.table.columns if name not in (*RESERVED, "node"))

    @cached_property
    def nodes(self) -> Nodes:
        columns, points = self.table.columns, self.table.points
        fields: dict[str, Any] = {name: columns[name] for name in self.columns}
        if "density" in columns:
            fields |= {"density": columns["density"], "max_density": float(np.nanmax(columns["density"]))}
        if points is not None:
            fields |= {"x": points[:, 0].copy(), "y": points[:, 1].copy()}
        return Nodes(
            self.kind,
            np.arange(len(self.names), dtype=float),
            1.0,
            fields=fields,
            names=self.names,
            lonlat=self.lonlat,
        )

    def grid(self, spacing: float) -> Nodes:
        return self.nodes

    def cell_count(self, spacing: float) -> float:
        return len(self.names)

    @property
    def ground(self) -> Hashable:
        return self.table

    @property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        points = np.zeros((1, 2)) if self.table.points is None else self.table.points
        return tuple((float(axis.min()), float(axis.max())) for axis in points.T)

    @cached_property
    def lonlat(self) -> Floats | None:
        """By node, if they have a place on Earth."""
        points = self.table.points
        if self.projection is None or points is None:
            return None
        return np.column_stack(self.projection.to_lonlat(*points.T)).round(7)

    def node(self, at: Location) -> int:
        """The number, from 0, of a named node; or of the one that holds a position, or is nearest to it."""
        if np.ndim(at) == 0:
            if (number := int(self.table.numbers_of([at])[0])) < 0:
                raise self.table.unknown(at)
            return number
        point, points = self.position(at), self._points
        if self.table.shapes is not None:
            import shapely

            gaps = shapely.distance(self.table.shapes, shapely.Point(point))
        else:
            gaps = np.hypot(*(points - point).T)
        if gaps.min() > max(np.ptp(points, axis=0).max() / 4, 1.0):
            fix = "Name a node." + " Longitude comes first." * bool(self.projection)
            raise InputError(f"{list(np.ravel(at).tolist())} is far from every node", fix)
        return int(gaps.argmin())

    @property
    def _points(self) -> Floats:
        if self.table.points is None:
            raise InputError(
                "the nodes have no positions", "Name a node, or give them lon and lat, or x and y."
            )
        return self.table.points

    def position(self, at: Location) -> tuple[float, ...]:
        if np.ndim(at) == 0:
            return tuple(self._points[self.node(at)].tolist())
        point = super().position(at)
        return tuple(self.projection.from_lonlat(*point)) if self.projection else point

    def locate(self, at: Location) -> tuple[float, ...]:
        """The node's own place in the row of `nodes`."""
        return (float(self.node(at)),)

    def within_shape(self, shape: Any) -> Flags:
        """The nodes whose point lies in a shapely geometry."""
        import shapely

        return shapely.intersects_xy(shape, *self._points.T)

    def chosen(self, which: Sequence[Any] | Mapping[str, Any]) -> Flags:
        """The nodes in a list of names, or those whose columns have the given values."""
        if not isinstance(which, Mapping):
            return np.isin(np.arange(len(self.names)), [self.node(each) for each in which])
        chosen = np.ones(len(self.names), dtype=bool)
        every: dict[str, Any] = {**self.table.columns, **self.table.labels}
        for name, wanted in which.items():
            column = np.array([code(to_cell(each)) for each in every[one_of(name, every, "column")]])
            values = [code(to_cell(each)) for each in np.array(wanted, dtype=object, ndmin=1)]
            for value in sorted({*values} - {*column}):
                raise InputError(f"no node has {name} = '{value}'", did_you_mean(value, sorted({*column})))
            chosen &= np.isin(column, values)
        return chosen

    def on_links(self, name: str, links: LinkTable) -> Floats | None:
        """A link's column, its rate or distance, or from_… or to_… with a column of the nodes."""
        if name in links.columns:
            return links.columns[name]
        if name in ("rate", "distance"):
            return links.amounts if name == "rate" else self.geometry.distances(links.origins, links.targets)
        end, _, column = name.partition("_")
        if end in ("from", "to") and np.ndim(values := self.nodes.fields.get(column, 0.0)):
            return np.asarray(values)[links.origins if end == "from" else links.targets]
        return None

    @cached_property
    def warnings(self) -> list[Caution]:  # type: ignore[override]
        links = self.links
        found = [*self.table.warnings, *links.warnings, *(self.movements.warnings if self.movements else ())]
        if links.since is None and links.until is None:
            pairs, counts = np.unique(links.origins * len(self.names) + links.targets, return_counts=True)
            if (counts > 1).any():
                start, end = (self.names[each] for each in divmod(pairs[counts.argmax()], len(self.names)))
                text = f"{(counts > 1).sum():,} links are given more than once, such as that from {start} to {end}"
                found.append(Caution("links-repeated", f"{text}. Their rates are added."))
        return found

    @property
    def label(self) -> str:
        parts = {"links": self.links, "dated movements": self.movements}
        joined = " and ".join(f"{len(each):,} {name}" for name, each in parts.items() if each)
        return f"A network of {len(self.names):,} nodes" + f", with {joined}" * bool(joined)

    def __repr__(self) -> str:
        return f"<{self.label.removeprefix('A ').capitalize()}>"
