"""Which column is the time, the input and the response. What is in doubt is refused."""

import re
from dataclasses import replace

import numpy as np

from bitloop.identification.arrays import Floats
from bitloop.identification.table import LogColumn, LogTable
from bitloop.spec.problem import Problem, listed, shown
from bitloop.spec.values import folded

_WANTED = re.compile(
    "setpoint|set|reference|ref|target|tgt|soll|command(?:ed)?|cmd|demand(?:ed)?|dem|dmd|desired|des|"
    "request(?:ed)?|req|goal"
)
_MEASURED = re.compile("measured|meas|actual|act|feedback|fbk?|ist")
"""What is added to a quantity's name for its setpoint, and for its reading."""


def named(table: LogTable, name: str | int, option: str) -> LogColumn:
    """The column with this heading, with or without its unit, or at this position from 1."""
    text = str(name).strip()
    for matches in (
        lambda column: isinstance(name, str) and column.heading.text == text,
        lambda column: str(column.position) == text,
        lambda column: folded(column.heading.text) == folded(text),
        lambda column: folded(column.heading.text).startswith((f"{folded(text)}(", f"{folded(text)}[")),
        lambda column: "".join(column.heading.words) == folded(text),
    ):
        if len(found := list(filter(matches, table.columns))) == 1:
            return found[0]
    raise in_doubt(table, f"{option} {shown(text)} does not name one column of numbers", option)


def in_doubt(table: LogTable, fault: str, *options: str) -> Problem:
    """The refusal that lists the columns and the options."""
    columns = [f"{c.position} {c if c.heading.text else '(no heading)'}" for c in table.columns[:30]]
    return Problem(
        f"{fault}. The columns are {listed(columns, 'and')}. Choose with {listed(options, 'and')}, "
        f"by heading or by number."
    )


def time_column(table: LogTable, values: dict[LogColumn, Floats], taken: list[LogColumn]) -> LogColumn | None:
    """The column of times, or None if no column looks like one."""
    free = [column for column in table.columns if column not in taken]
    rising = [column for column in free if column in values and _mostly_monotonic(values[column])]
    headed = [column for column in rising if column.heading.suggests("time") or column.heading.seconds]
    unknown = [
        c
        for c in rising
        if not any(map(c.heading.suggests, ("index", "input", "response", "setpoint")))
        and _runs_like_time(c, values[c])
    ]
    # The board's own clock is better than that of the computer, which gets the lines late and in bursts.
    for candidates in (
        [column for column in headed if column.heading.seconds],
        [column for column in headed if column.heading.words == ("time",)],
        [column for column in headed if column.heading.text[:1] != "T" or column.heading.words != ("t",)],
        [column for column in free if column.is_clock],
        headed,
        [column for column in unknown if not _is_row_number(values[column])][:1],
        [column for column in unknown if column.position == 1 and len(free) + len(taken) == 3],
    ):
        if len(candidates) > 1 and not all(c.is_clock or c.heading.seconds for c in candidates):
            raise in_doubt(table, "more than one column may be the time", "--time")
        if candidates:
            return candidates[0]
    return None


def signal_columns(
    table: LogTable,
    values: dict[LogColumn, Floats],
    input: LogColumn | None,
    response: LogColumn | None,
) -> tuple[LogColumn, LogColumn]:
    """The input and the response among the columns of `values`. Those that the user chose are kept."""
    if input and response:
        return input, response
    signals = [c for c in values if c not in (input, response) and not _counts_rows(c, values[c])]
    setpoints = [c for c in signals if _is_setpoint(c, table)]
    free = [column for column in signals if column not in setpoints]
    if len(varying := [c for c in free if _span(values[c]) > 0]) >= 2 - bool(input or response):
        free = varying
    if len(free) < 2 - bool(input or response):
        fault = "a fit needs both the plant's input and its response"
        fault += f", and {setpoints[0]} looks like a setpoint" if setpoints else ""
        raise in_doubt(table, fault, "--input", "--response")

    def only(role: str) -> LogColumn | None:
        found = [column for column in free if _role(column) == role and column not in (input, response)]
        return found[0] if len(found) == 1 else None

    by_user, input_by_user = bool(input or response), bool(input)
    response = response or only("response")
    input = input or only("input") or only("weak input")
    rest = [column for column in free if column not in (input, response)]
    if len(rest) == 1 and bool(input) != bool(response):
        input, response = input or rest[0], response or rest[0]
    if input and response:
        spare = [column for column in varying if column not in (input, response)]
        if spare and not input_by_user and _follows(values[response], values[input]):
            fault = f"{response} settles at the values of {input}, which may be a setpoint"
            raise in_doubt(table, fault, "--input", "--response")
        if by_user or not _drives(values[response], values[input]):
            return input, response
    elif len(rest) == 2 and not input and not response:
        for first, second in (rest, rest[::-1]):
            if _drives(values[first], values[second]):
                return first, second
        # A controller's input is the plant's output, so these words settle nothing beside a setpoint.
        for first, second in (rest, rest[::-1]):
            if (
                not setpoints
                and {"in", "input"} & {*first.heading.words}
                and {"out", "output"} & {*second.heading.words}
            ):
                return first, second
    raise in_doubt(table, "cannot tell the plant's input from its response", "--input", "--response")


