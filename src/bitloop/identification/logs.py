"""From a file to measured data: a time log, or a frequency response."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bitloop.identification import roles, timebase
from bitloop.identification.arrays import Floats
from bitloop.identification.headings import Heading
from bitloop.identification.table import LogColumn, LogTable, count, read_table
from bitloop.spec.csvfile import located
from bitloop.spec.problem import Problem

_FEWEST_ROWS = 5


@dataclass(frozen=True)
class Choices:
    """What the user says about the file. A column is a heading, or a position from 1."""

    time: str | int | None = None
    input: str | int | None = None
    response: str | int | None = None
    time_unit: float | None = None
    sample_time: float | None = None


@dataclass(frozen=True)
class TimeLog:
    """Rows in the order of time. The input holds from each row to the next."""

    time: Floats
    """Seconds from the first row."""
    input: Floats
    response: Floats
    """NaN where a reading is missing."""
    lines: Floats
    input_heading: Heading
    response_heading: Heading
    columns: dict[str, str]
    """The column that was taken for each role."""
    warnings: list[str]


@dataclass(frozen=True)
class FrequencyLog:
    """Rows in the order of frequency."""

    frequency: Floats
    """rad/s."""
    gain_db: Floats
    phase: Floats
    """Radians, which may wrap."""
    columns: dict[str, str]
    warnings: list[str]


def read_log(path: Path, choices: Choices) -> TimeLog | FrequencyLog:
    """Read a log. Raises SpecError, which names the file, the line and the fix."""
    with located(path):
        table = read_table(path)
        _refuse_too_few(len(table.lines))
        if choices == Choices() and (columns := _frequency_columns(table)):
            return _frequency_log(table, *columns)
        return _time_log(table, choices)


def _time_log(table: LogTable, choices: Choices) -> TimeLog:
    options = {"--time": choices.time, "--input": choices.input, "--response": choices.response}
    time, input, response = (
        None if name is None else roles.named(table, name, option) for option, name in options.items()
    )
    taken = [column for column in (time, input, response) if column]
    if len(set(taken)) < len(taken) or any(column and column.is_clock for column in (input, response)):
        raise roles.in_doubt(table, "the time, the input and the response must be three columns", *options)
    numeric = [c for c in (taken if len(taken) == 3 else table.columns) if not c.is_clock]
    values = dict(zip(numeric, table.numbers(numeric), strict=True))
    period = choices.sample_time or (None if time else table.sample_time)
    if period:
        times = period * np.arange(len(table.lines), dtype=float)
    else:
        time = time or roles.time_column(table, values, taken)
        if time is None:
            fault = "no column holds the time. If the rows are evenly spaced, give --sample-time"
            raise roles.in_doubt(table, fault, "--time")
        times = timebase.seconds(table, time, values.pop(time, None), choices.time_unit)
        table.report_missing(time, np.isnan(times), "Such rows are left out.")
    input, response = roles.signal_columns(table, values, input, response)
    table.report_missing(input, np.isnan(values[input]), "The value before is held.")
    table.report_missing(response, np.isnan(values[response]), "The fit does without these readings.")

    rows = np.flatnonzero(~np.isnan(times))
    if (np.diff(times[rows]) <= 0).all():  # the newest row is first
        rows = rows[::-1]
    rows = rows[np.logical_or.accumulate(~np.isnan(values[input][rows]))]
    times, inputs, responses = times[rows], _held(values[input][rows]), values[response][rows]
    lines = np.asarray(table.lines, dtype=float)[rows]
    timebase.refuse_disorder(times, lines)
    _refuse_too_few(len(np.unique(times[~np.isnan(responses)])))
    if (spread := timebase.spread_out(times)) is not None:
        times = spread
        table.warnings.append(
            f"many rows share a time in {time}. They are spaced evenly up to the next time."
        )
    columns = {"time": time.name if time else "row number", "input": input.name, "response": response.name}
    return TimeLog(
        times - times[0], inputs, responses, lines, input.heading, response.heading, columns, table.warnings
    )


def _held(values: Floats) -> Floats:
    """Each NaN replaced by the last value before it."""
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]


def _refuse_too_few(rows: int) -> None:
    if rows < _FEWEST_ROWS:
        raise Problem(f"is too short: it has {count(rows, 'usable row')}. Log 100 or more.")


def _frequency_columns(table: LogTable) -> list[LogColumn] | None:
    """The columns of frequency, gain and phase, if the file has them."""
    phases = [c for c in table.columns if c.heading.suggests("phase") or c.heading.unit in ("deg", "°")]
    gains = [c for c in table.columns if c.heading.suggests("gain") or c.heading.unit.lower() == "db"]
    gains = [column for column in gains if column not in phases]
    gains = [column for column in gains if column.heading.suggests("gain") and _in_decibels(column)] or gains
    gains = [column for column in gains if "gain" in column.heading.words] or gains
    others = [column for column in table.columns if column not in (*phases, *gains)]
    frequencies = [c for c in others if c.heading.suggests("frequency") or c.heading.radians_per_second]
    if not (frequencies and gains and phases):
        timed = any(c.is_clock or c.heading.suggests("time") or c.heading.seconds for c in table.columns)
        if frequencies and (gains or phases) and not timed:
            raise Problem(
                f"looks like a frequency response, but has no column of numbers headed "
                f"{'phase' if gains else 'gain'}. Head the columns: frequency (Hz), gain (dB), phase (deg)."
            )
        return None
    if len(gains) > 1 or len(phases) > 1:
        raise Problem("has more than one column of gain or of phase. Keep those of one measurement.")
    return [frequencies[0], gains[0], phases[0]]


def _in_decibels(column: LogColumn) -> bool:
    return "db" in (column.heading.unit.lower(), *column.heading.words)


def _frequency_log(table: LogTable, *columns: LogColumn) -> FrequencyLog:
    found = table.numbers(list(columns))
    for column, values in zip(columns, found, strict=True):
        table.report_missing(column, np.isnan(values), "Such rows are left out.")
    rows = np.flatnonzero(~np.isnan(found).any(axis=0) & (found[0] > 0))
    frequency, gain, phase = (values[rows[np.argsort(found[0][rows], kind="stable")]] for values in found)
    _refuse_too_few(len(np.unique(frequency)))

    def assume(column: LogColumn, unit: str, other: str) -> None:
        table.warnings.append(
            f"{column} states no unit, and is read in {unit}. If that is wrong, add ({other}) to its heading."
        )

    scale = float(columns[0].heading.radians_per_second or 0)
    if not scale and columns[0].heading.unit:
        raise Problem(f"the unit of {columns[0]} is not known. Use Hz, kHz, MHz or rad/s.")
    if not scale:
        angular = not {"w", "ω", "omega"}.isdisjoint(columns[0].heading.words)
        scale = 1.0 if angular else 2 * math.pi
        assume(columns[0], *(("rad/s", "Hz") if angular else ("Hz", "rad/s")))
    if not _in_decibels(columns[1]) and gain.min() > 0:
        if not columns[1].heading.unit and "gain" in columns[1].heading.words:
            assume(columns[1], "dB", "ratio")
        else:
            gain = 20 * np.log10(gain)
            if not columns[1].heading.unit:
                assume(columns[1], "plain ratios", "dB")
    if np.abs(gain).max() > 600:
        raise Problem(f"{columns[1]} goes beyond 600 dB. If it holds ratios, add (ratio) to its heading.")
    stated = {columns[2].heading.unit.lower(), *columns[2].heading.words}
    radians = not stated.isdisjoint(("rad", "radian", "radians"))
    if not radians and stated.isdisjoint(("°", "deg", "degree", "degrees")) and np.abs(phase).max() < 10:
        radians = True
        assume(columns[2], "radians", "deg")
    names = dict(zip(("frequency", "gain", "phase"), (column.name for column in columns), strict=True))
    return FrequencyLog(
        frequency * scale, gain, phase if radians else np.radians(phase), names, table.warnings
    )
