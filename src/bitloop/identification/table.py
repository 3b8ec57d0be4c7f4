"""A log file as columns with headings, whatever stands above and between its rows."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain, compress, islice, product
from pathlib import Path

import numpy as np

from bitloop.identification import ltspice, monitor
from bitloop.identification.arrays import Flags, Floats
from bitloop.identification.clock import is_clock
from bitloop.identification.headings import Heading, heading
from bitloop.spec import csvfile, limits
from bitloop.spec.csvfile import CELLS_IN_BLOCK, SAMPLED_LINES, Column, CsvRow
from bitloop.spec.numerals import readings
from bitloop.spec.problem import Problem, shown

_MISSING = re.compile(r"|[-+]?(?:nan|inf|infinity)|na|n/a|nat|null|none|ovf|-+|\?|#.*", re.IGNORECASE)
_SWITCH = {"on": 1.0, "true": 1.0, "high": 1.0, "off": 0.0, "false": 0.0, "low": 0.0}
_WITH_UNIT = re.compile(r"(.*[0-9]) ?(%|°?[^\W\d]{0,4}(?:/s)?)")
_PREFIXES = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9}
_FEWEST_ROWS = 5
_MOST_SKIPPED = 0.2
"""A file with a larger share of unreadable rows is refused."""


@dataclass(eq=False)
class LogColumn:
    position: int
    """From 1."""
    heading: Heading
    is_clock: bool
    """It holds dates or times of day."""
    suffix: str = ""
    """The unit of its numbers, if one is written after each."""
    cells: Column = field(default_factory=Column)

    @property
    def name(self) -> str:
        return self.heading.text or f"column {self.position}"

    def __str__(self) -> str:
        return shown(self.name) if self.heading.text else self.name


@dataclass
class LogTable:
    """The columns that hold values. Columns of text are left out."""

    columns: list[LogColumn]
    lines: "array[int]"
    """The line number of each row."""
    delimiter: str
    sample_time: float | None
    """Seconds between rows, where an oscilloscope states that in place of times."""
    warnings: list[str]

    def numbers(self, columns: list[LogColumn]) -> list[Floats]:
        """The values in these columns, with NaN for a cell that has none."""
        mark = csvfile.decimal_mark([column.cells for column in columns], self.lines, self.delimiter)
        return [self._numbers(column, mark) for column in columns]

    def _numbers(self, column: LogColumn, mark: str) -> Floats:
        values: Floats = np.concatenate([np.array(block, float) for block in column.cells.numerals(mark)])
        if (unread := np.isnan(values)).any():
            words = (_SWITCH.get(cell.lower(), math.nan) for cell in column.cells)
            values = np.where(unread, np.fromiter(words, float, len(values)), values)
        values[np.abs(values) >= limits.LARGEST_SIGNAL] = math.nan  # instruments write 9.9e37 for overrange
        return values

    def report_missing(self, column: LogColumn, missing: Flags, action: str) -> None:
        """Warn of the cells of a column that have no value."""
        if missing.any():
            first = int(missing.argmax())
            cell = column.cells[first]
            # A few may be lines that were garbled. More are a range of readings, which the fit must not lose.
            rows = compress(zip(self.lines, column.cells, strict=True), missing)
            if len(others := list(islice(((line, c) for line, c in rows if _suffix(c)), 4))) == 4:
                raise Problem(
                    f"{shown(others[0][1])} and more cells of {column} have another unit than the rest. "
                    "Write them all in one unit.",
                    others[0][0],
                )
            if missing.mean() > _MOST_SKIPPED and _is_text(cell):
                raise Problem(
                    f"{shown(cell)} and many more cells of {column} are not numbers. Correct them.",
                    self.lines[first],
                )
            self.warnings.append(
                f"{column} has no value in {count(int(missing.sum()), 'row')}, first in line "
                f"{self.lines[first]}{f' ({shown(cell)})' if cell else ''}. {action}"
            )


def count(number: int, noun: str) -> str:
    """A number with its noun: 1 row, 2 rows."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def refuse_too_few(rows: int) -> None:
    if rows < _FEWEST_ROWS:
        raise Problem(f"is too short: it has {count(rows, 'usable row')}. Log 100 or more.")