def _is_setpoint(column: LogColumn, table: LogTable) -> bool:
    """Whether it is headed like `setpoint` or `speed_cmd`, or like `iq_cmd` beside `iq`."""
    heading, name = column.heading, "".join(column.heading.words)
    others = {"".join(other.heading.words) for other in table.columns}
    quantity = _WANTED.sub("", name)
    if quantity not in ("", name) and quantity in others | {_MEASURED.sub("", other) for other in others}:
        return True
    rest = replace(heading, words=tuple(word for word in heading.words if not _WANTED.fullmatch(word)))
    drives = rest.suggests("input") or rest.suggests("weak input")  # as pump_speed_cmd does
    if rest != heading and rest.suggests("response") and not drives:
        return True
    return heading.suggests("setpoint") and not heading.suggests("input")


def _follows(response: Floats, setpoint: Floats) -> bool:
    """Whether the two are close for much of the time that the setpoint is away from its first value."""
    known = ~np.isnan(response - setpoint)
    response, setpoint = response[known], setpoint[known]
    away = np.abs(setpoint - setpoint[:1]) > 0.25 * _span(setpoint)
    return bool(away.any() and np.quantile(np.abs(response - setpoint)[away], 0.3) < 0.05 * _span(setpoint))


def _role(column: LogColumn) -> str | None:
    return next(filter(column.heading.suggests, ("input", "response", "weak input")), None)


def _span(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.ptp(known)) if len(known) else 0.0


def _steps(values: Floats) -> Floats:
    return np.diff(values[~np.isnan(values)])


def _mostly_monotonic(values: Floats) -> bool:
    steps = _steps(values)
    fewer, more = sorted((int((steps < 0).sum()), int((steps > 0).sum())))
    return more > 0 and fewer <= max(1, 0.02 * more) and more > fewer


def _runs_like_time(column: LogColumn, values: Floats) -> bool:
    """Unlike a few steps of an input, or a response that settles. A first column may be uneven or coarse."""
    steps = np.abs(_steps(values))
    if column.position == 1:
        return bool(np.count_nonzero(steps) >= min(10, len(steps) / 2))
    low, high = np.quantile(steps, (0.2, 0.8))
    return bool(high < 3 * low)


def _is_row_number(values: Floats) -> bool:
    steps = _steps(values)
    return len(steps) > 0 and float(np.mean(steps == 1)) > 0.9 and bool(np.all(steps % 1 == 0))


def _counts_rows(column: LogColumn, values: Floats) -> bool:
    """Whether a column is an index, or a second column of times."""
    heading, steps = column.heading, _steps(values)
    headed = not heading.words or heading.suggests("index") or heading.suggests("time") or heading.seconds
    always_rises = len(steps) > 0 and float(np.mean(steps > 0)) > 0.99 and bool(np.all(steps % 1 == 0))
    return _is_row_number(values) or bool(headed and always_rises)


def _drives(first: Floats, second: Floats) -> bool:
    """Whether `first` plainly moves in jumps, as a test input does, and `second` gradually."""
    return _jumpiness(first) > 0.2 and _jumpiness(first) > 2.5 * _jumpiness(second)


def _jumpiness(values: Floats) -> float:
    """The size of the steps that make most of a signal's movement, as a share of its span."""
    known = values[~np.isnan(values)]
    if len(known) < 3:
        return 0.0
    # The median of three removes single wild readings.
    known = np.concatenate([known[:1], np.median([known[:-2], known[1:-1], known[2:]], axis=0), known[-1:]])
    steps = np.abs(np.diff(known))
    return float((steps**3).sum() / (steps**2).sum() / np.ptp(known)) if steps.any() else 0.0
