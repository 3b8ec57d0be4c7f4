"""Dates and times of day as seconds."""

import math
import re
from collections.abc import Iterable
from datetime import date
from functools import lru_cache

import numpy as np

from bitloop.identification.arrays import Floats
from bitloop.spec.problem import Problem

_DAY = 86400
_CLOCK = re.compile(
    r"(?:(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{1,5} days?),?[ T_]+)?"
    r"(\d{1,4}):(\d\d)(?::(\d\d))?(?:[.,:](\d{1,12}))? ?([AaPp][Mm])? ?(?:Z|UTC|([-+]\d\d):?(\d\d)?)?",
    re.ASCII,
)


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day, with or without a date."""
    return _CLOCK.fullmatch(cell) is not None


def clock_seconds(cells: Iterable[str], rows: int, unit: float | None) -> Floats:
    """Seconds from the first day's midnight, or NaN for a cell that is no time.

    `unit` tells what 12:34 is: 1 for minutes and seconds, 60 for hours and minutes.
    """
    seconds, day_of_row = np.full(rows, math.nan), np.zeros(rows, np.int32)
    days: dict[str | None, int] = {}
    cycle = _DAY
    for row, found in enumerate(map(_CLOCK.fullmatch, cells)):
        if not found:
            continue
        day, hour, minute, second, decimals, half, zone_hours, zone_minutes = found.groups()
        if second is None and not (day or half):
            if not decimals and unit not in (1, 60):
                raise Problem(
                    f'"{found[0]}" may be hours and minutes, or minutes and seconds. '
                    "Give --time-unit min for the first, or --time-unit s for the second."
                )
            if decimals or unit == 1:
                hour, minute, second, cycle = "0", hour, minute, 3600
        hours = int(hour) % 12 + 12 * (half[0] in "Pp") if half else int(hour)
        time = 3600 * hours + 60 * int(minute) + float(f"{second or 0}.{decimals or 0}")
        seconds[row] = time - _zone_offset(zone_hours, zone_minutes) if zone_hours else time
        day_of_row[row] = days.setdefault(day, len(days))
    if list(days) != [None]:
        return seconds + _DAY * _day_numbers(list(days))[day_of_row] if days else seconds
    known = ~np.isnan(seconds)
    # Without dates, a step back by most of a day is midnight.
    seconds[known] += cycle * np.cumsum(np.diff(seconds[known], prepend=0) < -0.75 * cycle)
    return seconds


@lru_cache
def _zone_offset(hours: str, minutes: str | None) -> int:
    return 3600 * int(hours) + 60 * int(hours[0] + (minutes or "0"))


def _day_numbers(days: list[str | None]) -> Floats:
    """Days since the first. Of day/month and month/day, the order that keeps the log short is right."""
    orders = [np.array([_ordinal(day, day_first) for day in days]) for day_first in (True, False)]
    best = min(orders, key=lambda order: (np.isnan(order).sum(), np.nansum(np.abs(np.diff(order)))))
    return np.asarray(best - next((day for day in best if not math.isnan(day)), 0))


def _ordinal(text: str | None, day_first: bool) -> float:
    fields = re.findall(r"\d+", text or "")
    if len(fields) < 3:
        return int(fields[0]) if fields else math.nan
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