def read_table(path: Path) -> LogTable:
    """Read a log. Rows that do not fit its columns are skipped with a warning."""
    lines = csvfile.lines(path, limits.LOG_BYTES, captured=True)
    top, lines = _peek(lines)
    if ltspice.is_ac_export(top):
        top, lines = _peek(ltspice.as_columns(lines))
    stamps: dict[int, str] = {}
    if stamped := monitor.has_stamps(top):
        top, lines = _peek(monitor.without_stamps(lines, stamps))
    delimiter, rows = "\t", monitor.labelled_rows(top, lines)
    if rows is None:
        delimiter, rows = csvfile.split(lines, _is_value)
    head = list(islice(rows, SAMPLED_LINES))
    layout = _Layout(head)
    table = LogTable(layout.columns(), array("q"), delimiter, layout.increment(), [])
    clock = LogColumn(layout.width + 1, heading("monitor time"), is_clock=True)
    skipped = array("q")
    data = layout.data(chain(head, rows), skipped)
    while batch := list(islice(data, CELLS_IN_BLOCK)):
        table.lines.extend(row.line for row in batch)
        if len(table.lines) > limits.LOG_ROWS:
            raise Problem(f"has more than the limit of {limits.LOG_ROWS:,} rows. Thin them out.")
        by_column = list(zip(*(row.cells for row in batch), strict=True))
        for column in table.columns:
            cells, suffix = by_column[column.position - 1], column.suffix
            column.cells.extend((_in_unit(cell, suffix) for cell in cells) if suffix else cells)
        if stamped:
            clock.cells.extend(stamps.pop(row.line, "") for row in batch)
    if stamped:
        table.columns.append(clock)
    if len(skipped) > max(3, _MOST_SKIPPED * len(table.lines)):
        raise Problem(
            f"this row and {len(skipped) - 1:,} more are not {layout.width} numbers like the others. "
            "Correct or remove them. With decimal commas, put semicolons between the cells.",
            skipped[0],
        )
    if skipped:
        table.warnings.append(
            f"skipped {count(len(skipped), 'line')} with other columns, first line {skipped[0]}."
        )
    return table


def _peek(lines: Iterator[str]) -> tuple[list[str], Iterator[str]]:
    top = list(islice(lines, SAMPLED_LINES))
    return top, chain(top, lines)


def _is_value(cell: str) -> bool:
    return bool(readings(cell) or is_clock(cell) or cell.lower() in _SWITCH or _suffix(cell))


def _suffix(cell: str) -> str:
    """The unit in a cell such as `50%` or `23.5 °C`."""
    found = _WITH_UNIT.fullmatch(cell[:100])
    return found[2] if found and readings(found[1]) and " " not in found[1] else ""


def _in_unit(cell: str, unit: str) -> str:
    """The number in a cell, in a column's unit: `1.002V` is `1.002e3` in mV. Other cells stay as they are."""
    number = cell.removesuffix(unit).rstrip()
    if number != cell and not number[-1:].isalpha():
        return number
    own = _suffix(cell)
    number, power = cell.removesuffix(own).rstrip(), _power_of_ten(own, unit)
    if power is None or not readings(number):
        return cell
    digits, _, exponent = number.lower().partition("e")
    return f"{digits}e{float(exponent or 0) + power:.0f}"


@lru_cache(maxsize=256)
def _power_of_ten(unit: str, other: str) -> int | None:
    """The size of a unit in another, if they differ only in their prefixes."""
    for first, second in product(_PREFIXES, repeat=2):
        if unit.startswith(first) and other == second + unit.removeprefix(first):
            return _PREFIXES[first] - _PREFIXES[second]
    return None


