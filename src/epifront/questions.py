"""How every question comes to take a scenario or an outbreak in place of a model and its parts."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from epifront.cautions import Caution

Result = TypeVar("Result")
PARTS = ("domain", "background", "initial", "introductions", "interventions", "layers", "obstacles")

_signature = functools.lru_cache(inspect.signature)


def question(function: Callable[..., Result]) -> Callable[..., Result]:
    """A first argument that has an `ask` is given the function and the other arguments, by name."""
    by_position = [
        name
        for name, each in inspect.signature(function).parameters.items()
        if each.kind is each.POSITIONAL_OR_KEYWORD
    ]

    @functools.wraps(function)
    def ask(*arguments: Any, **options: Any) -> Result:
        subject = arguments[0] if arguments else options.get(by_position[0])
        if not hasattr(type(subject), "ask") or len(arguments) > len(by_position):
            return function(*arguments, **options)
        given = dict(zip(by_position, arguments, strict=False), **options)
        return given.pop(by_position[0]).ask(function, given)

    return ask


def parts_for(function: Callable[..., Any], subject: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """The parts of a scenario or an outbreak that a question takes. A scenario builds no others."""
    taken = _signature(function).parameters
    names = [name for name in ("model", *PARTS) if name in taken]
    if function.__name__ == "analyse" and given.get("domain", subject.domain):
        names.remove("introductions")  # they have places, which its well-mixed outbreak has not
    return {name: getattr(subject, name) for name in names}


def left_out(parts: Mapping[str, Any], **present: Any) -> list[Caution]:
    """Of the interventions and obstacles, those that are `present` but not among a question's `parts`."""
    names = [name for name, any_given in present.items() if any_given and name not in parts]
    return [Caution(f"{name}-left-out", f"The scenario's {name} are left out.") for name in names]


def calendar_for(function: Callable[..., Any], subject: Any) -> dict[str, Any]:
    """The date of time 0 and the units, for a question that takes them."""
    taken = _signature(function).parameters
    return {name: getattr(subject, name) for name in ("start", "units") if name in taken}
