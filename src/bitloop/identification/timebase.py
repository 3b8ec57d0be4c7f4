"""A log's time column as seconds that never run backward."""

import math

import numpy as np

from bitloop.identification.arrays import Floats
from bitloop.identification.clock import clock_seconds
from bitloop.identification.table import LogColumn, LogTable
from bitloop.spec.problem import Problem

_UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "days": 86400.0}
_UNIX_TIMES = (1e9, 4e9)
"""Seconds since 1970, for the years 2001 to 2096."""
_SPREADSHEET_DAYS = (36_000, 73_000)
"""Days since 1900, for the years 1998 to 2099."""


def seconds(table: LogTable, column: LogColumn, numbers: Floats | None, unit: float | None) -> Floats:
    """The times in a column, with NaN where it has none. `unit` is the user's, in seconds."""
    if numbers is None:
        return clock_seconds(column.cells, unit)
    known = ~np.isnan(numbers)
    if not known.any():
        return numbers
    counted = numbers.copy()
    counted[known] = _without_rollover(numbers[known])
    unit = unit or float(column.heading.seconds or 0) or _unstated_unit(table, column, counted)
    return np.asarray((counted - counted[known][0]) * unit)


def _without_rollover(counts: Floats) -> Floats:
    """A 32-bit or 16-bit timer starts again from zero: micros() does after 71 minutes."""
    steps = np.diff(counts, prepend=counts[0])
    usual = float(np.median(steps))
    for modulus in (2.0**32, 2.0**16):
        if (rolled := (steps < 0) & (np.abs(steps + modulus - usual) < usual)).any():
            return np.asarray(counts + modulus * np.cumsum(rolled))
    return counts


def _unstated_unit(table: LogTable, column: LogColumn, numbers: Floats) -> float:
    known = numbers[~np.isnan(numbers)]
    span = float(np.ptp(known))
    if column.heading.unit or "ticks" in column.heading.words:
        raise Problem(
            f'the unit of {column} is not known. Give it, as in --time-unit ms or --time-unit "10 us".'
        )
    for clock in (other for other in table.columns if other.is_clock):
        clocked = clock_seconds(clock.cells, 1)[~np.isnan(numbers)]
        elapsed = float(np.fmax.reduce(clocked) - np.fmin.reduce(clocked))
        for unit in _UNITS.values():
            if 0.8 * elapsed < unit * span < 1.25 * elapsed:
                return unit
    name, certain = "s", bool(np.any(known % 1)) and span / len(known) < 10
    for candidate in ("s", "ms", "us", "ns"):
        if _UNIX_TIMES[0] < known[0] * _UNITS[candidate] < _UNIX_TIMES[1] and span < 0.01 * known[0]:
            name, certain = candidate, certain or candidate != "s"
    if _SPREADSHEET_DAYS[0] < known[0] < _SPREADSHEET_DAYS[1] and span < 10 and span / len(known) < 0.001:
        name, certain = "days" if {"date", "datetime", "timestamp"} & {*column.heading.words} else "s", False
    if not certain:
        table.warnings.append(
            f"{column} states no unit, and is read in {'seconds' if name == 's' else name}: "
            f"the log is then {span * _UNITS[name]:.6g} s long. "
            "If that is wrong, give the unit, as in --time-unit ms."
        )
    return _UNITS[name]


def refuse_disorder(times: Floats, lines: Floats) -> None:
    """Refuse a time that is earlier than the one before it."""
    if (backward := np.diff(times) < 0).any():
        row = int(backward.argmax())
        raise Problem(
            f"the time goes back by {times[row] - times[row + 1]:.6g} s from line {int(lines[row])}. "
            "If the logger restarted here, keep one run. Otherwise correct the time or sort the rows.",
            int(lines[row + 1]),
        )


def spread_out(times: Floats) -> Floats | None:
    """Evenly spaced times for the rows that share one, if the clock is coarser than the rows. Else None."""
    starts = np.flatnonzero(np.diff(times, prepend=-math.inf))
    if len(starts) > 0.8 * len(times) or len(starts) < 3:
        return None
    # The first and the last tick are seen only in part, so their rows take the pace of the others.
    pace = (times[-1] - times[starts[1]]) / (starts[-1] - starts[1])
    rows = np.concatenate([[0], starts[1:], [len(times)]])
    ends = times[starts[1]] - pace * starts[1], times[-1] + pace * (len(times) - starts[-1])
    return np.asarray(
        np.interp(np.arange(len(times)), rows, np.concatenate([ends[:1], times[starts[1:]], ends[1:]]))
    )
