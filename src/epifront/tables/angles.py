"""One longitude or latitude as people write it: -2.99, 2.99°W, W 2°59.4' or 2°59'25.9"W."""

import math
import re
from typing import NamedTuple

_NUMBER = r"\d+(?:[.,]\d+)?"
_SIDE = r"north|south|east|west|[nsewo]"
_ANGLE = re.compile(
    rf"(?P<before>{_SIDE})? ?(?P<sign>[-+−–])? ?(?P<degrees>{_NUMBER})"
    rf"(?:(?: ?(?:[°º˚*:d-]|deg) ?| )(?P<minutes>{_NUMBER})"
    rf"(?:(?: ?(?:['′’‘´`:-]|(?P<lettered>m)) ?| )(?P<seconds>{_NUMBER}) ?(?(lettered)s?|[\"″”“'′’´`]{{0,2}})"
    r"| ?['′’‘´`m])?| ?(?:[°º˚]|deg))?"
    rf" ?(?P<after>{_SIDE})?",
    re.IGNORECASE,
)


class Angle(NamedTuple):
    degrees: float  # negative to the south and the west
    side: str  # "N", "S", "E", "W", "O", or "" where there is no letter


def to_angle(text: str) -> Angle | None:
    """The angle that `text` names, or None. An O is left positive: it is Ost in German, and Ouest in French."""
    if not (match := _ANGLE.fullmatch(text)) or (match["before"] and match["after"]):
        return None
    given = [part.replace(",", ".") for part in match.group("degrees", "minutes", "seconds") if part]
    parts = list(map(float, given))
    side = (match["before"] or match["after"] or "")[:1].upper()
    minus = match["sign"] not in (None, "+")
    # 60 itself comes from rounding up 59.96.
    if parts[0] > 360 or max(parts[1:], default=0) > 60 or "." in "".join(given[:-1]):
        return None
    if minus and side in ("N", "E"):
        return None
    size = math.fsum(part / 60**place for place, part in enumerate(parts))
    return Angle(-size if minus or side in ("S", "W") else size, side)
