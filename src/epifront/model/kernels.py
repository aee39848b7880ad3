"""Contact kernels: how the chance of contact falls with distance."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from epifront.arrays import Floats
from epifront.errors import InputError, blaming, finite, one_of
from epifront.model.expressions import names_in, symbol
from epifront.model.numeric import evaluate

SHAPES = ("laplace", "gaussian", "top-hat", "cauchy", "power-law", "custom")
DISTANCE = symbol("r")
ON_LINKS = ("links", "commuting")
_KEYS = ("shape", "sd", "scale", "exponent", "expression", "over_obstacles", *ON_LINKS)
_SPELLINGS = {"tophat": "top-hat", "powerlaw": "power-law", "power": "power-law", "exponential": "laplace"}
# The standard deviation along one axis at scale 1, on a line and in the plane.
_UNIT_SD = {
    "laplace": (2**0.5, 3**0.5),
    "gaussian": (1.0, 1.0),
    "top-hat": (3**-0.5, 0.5),
    "cauchy": (1.0, 1.0),
}


@dataclass(frozen=True)
class Kernel:
    """An even kernel, scaled to unit mass wherever it is used.

    At distance r, with s = r / scale, it is proportional to exp(−s) (laplace), exp(−s²/2) (gaussian),
    s ≤ 1 (top-hat), (1 + s²)^(−(dimensions + 1)/2) (cauchy), (1 + s)^(−exponent) (power-law), or to the
    user's `expression` in r. The Cauchy kernel has no standard deviation, so there `sd` is the scale.

    On a network, the shapes "links" and "commuting" follow the links, each weighted by `expression`.
    """

    name: str
    shape: str
    sd: sp.Expr | None = None
    scale: sp.Expr | None = None
    exponent: sp.Expr | None = None
    expression: sp.Expr | None = None
    over_obstacles: bool = False
    """Whether it takes no notice of obstacles, like a lorry."""

    @property
    def follows_links(self) -> bool:
        return self.shape in ON_LINKS

    @property
    def parameter_names(self) -> set[str]:
        """Those that size it in space."""
        if self.follows_links:
            return set()
        sizes = [part for part in (self.sd, self.scale, self.exponent) if part is not None]
        own = set() if self.expression is None else names_in(self.expression) - {DISTANCE.name}
        return names_in(*sizes) | own

    def scale_at(self, parameters: Mapping[str, float], dimensions: int) -> float:
        """The length that the shape is stretched by; 1 for a custom kernel."""
        if self.follows_links:
            raise InputError(
                "a kernel that follows links needs a network",
                'Use a domain with kind = "network", or give the kernel a shape.',
                key=f"model.kernels.{self.name}",
            )
        if self.shape == "custom":
            return 1.0
        if self.scale is not None:
            return self._value("scale", parameters)
        if self.shape != "power-law":
            return self._value("sd", parameters) / _UNIT_SD[self.shape][dimensions - 1]
        spare = self.exponent_at(parameters, dimensions) - dimensions
        if spare <= 2:
            raise InputError(
                f"with an exponent of {dimensions + 2} or less this kernel has no standard deviation",
                "Give its scale instead of sd.",
                key=f"model.kernels.{self.name}",
            )
        return self._value("sd", parameters) * math.sqrt((spare - 1) * (spare - 2) / (dimensions + 1))

    def exponent_at(self, parameters: Mapping[str, float], dimensions: int) -> float:
        return self._value("exponent", parameters, above=dimensions)

    def profile(self, parameters: Mapping[str, float], dimensions: int) -> Callable[[Floats], Floats]:
        """The kernel as a function of distance, up to a constant factor."""
        scale = self.scale_at(parameters, dimensions)
        if self.shape == "power-law":
            exponent = self.exponent_at(parameters, dimensions)
            return lambda distance: (1 + distance / scale) ** -exponent
        shapes: dict[str, Callable[[Floats], Floats]] = {
            "laplace": lambda distance: np.exp(-distance / scale),
            "gaussian": lambda distance: np.exp(-0.5 * (distance / scale) ** 2),
            "top-hat": lambda distance: 1.0 * (distance <= scale),
            "cauchy": lambda distance: (1 + (distance / scale) ** 2) ** (-(dimensions + 1) / 2),
            "custom": lambda distance: self._custom(parameters, distance),
        }
        return shapes[self.shape]

    def _custom(self, parameters: Mapping[str, float], distance: Floats) -> Floats:
        values = evaluate(self.expression, {**parameters, DISTANCE.name: distance}) + np.zeros_like(distance)
        if not (values >= 0).all():
            where = np.asarray(distance)[~(values >= 0)].min()
            raise InputError(
                f"the kernel is negative or undefined at r = {where:g}",
                "Keep it at 0 or above at every distance, for example with max(0, …).",
                key=f"model.kernels.{self.name}",
            )
        return values

    def _value(self, part: str, parameters: Mapping[str, float], above: float = 0) -> float:
        value = float(evaluate(getattr(self, part), parameters))
        return finite(value, f"model.kernels.{self.name}.{part}", above=above)


def read_kernel(
    name: str,
    spec: Mapping[str, Any] | str,
    read: Callable[..., sp.Expr],
    read_on_links: Callable[[Any, str], sp.Expr],
) -> Kernel:
    """A kernel from its table. `read(text, *extra_names)` parses an expression of the parameters."""
    key = f"model.kernels.{name}"
    table = {"expression": spec} if isinstance(spec, str) else spec
    if not isinstance(table, Mapping):
        raise InputError("a kernel is a table", 'Write { shape = "laplace", sd = 2 }.', key=key)
    given = {one_of(part, _KEYS, "key", key): value for part, value in table.items() if value is not None}
    for shape in given.keys() & ON_LINKS:
        if len(given) > 1:
            raise InputError(
                f"a kernel by {shape} has no other key", f'Write {{ {shape} = "rate" }}.', key=key
            )
        return Kernel(name, shape, expression=read_on_links(given[shape], f"{key}.{shape}"))
    if not isinstance(over := given.pop("over_obstacles", False), bool):
        raise InputError(
            f"{over!r} is neither true nor false", "Write true or false.", key=f"{key}.over_obstacles"
        )
    written = str(given.pop("shape", "custom")).lower().replace("_", "-").replace(" ", "-")
    shape = one_of(_SPELLINGS.get(written, written), SHAPES, "kernel shape", f"{key}.shape")
    if shape == "custom":
        allowed, fix = (
            [{"expression"}],
            'Give a shape with its sd, or only an expression in r, such as "exp(-r)".',
        )
    elif shape == "power-law":
        allowed, fix = (
            [{"sd", "exponent"}, {"scale", "exponent"}],
            "Give an exponent, and either sd or scale.",
        )
    else:
        allowed, fix = [{"sd"}, {"scale"}], "Give either sd or scale, and nothing else."
    if set(given) not in allowed:
        raise InputError(
            f"a {shape} kernel cannot be made from {', '.join(given) or 'nothing'}", fix, key=key
        )
    parts = {}
    for part, text in given.items():
        with blaming(f"{key}.{part}"):
            parts[part] = read(text, DISTANCE.name) if part == "expression" else read(text)
    return Kernel(name, shape, **parts, over_obstacles=over)
