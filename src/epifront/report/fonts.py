"""Text in any script: set in an installed font that has its letters, or failing that in Latin ones."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager, ft2font
from matplotlib.text import Text

OWN_FONT = "DejaVu Sans"
"""It comes with matplotlib, and has the Latin, Greek, Cyrillic, Arabic and Hebrew scripts."""


def make_legible(text: Text) -> None:
    """Leave no letter that would be drawn as a box."""
    lacking = {letter for letter in text.get_text() if not letter.isascii() and not has(OWN_FONT, letter)}
    if not lacking:
        return
    families = []
    for family in _families():
        if found := {letter for letter in lacking if has(family, letter)}:
            families.append(family)
            if not (lacking := lacking - found):
                break
    text.set_fontfamily([*text.get_fontfamily(), *families])
    if lacking:
        from anyascii import anyascii

        text.set_text(text.get_text().translate({ord(letter): anyascii(letter) for letter in lacking}))


def has(family: str, letter: str) -> bool:
    return ord(letter) in _letters(family)


@cache
def _families() -> list[str]:
    """Those without serifs first. A font of last resort has a box for every letter."""
    fonts = font_manager.fontManager.ttflist
    names = {
        font.name for font in fonts if font.style == "normal" and font.weight in (400, "normal", "regular")
    }
    real = [name for name in names if "lastresort" not in name.lower().replace(" ", "")]
    return sorted(real, key=lambda name: ("Sans" not in name, name))


@cache
def _letters(family: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError, ValueError):  # it may have been removed since it was listed
        path = font_manager.findfont(font_manager.FontProperties(family=[family]), fallback_to_default=False)
        return frozenset(ft2font.FT2Font(path).get_charmap())
    return frozenset()
