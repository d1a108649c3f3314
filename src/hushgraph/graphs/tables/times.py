"""Times as exact quantities: plain numbers, Unix times and the usual spellings of dates."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hushgraph.core.errors import InputError
from hushgraph.graphs.tables.numbers import is_number, normalise, shown

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3])
} | {"sept": 9}
_CLOCK = (
    r"(?:(?:T|,? +(?:at )?|_|:)(?P<hour>\d\d?)(?::?(?P<minute>\d\d)"
    r"(?::?(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?)?(?:\s?(?P<half>[ap])\.?m\.?)?"
    r" ?(?:Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<east>\d\d?)(?::?(?P<east_minutes>\d\d))?)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<next>\d\d?)(?P=mark)" + _YEAR,
    _WEEKDAY + _DAY + r"[-/ ]?(?P<month>[a-z]{3,9})\.?,?[-/ ]?" + _YEAR,
    _WEEKDAY + r"(?P<month>[a-z]{3,9})\.?[- ]" + _DAY + r",?[- ]" + _YEAR,
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?=T)",
    r"(?P<year>\d{4})年(?P<month>\d\d?)月(?P<day>\d\d?)日",
)
_EPOCH = datetime.date(1970, 1, 1).toordinal()
NANOSECONDS = 10**9


class Time(NamedTuple):
    """One time. A "date" counts seconds since 1970 in UTC, and a "number" is as written."""

    value: Fraction
    kind: str


@dataclass(frozen=True, eq=False)
class Times:
    """A column of times, each exactly `ticks / scale`.

    Attributes:
        scale: A power of ten.
        kind: "date" (seconds since 1970 in UTC) or "number" (the file's own unit).
        present: False where a cell is empty. Its tick is 0.
    """

    ticks: NDArray[np.int64]
    scale: int
    kind: str
    present: NDArray[np.bool_]

    @property
    def per_second(self) -> int | None:
        """Ticks in a second, for dates and for numbers that have the size of Unix times."""
        if self.kind == "date":
            return self.scale
        ticks = self.ticks[self.present]
        if not len(ticks):
            return None
        low, high = (unix_unit(int(end) // self.scale) for end in (ticks.min(), ticks.max()))
        return low * self.scale if low and low == high else None


def unix_unit(value: float | Fraction) -> int | None:
    """Units in a second, if the number is a Unix time from 1973 to 2286 in s, ms, µs or ns."""
    return next((u for u in (1, 10**3, 10**6, 10**9) if 10**8 * u <= value < 10**10 * u), None)


@cache
def _spellings() -> list[re.Pattern[str]]:
    return [re.compile(date + _CLOCK, re.IGNORECASE) for date in _DATES]


def _spelled(text: str) -> dict[str, str] | None:
    if 5 < len(text) < 80:
        for spelling in _spellings():
            if found := spelling.fullmatch(text.strip()):
                parts = found.groupdict()
                month = parts.get("month", "1")
                return parts if month.isdigit() or month.lower() in _MONTHS else None
    return None


def is_date(text: str) -> bool:
    return _spelled(text) is not None


def date_order(values: Iterable[str]) -> str | None:
    """The order of the first date such as 25/12/2024 that can be read in only one way."""
    for value in values:
        found = re.match(r"(\d\d?)[-/.](\d\d?)[-/.]", value)
        if found and max(int(found[1]), int(found[2])) > 12:
            return "dmy" if int(found[1]) > 12 else "mdy"
    return None


def date_nanoseconds(text: str, order: str | None) -> int | None:
    """Nanoseconds since 1970, or None if `text` is not spelled as a date. No zone means UTC."""
    parts = _spelled(text)
    if parts is None:
        return None
    if "first" in parts:
        day, month = int(parts["first"]), int(parts["next"])
        order = order or date_order([text]) or ("dmy" if parts["mark"] == "." else None)
        if order is None and day != month:
            raise InputError(
                f"{shown(text)} may have the day or the month first. Add --date-order dmy or mdy."
            )
        if order == "mdy":
            day, month = month, day
    else:
        day, month = int(parts["day"]), _MONTHS.get(parts["month"].lower()) or int(parts["month"])
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 1900 if year >= 69 else 2000
    hour, minute, second, east, east_minutes = (
        int(parts[name] or 0) for name in ("hour", "minute", "second", "east", "east_minutes")
    )
    try:
        if parts["half"] and hour <= 12:
            hour = hour % 12 + 12 * (parts["half"] in "pP")
        days = datetime.datetime(year, month, day, hour, minute, second).toordinal() - _EPOCH
        datetime.time(east, east_minutes)
    except ValueError:
        read_as = f" in the order {order}" if "first" in parts and order else ""
        raise InputError(f"{shown(text)} is not a valid date{read_as}.") from None
    offset = (east * 60 + east_minutes) * (-1 if parts["sign"] == "-" else 1)
    seconds = ((days * 24 + hour) * 60 + minute - offset) * 60 + second
    return seconds * NANOSECONDS + int((parts["fraction"] or "").ljust(9, "0"))


def parse_time(text: str, date_order: str | None = None, decimal: str | None = None) -> Time:
    """Read a number or a date exactly. Raises `InputError` for anything else."""
    if text.isascii() and text.isdigit() and len(text) < 20:
        return Time(Fraction(int(text)), "number")
    if is_number(text):
        return Time(Fraction(normalise(text, decimal)), "number")
    nanoseconds = date_nanoseconds(text, date_order)
    if nanoseconds is None:
        raise InputError(
            f"{shown(text)} is not a time. Write a number, or a date like 2024-03-31 14:30:00."
            if text
            else "the time is missing."
        )
    return Time(Fraction(nanoseconds, NANOSECONDS), "date")
