"""Hosts that move by a kernel (nonlocal dispersal)."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.core.function import AppliedUndef

from epifront.errors import InputError, blaming, one_of
from epifront.model.expressions import names_in, symbol
from epifront.model.flows import Flow, read_flow
from epifront.model.groups.labels import stem

if TYPE_CHECKING:
    from epifront.model.model import Model

_KEYS = ("kernel", "rate", "strays")


@dataclass(frozen=True)
class Dispersal:
    """Each individual jumps at `rate`, by a distance drawn from `kernel`.

    A stray is one who would land at sea, beyond an edge or against an obstacle. It stays, unless `strays_are_lost`.
    """

    kernel: str
    rate: sp.Expr
    strays_are_lost: bool = False

    def flow(self, name: str) -> Flow:
        """What it does on land without end, which is how the theory takes it."""
        leaving = self.rate * symbol(name)
        arriving = sp.Function(self.kernel, real=True)(leaving)
        return Flow(
            None,
            name,
            arriving - leaving,
            f"{name} moves by {self.kernel}, at the rate {self.rate}",
            moves=True,
        )


def read_dispersal(
    given: Any,
    key: str,
    kernels: Collection[str],
    compartments: Collection[str],
    read: Callable[[Any, str], sp.Expr],
) -> Dispersal:
    if not isinstance(given, Mapping) or not {"kernel", "rate"} <= {
        one_of(part, _KEYS, "key", key) for part in given
    }:
        raise InputError("it needs a kernel and a rate", 'Write { kernel = "K", rate = 0.1 }.', key=key)
    rate = read(given["rate"], f"{key}.rate")
    with blaming(f"{key}.rate"):
        if state := names_in(rate) & {*compartments}:
            raise InputError(
                f"it cannot depend on '{min(state)}'", "Use parameters, layers, the place or the time."
            )
    strays = one_of(given.get("strays") or "stay", ("stay", "lost"), "fate", f"{key}.strays")
    return Dispersal(one_of(given["kernel"], kernels, "kernel", f"{key}.kernel"), rate, strays == "lost")


def flows_as_dispersal(model: "Model") -> "Model":
    """The same equations, with each flow "-> I : d * (K(I) - I)" taken for what it is to individuals."""
    written, kept = model.written, []
    found: dict[str, dict[str, str]] = {}
    for text in model.flow_texts:
        _, name, rate_text = read_flow(text)
        flows = [flow for flow in model.flows if flow.text == text.strip()]
        kernel = flows and all(_is_jump(flow, model) for flow in flows) and flows[0].rate.atoms(AppliedUndef)
        if not (kernel and name) or name in found:
            kept.append(text)
            continue
        named = model.parse_briefly(rate_text)  # formulas keep their names, which an intervention may scale
        still = named.xreplace(
            {use: sp.S.Zero for use in named.atoms(AppliedUndef) if use.name in model.kernels}
        )
        rate = -sp.Add(*(still.diff(symbol(own)) for own in {name, stem(name)}))
        found[name] = {
            "kernel": kernel.pop().name,
            "rate": sp.sstr(rate).replace("Abs(", "abs("),
            "strays": "lost",
        }
    if not found or model.replace().flows != model.flows:  # a working copy cannot be written out again
        return model
    return model.replace(
        flows=kept, compartments=model.rows_of, dispersal={**written.get("dispersal", {}), **found}
    )


def _is_jump(flow: Flow, model: "Model") -> bool:
    uses = flow.rate.atoms(AppliedUndef)
    if flow.source is not None or flow.target is None or len(uses) != 1 or flow.target in model.dispersal:
        return False
    (use,), own = uses, symbol(flow.target)
    rate = -flow.rate.xreplace({use: sp.S.Zero}).diff(own)
    uniform = names_in(rate) <= {*model.parameters, "t"}
    arriving = [use.func(rate * own), *([rate * use.func(own)] if uniform else [])]
    return any(sp.expand(flow.rate - each + rate * own) == 0 for each in arriving) and not rate.has(own)
