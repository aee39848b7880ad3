"""Numbers, times and lists, as a reader would write them."""

import datetime
import math
from collections.abc import Iterable, Mapping

from epifront.units import Units

MISSING = "–"
RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float | None, digits: int = 3) -> str:
    """`digits` significant figures, but whole numbers in full: 0.0123, 48.9, 912,345, 1.2 × 10⁻⁷."""
    if value is None or math.isnan(value):
        return MISSING
    sign, size = "−" * bool(value < 0), abs(float(value))
    if math.isinf(size):
        return f"{sign}∞"
    if size == 0:
        return "0"
    mantissa, exponent = f"{size:.{digits - 1}e}".split("e")
    power = int(exponent)
    if -4 <= power < 10:
        return sign + _trimmed(f"{size:,.{max(0, digits - 1 - power)}f}")
    return f"{sign}{_trimmed(mantissa)} × 10{str(power).translate(RAISED)}"


def rounded(value: float, digits: int = 3) -> str:
    """Like `number`, but a large one is rounded too, as a forecast deserves: 912,000."""
    return number(float(f"{value:.{digits}g}"), digits)


def quantity(value: float | None, unit: str, digits: int = 3) -> str:
    """A number with its unit: 1.1 km/day."""
    text = number(value, digits)
    return text if text == MISSING else f"{text} {unit}".rstrip()


def give_or_take(value: float, uncertainty: float | None) -> str:
    """A measurement to the place of its uncertainty, which is rounded up: 1.414 ± 0.003."""
    if not uncertainty or not math.isfinite(uncertainty):
        return number(value, 4)
    uncertainty = max(uncertainty, 1e-5 * abs(value))
    power = math.floor(math.log10(uncertainty))
    decimals = max(0, -power)
    spread = math.ceil(uncertainty / 10**power - 1e-9) * 10**power
    return f"{value:,.{decimals}f} ± {spread:,.{decimals}f}".replace("-", "−")


def percent(share: float | None, digits: int = 2) -> str:
    """A share of 1 as a percentage. It is never rounded to 0% or 100% when it is neither."""
    if share is None or math.isnan(share):
        return MISSING
    if 0 < share < 1e-4:
        return "<0.01%"
    if 0.9999 < share < 1:
        return ">99.99%"
    while share < 1 and number(100 * share, digits) == "100":
        digits += 1
    return f"{number(100 * share, digits)}%"


def duration(time: float, units: Units, digits: int = 3) -> str:
    """A length of time: 1 day, 12.5 days."""
    text = number(time, digits)
    return f"{text} {units.time if text == '1' else units.times}"


def moment(time: float, units: Units, start: datetime.date | None = None) -> str:
    """A point in time: "day 23", or "day 23 (24 March 2026)" when time 0 has a date."""
    text = f"{units.time} {number(time, 4)}" if units.times != units.time else f"t = {duration(time, units)}"
    day = units.date(time, start)
    return text if day is None else f"{text} ({long_date(day)})"


def long_date(day: datetime.date) -> str:
    return f"{day.day} {day:%B} {day.year}"


def short_date(day: datetime.date | None, *, year: bool = False) -> str:
    return MISSING if day is None else f"{day.day} {day:%b}" + (f" {day.year}" if year else "")


def listed(items: Iterable[str]) -> str:
    """The items in a sentence: A, B and C."""
    *others, last = [*items] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def as_typed(value: object) -> str:
    """An input as a scenario would have it, and not as Python does: 160, true, [1, 0.8]."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_typed, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def pairs(table: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {as_typed(value)}" for name, value in table.items())


def _trimmed(digits: str) -> str:
    return digits.rstrip("0").rstrip(".") if "." in digits else digits
