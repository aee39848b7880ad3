"""Warnings about a result: a sentence for the reader, and a code for programs."""

from collections.abc import Iterable
from typing import Self


class Caution(str):
    """A warning. It is its sentence wherever text is wanted, as in JSON; logic reads `code`, never the English.

    A code is a few lower-case words joined by hyphens, such as "front-at-edge".
    """

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        caution = super().__new__(cls, text)
        caution.code = code
        return caution

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)


def coded(warnings: Iterable[str], *codes: str) -> list[str]:
    """The warnings that carry one of these codes."""
    return [warning for warning in warnings if getattr(warning, "code", None) in codes]
