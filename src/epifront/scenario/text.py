"""TOML as people save it: in any encoding, through a word processor, with Windows paths."""

import re
import tomllib
from pathlib import Path
from typing import Any

from epifront.cautions import Caution
from epifront.errors import InputError
from epifront.files import decode

MAX_BYTES = 5_000_000

_PIECE = re.compile(
    r'(?P<kept>#[^\n]*|"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?\'{3,5}|\'[^\'\n]*\')'
    r'|"(?P<plain>(?:\\[^\n]|[^"\\\n])*)"'
    r'|[“”„](?P<double>[^“”"\n]*)[“”"]|[‘’](?P<single>[^‘’"\n]*)[‘’]'
    r"|(?P<space>[\u00a0\u2007\u2009\u202f\u200b\ufeff\u3000])|(?P<minus>[−–])",
    re.DOTALL,
)
_FILE_NAME = re.compile(r".*\.[A-Za-z]\w{1,7}")
_BACKSLASH = re.compile(r'(\\[\\"]|\\u[0-9a-fA-F]{4}|\\U000[0-9a-fA-F]{5})|\\')
# The first pattern that matches the faulty line gives the advice.
_ADVICE = (
    (r"[“”„‘’]", 'Use straight quotes (") at both ends.'),
    (r"=\s*-?\d{1,3}(,\d{3})+\b", "Write numbers with no commas: 1200000, or 1.25 with a decimal point."),
    (r"=\s*-?\d+,\d", "Write decimals with a point, as in 0.5."),
    (r"=\s*-?(\.\d|\d+\.\s*(#|$))", "Put a digit on each side of the point, as in 0.5."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in small letters."),
    (r"=\s*\d+[/.]\d+[/.]\d+", "Write a date as 2024-03-17."),
    (r"\\", "Write / in place of \\."),
    (r"^\s*[^\s\"'=]*[^\x00-\x7f][^=\"]*=", 'Put a name with accents or Greek letters in quotes: "β" = 0.5.'),
    (r"=\s*[^\s\"'\[{][^\"']*$", 'Put text and expressions in quotes, as in gamma = "1 / 7".'),
    (r"^\s*[\w-]+\s*:", "Write name = value, with an equals sign."),
)
_GENERAL = "Check the quotes, commas and brackets on this line and the one above."


def read_tables(path: Path) -> tuple[dict[str, Any], list[Caution]]:
    """The tables of a TOML file, and warnings about how it was read."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}", "Check its name and rights.") from None
    text, encoding = decode(raw)
    if len(raw) > MAX_BYTES or "\0" in text or text.startswith(("{\\rtf", "%PDF")):
        raise InputError(
            f"this is not a scenario, which is plain text of under {MAX_BYTES // 10**6} MB",
            "Save it as plain text; `epifront new mallorca` writes a sample.",
        )
    tables = parse_tables(text)
    if encoding.startswith("utf") or str(tables).isascii():
        return tables, []
    return tables, [
        Caution(
            "guessed-encoding",
            f"{path.name} is not UTF-8, and was read as {encoding}: check its accented letters.",
        )
    ]


def parse_tables(text: str) -> dict[str, Any]:
    text = re.sub(r"\r+\n|\r", "\n", text).rstrip("\x1a")
    text = re.sub(r"^```\w*$", "", text, flags=re.MULTILINE)  # copied from a page of Markdown
    try:
        return tomllib.loads(_PIECE.sub(_mended, text))
    except tomllib.TOMLDecodeError as error:
        raise _explained(str(error), text.split("\n")) from None
    except (RecursionError, ValueError):
        raise InputError("a value is too long or too deeply nested to read", "Simplify it.") from None


def _mended(piece: re.Match[str]) -> str:
    """One string, comment or stray sign, as TOML wants it."""
    kind = piece.lastgroup
    if kind in ("plain", "double", "single"):
        inside = piece[kind]
        if _FILE_NAME.fullmatch(inside):  # to TOML, "maps\new.tif" holds a line break
            inside = _BACKSLASH.sub(lambda found: found[1] or "\\\\", inside)
        return f'"{inside}"'
    return {"space": " ", "minus": "-"}.get(str(kind), piece[0])


def _explained(message: str, lines: list[str]) -> InputError:
    problem, _, place = message.partition(" (at ")
    found = re.search(r"line (\d+)", place)
    number = int(found[1]) if found else len(lines)
    line = lines[number - 1].strip()
    if problem.startswith("Cannot"):
        problem, fix = "this is given twice", "Keep one. A table that repeats has [[double brackets]]."
    elif problem.startswith("Unclosed array"):
        problem, fix = "a list is broken", "Put a comma after each item, and close the list with ]."
    else:
        fix = next((advice for pattern, advice in _ADVICE if re.search(pattern, line)), _GENERAL)
        problem = f"this is not valid TOML ({problem[0].lower()}{problem[1:]})"
    return InputError(f"{problem}: `{line[:120]}`" if line else problem, fix, key=f"line {number}")
