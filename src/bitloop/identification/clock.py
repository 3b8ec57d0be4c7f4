"""Dates and times of day as seconds."""

import math
import re
from array import array
from collections.abc import Iterable
from datetime import date

import numpy as np

from bitloop.identification.arrays import Floats
from bitloop.spec.problem import Problem

_DAY = 86400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SECONDS = re.compile(r"[0-9]{2}(?:\.[0-9]+)?Z?")
_CLOCK = re.compile(
    r"(?:(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[- ][A-Za-z]{3,9}[- ]\d{2,4}|[A-Za-z]{3,9} \d\d?,? \d{4}"
    r"|\d{1,5} days?),?[ T_]+)?"
    r"(\d{1,4}):(\d\d)(?::(\d\d))?(?:[.,:](\d{1,12}))? ?([AaPp][Mm])? ?(?:Z|UTC|([-+]\d\d):?(\d\d)?)?",
    re.ASCII,
)


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day, with or without a date."""
    return _CLOCK.fullmatch(cell) is not None


def clock_seconds(cells: Iterable[str], unit: float | None) -> Floats:
    """Seconds from the first day's midnight, or NaN for a cell that is no time.

    `unit` tells what 12:34 is: 1 for minutes and seconds, 60 for hours and minutes.
    """
    times, day_numbers = array("d"), array("i")
    days: dict[str | None, int] = {}
    cycle, minute_text, minute_start, day_number = _DAY, None, math.nan, 0
    for cell in cells:
        # Most rows differ from the one before only in their seconds, and are quick to read.
        before, _, after = cell.rpartition(":")
        if before == minute_text and _SECONDS.fullmatch(after):
            times.append(minute_start + float(after.rstrip("Z")))
        elif found := _CLOCK.fullmatch(cell):
            minute_start, second, cycle = _time_of_day(found, unit)
            minute_text = before if found[4] and not found[6] and before.count(":") == 1 else None
            day_number = days.setdefault(found[1], len(days))
            times.append(minute_start + second)
        else:
            times.append(math.nan)
        day_numbers.append(day_number)
    seconds, day_of_row = np.array(times), np.array(day_numbers)
    if list(days) != [None]:
        return seconds + _DAY * _day_numbers(list(days))[day_of_row] if days else seconds
    known = ~np.isnan(seconds)
    # Without dates, a step back by most of a day is midnight.
    seconds[known] += cycle * np.cumsum(np.diff(seconds[known], prepend=0) < -0.75 * cycle)
    return seconds


def _time_of_day(found: re.Match[str], unit: float | None) -> tuple[int, float, int]:
    """The start of the minute and the rest, in seconds; and the seconds after which the clock repeats."""
    day, hour, minute, second, decimals, half, zone_hours, zone_minutes = found.groups()
    cycle = _DAY
    if second is None and not (day or half):
        if not decimals and unit not in (1, 60):
            raise Problem(
                f'"{found[0]}" may be hours and minutes, or minutes and seconds. '
                "Give --time-unit min for the first, or --time-unit s for the second."
            )
        if decimals or unit == 1:
            hour, minute, second, cycle = "0", hour, minute, 3600
    hours = int(hour) % 12 + 12 * (half[0] in "Pp") if half else int(hour)
    zone = 60 * int(zone_hours) + int(zone_hours[0] + (zone_minutes or "0")) if zone_hours else 0
    return 60 * (60 * hours + int(minute) - zone), float(f"{second or 0}.{decimals or 0}"), cycle


def _day_numbers(days: list[str | None]) -> Floats:
    """Days since the first. Of day/month and month/day, the order that keeps the log short is right."""
    orders = [np.array([_ordinal(day, day_first) for day in days]) for day_first in (True, False)]
    best = min(orders, key=lambda order: (np.isnan(order).sum(), np.nansum(np.abs(np.diff(order)))))
    return np.asarray(best - next((day for day in best if not math.isnan(day)), 0))


def _ordinal(text: str | None, day_first: bool) -> float:
    fields = re.findall(r"\d+", text or "")
    named = [number for number, month in enumerate(_MONTHS, 1) if month in (text or "").lower()]
    if named:
        fields, day_first = [fields[0], str(named[0]), fields[1]], True
    if len(fields) < 3:
        return int(fields[0]) if len(fields) == 1 else math.nan
    first, second, last = map(int, fields)
    year, month, day = (
        (first, second, last)
        if len(fields[0]) == 4
        else (last, second, first)
        if day_first
        else (last, first, second)
    )
    try:
        return date(year + 2000 * (year < 100), month, day).toordinal()
    except ValueError:
        return math.nan
