"""What the answers of theory share: how they print, and how they become JSON."""

import html
import math
from collections.abc import Iterable
from typing import Any


def plain(value: Any) -> Any:
    """`value` with only strict JSON's types in it; a number that is not finite becomes None."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Answer:
    """A result that shows its headline figures at the prompt and in a notebook."""

    _headline: tuple[str, ...]

    def _shown(self) -> dict[str, str]:
        values = {name: getattr(self, name) for name in self._headline}
        return {
            name: f"{value:.6g}" if isinstance(value, float) else str(value) for name, value in values.items()
        }

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {' '.join(f'{name}={text}' for name, text in self._shown().items())}>"

    def _repr_html_(self) -> str:
        rows = (
            f"<tr><th>{name}</th><td>{html.escape(text + self._unit(name))}</td></tr>"
            for name, text in self._shown().items()
        )
        remarks = (f"<p>{html.escape(text)}</p>" for text in self._remarks() if text)
        return f"<table>{''.join(rows)}</table>{''.join(remarks)}"

    def _unit(self, name: str) -> str:
        units = getattr(self, "units", None)
        if units is None or getattr(self, name, None) is None:
            return ""
        if name.endswith("speed"):
            return f" {units.speed}"
        known = {
            "growth_rate": f"per {units.time}",
            "decay_rate": f"per {units.length}",
            "width": units.length,
        }
        return f" {known[name]}" if name in known else ""

    def _remarks(self) -> Iterable[str | None]:
        """What a reader of the headline figures must know."""
        return getattr(self, "warnings", ())
