"""One date, timestamp, week or month, in any of its usual spellings."""

import re
import unicodedata
from datetime import datetime, timedelta
from typing import NamedTuple

from epifront.tables.cells import folded

ORDERS = ("dmy", "mdy", "ymd")
# ISO weeks start on Monday. Those of the CDC (MMWR) and of PAHO start on Sunday, and are the same weeks.
FIRST_WEEKDAY = {"iso": 0, "mmwr": 6, "paho": 6}
MONTHS_IN = {"month": 1, "quarter": 3, "half-year": 6, "year": 12}

# English, Spanish, French, German, Italian, Portuguese, Dutch and Polish, without accents.
_MONTHS = (
    "january enero janvier januar gennaio janeiro januari styczen stycznia",
    "february febrero fevrier februar febbraio fevereiro februari luty lutego",
    "march marzo mars marz mrz marco maart mrt marzec marca",
    "april abril avril aprile kwiecien kwietnia",
    "may mayo mai maggio maio mei maja",
    "june junio juin juni giugno junho czerwiec czerwca",
    "july julio juillet juli luglio julho lipiec lipca",
    "august agosto aout augustus sierpien sierpnia",
    "september septiembre septembre settembre setembro wrzesien wrzesnia",
    "october octubre octobre oktober ottobre outubro pazdziernika",
    "november noviembre novembre novembro listopada",
    "december diciembre decembre dezember dicembre dezembro grudzien grudnia",
)
_WEEKDAYS = (
    " monday tuesday wednesday thursday friday saturday sunday lunes martes miercoles jueves viernes sabado domingo"
    " lundi mardi mercredi jeudi vendredi samedi dimanche montag dienstag mittwoch donnerstag freitag samstag"
    " sonntag lunedi martedi mercoledi giovedi venerdi sabato domenica segunda terca quarta quinta sexta"
    " maandag dinsdag woensdag donderdag vrijdag zaterdag zondag"
)
_BEFORE_CLOCK = re.compile(r"(?:[Tt:_]|,? )(?=\d\d?:\d\d)")
_CLOCK = re.compile(
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,]\d+)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)?"
    r" ?(?P<zone>z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)
_FIRST_WORD = re.compile(r"([^\W\d]{2,})(?:-feira)?\.?,? (?:den |le )?(.+)")
_RANGE = re.compile(r"(?<=-\d\d)/(?=\d{4}-)| (?:-|to|au|al|bis) | ?– ?(?=\d+\D\d+\D\d)")
_WEEK_WORD = r"(?:w|wk|week|kw|cw|ew|s|se|sem|semana|semaine|woche)"
_WEEKS = (
    re.compile(rf"(?P<year>\d{{4}})[-/_,. ]{{0,3}}{_WEEK_WORD}[-_. ]?(?P<week>\d\d?)(?:-?(?P<day>[1-7]))?"),
    re.compile(rf"{_WEEK_WORD}\.? ?(?P<week>\d\d?)(?:[-/_,. ]+| of | de )(?P<year>\d{{4}})"),
)
# R puts an X before a column name that starts with a digit.
_THREE_NUMBERS = re.compile(r"x?(\d{1,4})(?:[-/.年_] ?| )(\d\d?)(?:[-/.月_] ?| )(\d{1,4})[.日]?")
_PACKED = re.compile(r"((?:1[6-9]|2[01])\d\d)(\d\d)(\d\d)")
_PART_OF_YEAR = re.compile(r"(?:(\d{4})[-/ ]?)?([qth])([1-4])(?:[-/ ](\d{4}))?")
YEAR_AND_NUMBER = re.compile(r"(\d{4})[-/_m ](\d\d?)|(\d\d?)[-/](\d{4})")


class Moment(NamedTuple):
    when: datetime
    period: str | None = None  # "week", or one of MONTHS_IN, where the text names it: `when` is its first day


class Style(NamedTuple):
    """What one cell does not show, and its column or the user must."""

    order: str
    weeks: str = "iso"
    counts_weeks: bool = False  # 2020-05 is the fifth week, not May
    short_years: bool = False  # Jan-24 is a month, not a day without its year


def split_clock(text: str) -> tuple[str, str]:
    """The date, and the time of day or ""."""
    colon = text.find(":")
    if colon < 0:
        return text, ""
    if colon == 13 and text[10] in "T " and text[9] != ",":  # the usual case, which needs no search
        return text[:10], text[11:]
    found = _BEFORE_CLOCK.search(text, colon - 4)
    return (text[: found.start()], text[found.end() :]) if found else (text, "")


