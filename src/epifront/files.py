"""Reading users' text in whatever encoding it was saved, and writing files so that none is left half-made."""

import codecs
import os
import re
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from epifront.errors import InputError

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_BEYOND_ASCII = re.compile("[^\x00-\x7f]")
_WORD = re.compile(rb"[@-~\x80-\xff]+")
_SYMBOLS = "‘“”„«»°ºª²³µ€§©×±·…"
_WESTERN = "áéíóúüñ àâæçéèêëîïôœùûü äöüß àèéìòù áâãàçéêíóôõú àçèéíïòóúü åäöé æøåé áðéíóúþæö"
# The accented letters of each language that a code page serves. The first page wins a tie.
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1250": "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű ăâîşţ čćđšž",
    "cp1254": "çğıöşüâ\u0307",
    "cp1257": "ąčęėįšųūž āčēģīķļņšūž äöõüšž",
    "cp850": _WESTERN,
    "mac_roman": _WESTERN,
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "gb18030", "big5"]


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path to write to. It takes the place of `path` only if the block finishes."""
    scratch = path.with_name(f".{path.stem}-{uuid.uuid4().hex[:8]}{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def decode(raw: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text and the name of its encoding.

    A byte-order mark decides, then `encoding`. Otherwise the bytes do, and a name that does not begin with
    "utf" is a guess.
    """
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is not None and marked is None:
        return _decode_as(raw, encoding), encoding
    if wide := (marked if marked != "utf-8-sig" else None) or _unmarked_utf16(raw):
        return raw.decode(wide, errors="replace"), wide
    text = raw.decode("utf-8-sig", errors="surrogateescape")
    strays = 0 if text.isascii() else len(_STRAY_BYTE.findall(text))
    if not strays:
        return text, marked or "utf-8"
    if marked or len(_BEYOND_ASCII.findall(text)) >= 3 * strays:
        # UTF-8 into which another program has pasted a few letters.
        return _STRAY_BYTE.sub(_as_western, text), "utf-8"
    page = _code_page(raw)
    return raw.decode(page, errors="replace"), page


def _decode_as(raw: bytes, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except LookupError:
        cause = f"unknown encoding '{encoding}'"
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        cause = f"line {line} is not {encoding} text"
    raise InputError(cause, "Name another, such as utf-8, cp1250 or gbk, or leave it out.", key="encoding")


def _unmarked_utf16(raw: bytes) -> str | None:
    """In UTF-16, every digit, separator and line end has a zero byte, always on the same side."""
    even, odd = raw[0:4096:2].count(0), raw[1:4096:2].count(0)
    if max(even, odd) <= max(min(len(raw), 4096) / 8, 4 * min(even, odd)):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _code_page(raw: bytes) -> str:
    """The likeliest legacy code page, judged on the distinct words that are not plain ASCII."""
    lines = islice((line for line in raw.splitlines() if not line.isascii()), 5000)
    words = dict.fromkeys(word for line in lines for word in _WORD.findall(line) if not word.isascii())
    sample = b" ".join(words)
    # Accents come singly or in pairs; other scripts fill whole words.
    if 2 * sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample))) > sum(byte > 127 for byte in sample):
        from charset_normalizer import from_bytes

        # Capitals that come only at the start of words rule out the scripts that have none.
        cased = sample.decode("cp1251", errors="replace").split()
        tidy = any(map(str.istitle, cased)) and all(word.istitle() or word.islower() for word in cased)
        if best := from_bytes(sample, cp_isolation=_OTHER_SCRIPTS[: 2 if tidy else None]).best():
            return best.encoding
    # A few place names are too little for letter statistics, but they do keep to one alphabet.
    return max(_ALPHABETS, key=lambda page: _fit(sample.decode(page, errors="replace"), _ALPHABETS[page]))


def _fit(text: str, alphabets: str) -> int:
    """How many characters the best of the alphabets explains. A symbol inside a word is a misread letter."""
    symbols = len(re.findall(rf"(?<![^\W\d])[{_SYMBOLS}]|[{_SYMBOLS}](?![^\W\d])|[’–—\xa0]", text))
    letters = Counter(re.sub(r"(?<=[a-z])[^\W\d]", lambda found: found[0] * found[0].islower(), text).lower())
    return symbols + max(sum(letters[letter] for letter in alphabet) for alphabet in alphabets.split())
