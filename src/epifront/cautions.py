"""Warnings about a result: a sentence for the reader, and a code for programs."""

from collections.abc import Iterable
from typing import Self

ABOUT_KEYS = (
    "no-attack-rate",
    "no-front-when-mixed",
    "no-front-on-network",
    "no-stochastic-speed",
    "only-reverse-front",
)
"""These tell a program why a key of a summary is null. People are shown no such key, and would only be puzzled."""


class Caution(str):
    """A warning. It is its sentence wherever text is wanted, as in JSON; logic reads `code`, never the English.

    A code is a few lower-case words joined by hyphens, such as "front-at-edge".
    """

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        caution = super().__new__(cls, text)
        caution.code = code
        return caution

    @classmethod
    def of(cls, text: str) -> Self:
        """A warning that was stored without its code is a kind by itself."""
        return text if isinstance(text, cls) else cls(text, text)

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)


def coded(warnings: Iterable[str], *codes: str) -> list[Caution]:
    """The warnings that carry one of these codes."""
    return [warning for warning in map(Caution.of, warnings) if warning.code in codes]


def except_coded(warnings: Iterable[str], *codes: str) -> list[Caution]:
    return [warning for warning in map(Caution.of, warnings) if warning.code not in codes]
