"""An outbreak's layers as values in its cells, by the clock of its run."""

import datetime
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from epifront.cautions import Caution
from epifront.errors import InputError
from epifront.model import Varies
from epifront.problem.inputs import Stepwise
from epifront.space import Domain, Grid, Mesh
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.geo import Layer

Cut = TypeVar("Cut", bound=Grid | Mesh | None)
_YEARS_AHEAD = 30  # a filter or a branching process may run on past the end that was planned


def as_layers(given: Any) -> dict[str, "Layer"]:
    """A file stands for the layer that it gives with no other key."""
    if not isinstance(given, Mapping):
        raise InputError(
            "layers need names", 'Give a table, such as {"forest": Layer("forest.tif")}.', key="layers"
        )
    found = {}
    for name, each in given.items():
        from epifront.geo import Layer

        with in_layer(name):
            found[name] = each if isinstance(each, Layer) else Layer(each)
    return found


def variation(layer: "Layer") -> Varies:
    in_space = Varies.NEVER if layer.uniform else Varies.IN_SPACE
    return in_space | (Varies.IN_TIME if layer.slices > 1 else Varies.NEVER)


class Landscape:
    def __init__(
        self, layers: Mapping[str, "Layer"], domain: Domain | None, start: datetime.date | None, units: Units
    ) -> None:
        self._layers, self._domain, self._start, self._units = layers, domain, start, units

    def at(self, cut: Grid | Mesh | None, t: float = 0.0) -> dict[str, Any]:
        """Each layer at one time: a number if it is the same everywhere, and else an array over the cells."""
        return {name: self._slice(name, cut, self._index(name, t)) for name in self._layers}

    def everywhere(self, t: float = 0.0) -> dict[str, Any]:
        """The layers that need no cells."""
        uniform = [name for name, layer in self._layers.items() if layer.uniform]
        return {name: self._slice(name, None, self._index(name, t)) for name in uniform}

    def laid_on(self, cut: Cut, t: float = 0.0) -> Cut:
        """The same cells, with the layers of one time among their `variables`."""
        if not self._layers or cut is None:
            return cut
        if isinstance(cut, Mesh):
            return cut.with_fields(self.laid_on(cut.grid, t), self.at(cut, t))  # type: ignore[return-value]
        assert isinstance(cut, Grid)
        return replace(cut, fields={**cut.fields, **self.at(cut, t)})  # type: ignore[return-value]

    def inputs(self, cut: Grid | Mesh | None, until: float) -> dict[str, Stepwise]:
        """The layers that change in time."""
        found, ahead = {}, max(until, _YEARS_AHEAD * 365.25 / (self._units.days or 1))
        for name, layer in self._layers.items():
            with in_layer(name):
                times = layer.times(self._start, self._units, ahead, checked=False)
            if times is not None:
                check = lru_cache(partial(self._check_covers, name, ahead))
                found[name] = Stepwise(times[1:].tolist(), partial(self._slice, name, cut), check)
        return found

    @property
    def warnings(self) -> list[Caution]:
        """What was doubtful in the files, and in the slices that have been read."""
        return [each for layer in self._layers.values() for each in layer.warnings]

    def _check_covers(self, name: str, ahead: float, end: float) -> None:
        self._index(name, end)
        with in_layer(name):
            if end > ahead:
                raise InputError(f"it is laid out only as far as time {ahead:g}", "Ask for a shorter time.")

    def _index(self, name: str, t: float) -> int:
        layer = self._layers[name]
        with in_layer(name):
            if layer.times(self._start, self._units, t) is None:
                return 0
            times = layer.times(self._start, self._units, t + 1, checked=False)
        assert times is not None
        return int(np.searchsorted(times[1:], t, "right"))

    def _slice(self, name: str, cut: Grid | Mesh | None, index: int) -> Any:
        layer = self._layers[name]
        with in_layer(name):
            values = layer.on(self._domain, cut.grid if isinstance(cut, Mesh) else cut, index)
        if not isinstance(cut, Mesh) or not isinstance(values, np.ndarray):
            return values
        return cut.carried(values) if layer.statistic == "count" else cut.averaged(values)


@contextmanager
def in_layer(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.key = f"layers.{name}.{error.key or ''}".rstrip(".")
        raise
