"""Mathematics set as small inline pictures, so that a page needs no script or font to show it."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from typing import TypeAlias

import sympy as sp
from markupsafe import Markup
from matplotlib import rc_context
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath

from epifront.report.fonts import has

_EM = 100
_LONGEST = 1500  # characters of LaTeX; setting more takes seconds, and nobody could read it
# Not a command, a subscript or a function's name.
_WORD = re.compile(r"(?<![\\A-Za-z])(?<![_a-z]\{)[A-Za-z]{2}|\\frac\{[A-Za-z]{2}")
_PEN = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C", Path.CLOSEPOLY: "Z"}

Mathematics: TypeAlias = sp.Basic | str | float


def latex(part: Mathematics, names: Mapping[sp.Symbol, str] | None = None) -> str:
    if isinstance(part, str):
        return part
    expression = part if isinstance(part, sp.Basic) else sp.Float(part)
    short = {value: sp.Float(value, 6) for value in expression.atoms(sp.Float)}
    printed = partial(sp.latex, expression.xreplace(short), ln_notation=True, symbol_names=names or {})
    # Letters side by side read as a product, but words run into one.
    return str(printed(mul_symbol=r"\;") if _WORD.search(text := printed()) else text)


def _signed(term: sp.Expr) -> str:
    """A term of a sum as LaTeX, with its sign in front."""
    sign, size = ("-", -term) if term.could_extract_minus_sign() else ("+", term)
    return rf"{sign}\,\left({latex(size)}\right)" if size.is_Add else rf"{sign}\,{latex(size)}"


def equation(left: Mathematics, right: Mathematics | None = None) -> list[str]:
    """The pieces of LaTeX between which a line may break."""
    if right is None:
        return [latex(left)]
    if isinstance(right, sp.Add):
        return summed(latex(left), [_signed(term) for term in right.as_ordered_terms()])
    return [f"{latex(left)} =", latex(right)]


def summed(left: str, terms: Sequence[str]) -> list[str]:
    first, *rest = terms or ["0"]
    return [f"{left} =", first.removeprefix(r"+\,"), *rest]


@lru_cache(maxsize=1024)
def typeset(source: str) -> Markup:
    """LaTeX as an SVG that sits on the line of text, or as its source where it cannot be set."""
    outline = _outline(source)
    if outline is None:
        return Markup("<code>{}</code>").format(source)
    corners = outline.vertices[outline.codes != Path.CLOSEPOLY]
    (left, bottom), (right, top) = corners.min(axis=0) - 2, corners.max(axis=0) + 2
    strokes = "".join(
        _PEN[code] + ("" if code == Path.CLOSEPOLY else " ".join(f"{value:.1f}" for value in points))
        for points, code in outline.iter_segments(simplify=False)
    )
    return Markup(
        '<svg role="img" aria-label="{}" viewBox="{:.1f} {:.1f} {:.1f} {:.1f}" '
        'style="width:{:.3f}em;height:{:.3f}em;vertical-align:{:.3f}em">'
        '<path transform="scale(1 -1)" d="{}"/></svg>'
    ).format(
        source,
        *(left, -top, right - left, top - bottom),
        *((right - left) / _EM, (top - bottom) / _EM, bottom / _EM),
        strokes,
    )


def _outline(source: str) -> TextPath | None:
    has_letters = all(letter.isascii() or has("STIXGeneral", letter) for letter in source)
    if len(source) > _LONGEST or "$" in source or not has_letters:
        return None
    # Only the outermost fractions are set at full size, as in a printed book.
    known = _full_size_fractions(source).replace(r"\limits", "").replace(r"\displaystyle", "")
    try:
        with rc_context({"text.parse_math": True, "text.usetex": False}):
            outline = TextPath((0, 0), f"${known}$", size=_EM, prop=FontProperties(math_fontfamily="stix"))
    except (ValueError, RecursionError):
        return None
    return outline if len(outline.vertices) else None


def _full_size_fractions(source: str) -> str:
    first, *rest = source.split(r"\frac")
    for part in rest:
        first += (r"\dfrac" if first.count("{") == first.count("}") else r"\frac") + part
    return first