class _Layout:
    """Where the values and the headings are, judged from the rows at the top of the file."""

    def __init__(self, head: list[CsvRow]) -> None:
        kinds = [[_is_value(cell) for cell in row.cells] for row in head]
        full = [index for index, row in enumerate(head) if not row.comment and sum(kinds[index]) >= 2]
        if not full:
            raise Problem(
                "has no rows of numbers. Give columns of time, input and response, "
                "or of frequency, gain and phase."
            )
        self._sample = [head[index].cells for index in full]
        self._usual_width = Counter(map(len, self._sample)).most_common(1)[0][0]
        tally = Counter(place for index in full for place, is_value in enumerate(kinds[index]) if is_value)
        # A column of values may be mostly empty, as when a logger writes the input only when it changes.
        texts = Counter(place for cells in self._sample for place, cell in enumerate(cells) if _is_text(cell))
        self._places = sorted(place for place in tally if tally[place] > texts[place])
        first = next((index for index in full if self._is_data(head[index].cells)), full[0])
        self._first_line = head[first].line
        self._header, self._units = self._find_header(head[:first])
        if not self._header:  # A monitor may show some old lines before the board restarts and prints it.
            early = (
                row for row in head[first : first + 50] if self._is_header(row.cells) and not row.comment
            )
            if late := next((row for row in early if any(heading(c).is_axis for c in row.cells)), None):
                self._header, self._first_line = late.cells, late.line
        self._stray = [
            row.line for row in head[:first] if not row.comment and self._is_broken_data(row.cells)
        ]
        self._stray += [
            head[index].line for index in full if first <= index and head[index].line < self._first_line
        ]
        self.width = max(len(self._header), self._usual_width)
        self._places = [place for place in self._places if place < self.width]
        self._refuse_short_header()

    def _is_data(self, cells: list[str]) -> bool:
        is_numbering = cells == ["", *map(str, range(len(cells) - 1))]  # the headings that pandas makes up
        return not is_numbering and not any(_is_text(cells[p]) for p in self._places if p < len(cells))

    def _is_broken_data(self, cells: list[str]) -> bool:
        """Whether a row above the data has one cell of text among values, and is no line of settings."""
        texts = [place for place in self._places if place < len(cells) and _is_text(cells[place])]
        fits = len(cells) == self._usual_width and cells not in (self._header, self._units)
        return fits and len(texts) == 1 and not heading(cells[0]).words[1:] and any(map(_is_value, cells))

    def _is_header(self, cells: list[str]) -> bool:
        named, filled = sum(map(_is_text, cells)), sum(map(bool, cells))
        if named == 1:  # An oscilloscope may head its channels with their numbers.
            return len(cells) == self._usual_width and heading(cells[0]).is_axis
        return 2 * named > filled and 2 * len(cells) >= self._usual_width

    def _find_header(self, above: list[CsvRow]) -> tuple[list[str], list[str]]:
        """The row of headings, and the row of units below it."""
        rows = [row.cells for row in above if self._is_header(row.cells)]
        if len(rows) >= 2 and len(rows[-2]) >= self._usual_width and _is_units(rows[-1]):
            return rows[-2], rows[-1]
        wide = [cells for cells in rows if len(cells) >= self._usual_width]
        with_axis = [cells for cells in rows if any(heading(cell).is_axis for cell in cells)]
        if rows and with_axis[-1:] == rows[-1:]:
            return rows[-1], []
        return next(reversed([cells for cells in wide if cells in with_axis] or wide), []), []

    def _refuse_short_header(self) -> None:
        """A header may lack one heading: that of the row numbers, as R writes it."""
        if not self._header or len(self._header) > max(self._places, default=0):
            return
        numbers = [cells[0] for cells in self._sample[:3]]
        if numbers not in (["0", "1", "2"], ["1", "2", "3"]) or heading(self._header[0]).words == ("index",):
            raise Problem(
                f"has {self._usual_width} cells, but there are {len(self._header)} headings. "
                "Give each column a heading. With decimal commas, put semicolons between the cells.",
                self._first_line,
            )
        self._header = ["", *self._header]

    def columns(self) -> list[LogColumn]:
        found = []
        for place in self._places:
            cells = [cells[place] for cells in self._sample if place < len(cells) and _is_value(cells[place])]
            suffix = Counter(map(_suffix, cells)).most_common(1)[0][0]
            clock = 2 * sum(map(is_clock, cells)) > len(cells)
            text, unit = (row[place] if place < len(row) else "" for row in (self._header, self._units))
            named = heading(text, unit.strip("()[]- ") or suffix)
            if suffix and named.unit and _power_of_ten(suffix, named.unit):
                suffix = named.unit
            found.append(LogColumn(place + 1, named, clock, "" if clock else suffix))
        return found

    def increment(self) -> float | None:
        """Rigol oscilloscopes number the rows, and give the sample time under the heading Increment."""
        stated = dict(zip(self._header, self._units, strict=False)).get("Increment", "")
        return float(readings(stated)["."]) if "." in readings(stated) else None

    def data(self, rows: Iterator[CsvRow], skipped: "array[int]") -> Iterator[CsvRow]:
        """The rows of values, all of one width. The lines of other rows go into `skipped`."""
        skipped.extend(self._stray)
        headings, width = (self._header, self._units), self.width
        for row in rows:
            line, cells, comment = row
            if line < self._first_line or comment or cells in headings:
                continue
            if len(cells) == width:
                yield row
            elif 2 <= len(cells) < width:
                yield CsvRow(line, cells + [""] * (width - len(cells)), False)
            else:
                skipped.append(line)


def _is_text(cell: str) -> bool:
    return not _is_value(cell) and not _MISSING.fullmatch(cell)


def _is_units(cells: list[str]) -> bool:
    """Whether a row below the headings gives their units."""
    return any(heading("", cell.strip("()[] ")).has_axis_unit or cell == "Sequence" for cell in cells)