def to_clock(text: str) -> tuple[float, float] | None:
    """The seconds since midnight, and those by which the zone is ahead of UTC."""
    if not text:
        return 0, 0
    if not (clock := _CLOCK.fullmatch(text.lower())):
        return None
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    ahead = 3600 * int(clock["hours"] or 0) + 60 * int(clock["minutes"] or 0)
    seconds = 3600 * hour + 60 * int(clock["minute"]) + int(clock["second"] or 0)
    return (seconds, -ahead if clock["sign"] == "-" else ahead) if hour < 24 else None


def to_moment(text: str, style: Style) -> Moment | None:
    """The day or the period that `text` names, or None."""
    text = folded(unicodedata.normalize("NFKC", text))
    try:
        if len(ends := _RANGE.split(text)) == 2 and all(found := [_day(end, style) for end in ends]):
            return _between(*(moment.when for moment in found if moment))
        if moment := _day(text, style):
            return moment
        named = _FIRST_WORD.fullmatch(text)
        return _day(named[2], style) if named and f" {named[1]}" in _WEEKDAYS else None
    except (ValueError, OverflowError):
        return None


def week_start(year: int, week: int, weeks: str) -> datetime:
    """In either calendar, week 1 is the first with four days in the year, and so holds 4 January."""
    fourth = datetime(year, 1, 4)
    start = fourth + timedelta(days=7 * (week - 1) - (fourth.weekday() - FIRST_WEEKDAY[weeks]) % 7)
    if (start + timedelta(days=3)).year != year:
        raise ValueError(week)
    return start


def _between(first: datetime, last: datetime) -> Moment | None:
    if last < first:
        return None
    after = last + timedelta(days=1)
    if first.day == after.day == 1:
        return _months(first.year, first.month, 12 * (after.year - first.year) + after.month - first.month)
    return Moment(first, "week" if (after - first).days == 7 else None)


def _months(year: int, first: int, count: int) -> Moment:
    return Moment(datetime(year, first, 1), next((name for name, n in MONTHS_IN.items() if n == count), None))


def _day(text: str, style: Style) -> Moment | None:
    if match := _THREE_NUMBERS.fullmatch(text) or _PACKED.fullmatch(text):
        parts = dict(zip("ymd" if len(match[1]) == 4 else style.order, match.groups(), strict=True))
        return Moment(datetime(_year(parts["y"]), int(parts["m"]), int(parts["d"])))
    if match := _WEEKS[0].fullmatch(text) or _WEEKS[1].fullmatch(text):
        start = week_start(int(match["year"]), int(match["week"]), style.weeks)
        weekday = match.groupdict().get("day")
        return Moment(start + timedelta(days=int(weekday) - 1)) if weekday else Moment(start, "week")
    if match := YEAR_AND_NUMBER.fullmatch(text):
        year, number = int(match[1] or match[4]), int(match[2] or match[3])
        if style.counts_weeks:
            return Moment(week_start(year, number, style.weeks), "week")
        return _months(year, number, 1)
    if (match := _PART_OF_YEAR.fullmatch(text)) and (match[1] or match[4]):
        length = 6 if match[2] == "h" else 3
        return _months(int(match[1] or match[4]), length * (int(match[3]) - 1) + 1, length)
    return _day_in_words(text, style)


def _day_in_words(text: str, style: Style) -> Moment | None:
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:de|del|of)\b", " ", text)
    found, numbers = [month_number(word) for word in re.findall(r"[^\W\d]+", text)], re.findall(r"\d+", text)
    months = list(filter(None, found))
    if not 0 < len(months) == len(found) <= 2:
        return None
    if len(numbers) == 1 and (len(numbers[0]) == 4 or style.short_years) and months[0] <= months[-1]:
        return _months(_year(numbers[0]), months[0], months[-1] - months[0] + 1)
    if len(numbers) != 2 or len(months) != 1:
        return None
    year_first = len(numbers[0]) == 4 or (style.order == "ymd" and len(numbers[1]) < 4)
    day, year = numbers[::-1] if year_first else numbers
    return Moment(datetime(_year(year), months[0], int(day)))


def month_number(word: str) -> int | None:
    word = folded(word).rstrip(".")
    found = [number for number, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return found[0] if len(word) >= 3 and len(found) == 1 else None


def _year(digits: str) -> int:
    """Two digits are a year from 1969 to 2068, as in POSIX."""
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    return int(digits) if len(digits) == 4 else 1969 + (int(digits) - 69) % 100
