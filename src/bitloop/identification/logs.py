"""From a file to measured data: a time log, or a frequency response."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bitloop.identification import roles, timebase
from bitloop.identification.arrays import Floats
from bitloop.identification.bode import FrequencyLog, frequency_log, refuse_unnamed_sweep
from bitloop.identification.headings import Heading
from bitloop.identification.table import LogTable, read_table, refuse_too_few
from bitloop.spec.csvfile import located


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


def read_log(path: Path, choices: Choices) -> TimeLog | FrequencyLog:
    """Read a log. Raises SpecError, which names the file, the line and the fix."""
    with located(path):
        table = read_table(path)
        refuse_too_few(len(table.lines))
        if replace(choices, response=None) == Choices() and (log := frequency_log(table, choices.response)):
            return log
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
            fault = "no column is clearly the time. If the rows are evenly spaced, give --sample-time"
            headed = any(column.heading.text for column in table.columns)
            raise roles.in_doubt(table, fault, *(["--time"] if headed else options))
        if not choices.time and time in values:
            refuse_unnamed_sweep(time, values[time])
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
    refuse_too_few(len(np.unique(times[~np.isnan(responses)])))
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
