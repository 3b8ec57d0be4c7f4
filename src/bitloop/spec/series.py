"""A setpoint or a disturbance over time, read from a CSV file as spreadsheets and loggers save it."""

import re
from array import array
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import NamedTuple, NoReturn

from bitloop.spec import csvfile, limits
from bitloop.spec.csvfile import TIME_HEADINGS, Column, CsvRow
from bitloop.spec.expression import NOT_FINITE
from bitloop.spec.numerals import not_finite, readings
from bitloop.spec.problem import Problem, listed, shown
from bitloop.spec.units import TIME
from bitloop.spec.values import folded, real

Points = tuple[tuple[float, float], ...]

level = real(above=-limits.LARGEST_SIGNAL, below=limits.LARGEST_SIGNAL)
"""Reads one value of a setpoint or a disturbance."""

_SERIES = ("setpoint", "disturbance", "feedforward")


class Recorded(Points):
    """Points from a file, with the unit that their column's heading states."""

    unit = ""


class _ColumnLayout(NamedTuple):
    time: int = 0
    value: int = 1
    seconds: Fraction = Fraction(1)
    unit: str = ""
    header: list[str] | None = None


def refuse_disorder(earlier: float, later: float) -> NoReturn:
    """Refuse a time that does not follow the one before it."""
    raise Problem(
        f"the time {shown(later)} s does not come after {shown(earlier)} s. "
        "Sort by time and give each time once: a value holds until the next."
    )


def read_csv(path: Path, key: str) -> Recorded:
    """The time column of a file, and the column for `key`."""
    with csvfile.located(path):
        return _series(path, key)


def _series(path: Path, key: str) -> Recorded:
    delimiter, rows = csvfile.split(csvfile.lines(path, limits.CSV_BYTES))
    above = []
    for row in rows:
        if not row.comment and _numbers_in(row) >= 2:
            break
        above.append(row)
        if len(above) > 1000:
            raise _no_rows()
    else:
        raise _no_rows()
    layout = _layout(above, key)
    lines, times, values = array("q"), Column(), Column()
    for line, cells, comment in chain([row], rows):
        if comment or cells == layout.header:
            continue
        _refuse_misfit(line, cells, layout)
        lines.append(line)
        times.extend((cells[layout.time],))
        values.extend((cells[layout.value],))
        if len(lines) > limits.POINTS:
            raise Problem(f"has more than the limit of {limits.POINTS} rows. Thin them out.")
    mark = csvfile.decimal_mark([times, values], lines, delimiter)
    points: list[tuple[float, float]] = []
    numerals = (chain.from_iterable(column.numerals(mark)) for column in (times, values))
    try:
        for time, value in zip(*numerals, strict=True):
            if time is None or value is None:
                raise _not_a_number((times if time is None else values)[len(points)])
            point = _float(time, layout.seconds), _float(value, 1)
            if point[0] < 0:
                raise Problem(f"the time {time} is negative. Start at 0 or later.")
            if points and point[0] <= points[-1][0]:
                refuse_disorder(points[-1][0], point[0])
            points.append(point)
    except Problem as problem:
        raise Problem(problem.text, lines[len(points)]) from None
    series = Recorded(points)
    series.unit = layout.unit
    return series


def _not_a_number(cell: str) -> Problem:
    if cell.lower().lstrip("+-") in NOT_FINITE:
        return not_finite(cell)
    return Problem(f"{shown(cell)} is not a number. Mend it, or remove the row.")


def _no_rows() -> Problem:
    return Problem(
        "has no row with a time and a value. Give two columns: the time in seconds, and the value."
    )


def _not_data(row: CsvRow) -> Problem:
    cells = ", ".join(map(shown, row.cells[:10]))
    return Problem(f"the row {cells} is not a time and a value. Mend it, or remove it.", row.line)


def _float(numeral: str, factor: Fraction | int) -> float:
    value = float(numeral)
    if abs(value) >= limits.LARGEST_SIGNAL:
        raise Problem(f"{shown(numeral)} is beyond the limit of {limits.LARGEST_SIGNAL:g}. Check it.")
    if factor == 1 or not value:
        return value + 0.0
    # Rounded once, so that 250 ms is the very float that 0.25 s is.
    top, bottom = Decimal(numeral).as_integer_ratio()
    return top * factor.numerator / (bottom * factor.denominator)


def _numbers_in(row: CsvRow) -> int:
    return sum(bool(readings(cell)) or cell.lower().lstrip("+-") in NOT_FINITE for cell in row.cells)


def _heading(cell: str) -> tuple[str, str]:
    """The name and the unit in `time (ms)`, `time [ms]`, `time/ms`, `time in ms` or `time_ms`."""
    if bracketed := csvfile.name_and_unit(cell):
        return folded(bracketed[0]), bracketed[1]
    for name in (*TIME_HEADINGS, *_SERIES, "value"):
        if found := re.fullmatch(rf"{name}(?: in |[\s_/,]+)(\S+)", cell[:200], re.IGNORECASE):
            return (
                (name, found[1]) if name not in TIME_HEADINGS or TIME.factor(found[1]) else (folded(cell), "")
            )
    return folded(cell), ""


def _layout(above: list[CsvRow], key: str) -> _ColumnLayout:
    """Find the columns from the rows above the first row of numbers."""
    for position in reversed(range(len(above))):
        row = above[position]
        headings = [_heading(cell) for cell in row.cells]
        if sum(map(bool, row.cells)) >= 2 and any(name in TIME_HEADINGS for name, _ in headings):
            return _headed(
                row, headings, [below for below in above[position + 1 :] if not below.comment], key
            )
    for row in above:
        if not row.comment and _numbers_in(row):
            raise _not_data(row)
    for last in above[-1:]:
        words = re.findall(r"[^\W\d_]+", " ".join(last.cells))
        other_unit = any(len(word) > 1 and TIME.factor(word) not in (None, 1) for word in words)
        if sum(map(bool, last.cells)) >= 2 or other_unit or folded("".join(words)) in (*_SERIES, "value"):
            raise Problem(f"no column is headed time. Head the columns: time, {key}.", last.line)
    return _ColumnLayout()


def _headed(
    header: CsvRow, headings: list[tuple[str, str]], between: list[CsvRow], key: str
) -> _ColumnLayout:
    times = [index for index, (name, _) in enumerate(headings) if name in TIME_HEADINGS]
    others = [index for index, (name, _) in enumerate(headings) if name and index not in times]
    named = [index for index in others if headings[index][0] == key]
    values = named or [index for index in others if headings[index][0] == "value"]
    if not values and len(others) == 1 and headings[others[0]][0] not in _SERIES:
        values = others
    if len(times) != 1 or len(values) != 1:
        found = listed([shown(cell) for cell in header.cells[:10] if cell], "and")
        raise Problem(f"the columns are {found}. Head exactly one time, and one {key}.", header.line)
    time, value = times[0], values[0]
    time_unit, unit = headings[time][1], headings[value][1]
    for row in between:
        cells = [cell.strip("()[]- ") for cell in row.cells] + [""] * len(headings)
        stated = TIME.factor(cells[time] or time_unit or "s")
        if (
            len(between) > 1
            or _numbers_in(row)
            or not stated
            or (time_unit and stated != TIME.factor(time_unit))
        ):
            raise _not_data(row)
        time_unit, unit = cells[time] or time_unit, unit or cells[value]
    seconds = TIME.factor(time_unit or "s")
    if seconds is None:
        raise Problem(f"{shown(time_unit)} is not a unit of time. Use s, ms, us, ns, min or h.", header.line)
    return _ColumnLayout(time, value, seconds, "" if unit == "-" else unit, header.cells)


def _refuse_misfit(line: int, cells: list[str], layout: _ColumnLayout) -> None:
    width = len(layout.header) if layout.header else 2
    if len(cells) > width:
        raise Problem(
            f"has {len(cells)} cells where {width} are expected. Give each column a heading; "
            "with decimal commas, put semicolons between the cells.",
            line,
        )
    if max(layout.time, layout.value) >= len(cells) or not (cells[layout.time] and cells[layout.value]):
        raise Problem("lacks a time or a value. Fill it in, or remove the row.", line)
