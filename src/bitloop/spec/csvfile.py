"""Rows, cells and numbers of a CSV file, as spreadsheets and loggers save it.

Scenario series and measured logs are both read with this. A `Problem` from here has a line number as its
place, and `located` adds the file's name.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from bitloop.spec import limits, text
from bitloop.spec.numerals import ambiguity, only_with, readings
from bitloop.spec.problem import Problem, printable, shown

TIME_HEADINGS = ("time", "t", "elapsed", "elapsedtime", "zeit", "temps", "tiempo", "tempo", "tijd")
SAMPLED_LINES = 1200
"""The layout of a file is judged from this many lines at its top."""

_DELIMITERS = "\t;|, "
"""By preference. A comma comes late, since it may be a decimal comma."""
_SPREADSHEET_ERROR = re.compile(r"#\S*[!?]|#N/?[A-Z]|##+")
CELLS_IN_BLOCK = 4096
_PLAIN_BLOCK = {
    mark: re.compile(rf"(?:[-+]?[0-9]{{1,30}}+(?:[{mark}][0-9]{{1,30}}+)?+(?:[eE][-+]?[0-9]{{1,3}}+)?+\n)*+")
    for mark in ".,"
}
_GROUPED_TWICE = {".": re.compile(",[0-9]{3},"), ",": re.compile(r"\.[0-9]{3}\.")}


class CsvRow(NamedTuple):
    line: int
    cells: list[str]
    comment: bool


class Column:
    """The cells of one column. They are joined in blocks, which takes a tenth of the memory of a list."""

    def __init__(self) -> None:
        self._blocks: list[str] = []
        self._open: list[str] = []

    def extend(self, cells: Iterable[str]) -> None:
        self._open += cells
        while len(self._open) >= CELLS_IN_BLOCK:
            self._blocks.append(_joined(self._open[:CELLS_IN_BLOCK]))
            del self._open[:CELLS_IN_BLOCK]

    def blocks(self) -> list[str]:
        """Texts in which each cell is a line."""
        return [*self._blocks, _joined(self._open)] if self._open else self._blocks

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(block[:-1].split("\n") for block in self.blocks())

    def __getitem__(self, index: int) -> str:
        block, place = divmod(index, CELLS_IN_BLOCK)
        return self.blocks()[block].split("\n")[place]

    def numerals(self, mark: str) -> Iterator[Sequence[str | None]]:
        """Block by block, each cell as Python writes its number, or None if it is none with this mark."""
        for block in self.blocks():
            if _PLAIN_BLOCK[mark].fullmatch(block):
                yield block[:-1].replace(",", ".").split("\n")
            else:
                yield [_numeral(cell, mark) for cell in block[:-1].split("\n")]


def _numeral(cell: str, mark: str) -> str | None:
    if _PLAIN_BLOCK[mark].fullmatch(cell + "\n"):
        return cell.replace(",", ".")
    return readings(cell).get(mark) if 0 < len(cell) <= limits.DECADES else None


def _joined(cells: list[str]) -> str:
    block = "\n".join(cells) + "\n"
    return block if block.count("\n") == len(cells) else _joined([c.replace("\n", "\\n") for c in cells])


@contextmanager
def located(path: Path) -> Iterator[None]:
    """Begin the message of any `Problem` in the block with the file's name and the line."""
    try:
        yield
    except Problem as problem:
        line = f", line {problem.where[0]}" if problem.where else ""
        raise Problem(f"{printable(str(path), 400)}{line}: {problem.text}") from None


def lines(path: Path, most_bytes: int, captured: bool = False) -> Iterator[str]:
    """The lines of a text file, without their line ends."""
    blocks = filter(None, text.blocks(path, most_bytes, captured))
    return chain.from_iterable(block.removesuffix("\n").split("\n") for block in blocks)


def split(
    source: Iterator[str], is_value: Callable[[str], object] = readings
) -> tuple[str, Iterator[CsvRow]]:
    """The delimiter, and the rows that are not blank. `is_value` tells a cell of data from other text."""
    top = list(islice(source, SAMPLED_LINES))
    delimiter = _delimiter(top, is_value)
    return delimiter, _rows(chain(top, source), delimiter)


def name_and_unit(heading: str) -> tuple[str, str] | None:
    """The two parts of a heading such as `time (ms)` or `time [ms]`."""
    found = re.fullmatch(r"([^(\[]*)[(\[](.*)[)\]]", heading[:200], re.DOTALL)
    return (found[1].strip(), found[2].strip()) if found else None


def decimal_mark(columns: Sequence[Column], line_numbers: Sequence[int], delimiter: str) -> str:
    """The file's decimal mark. The cells that can be read in one way only settle it."""

    def first(pattern: re.Pattern[str], may_match: Callable[[str], object]) -> tuple[int, str] | None:
        """The line and the text of the first cell that matches."""
        hits = []
        for column in columns:
            for index, block in enumerate(column.blocks()):
                if may_match(block) and (hit := pattern.search(block)):
                    row = index * CELLS_IN_BLOCK + block.count("\n", 0, hit.start())
                    hits.append((line_numbers[row], hit[0]))
                    break
        return min(hits, key=lambda hit: hit[0], default=None)

    def evidence(mark: str) -> tuple[int, str] | None:
        return first(only_with(mark), lambda block: mark in block or _GROUPED_TWICE[mark].search(block))

    if delimiter != ";" and not any("," in block for column in columns for block in column.blocks()):
        return "."
    point, comma = evidence("."), evidence(",")
    if point and comma:
        earlier, later = sorted((point, comma))
        raise Problem(
            f"{shown(later[1])} has another decimal mark than {shown(earlier[1])} in line {earlier[0]}. "
            "Use decimal points throughout, or decimal commas.",
            later[0],
        )
    if not point and not comma:
        marks = "[.,]" if delimiter == ";" else ","
        either_way = re.compile(
            rf"^[-+]?[1-9][0-9]{{0,2}}{marks}[0-9]{{3}}(?:[eE][-+]?[0-9]+)?$", re.MULTILINE
        )
        if doubtful := first(either_way, re.compile(marks).search):
            raise Problem(ambiguity(doubtful[1]).text, doubtful[0])
    return "," if comma else "."


def _delimiter(top: list[str], is_value: Callable[[str], object]) -> str:
    """What stands between the values of most rows."""
    votes: Counter[str] = Counter()
    for line in top:
        if declared := re.fullmatch(r'"?sep=([,;\t|])"?', line, re.IGNORECASE):
            return declared[1]
        bare = re.sub('"[^"]*"', "0", line.strip())
        for delimiter in _DELIMITERS:
            if sum(bool(is_value(text.plain_signs(cell))) for cell in bare.split(delimiter)) >= 2:
                votes[delimiter] += 1
                break
    return max(_DELIMITERS, key=lambda delimiter: votes[delimiter]) if votes else ","


def _rows(source: Iterable[str], delimiter: str) -> Iterator[CsvRow]:
    """The rows that are not blank, without their empty cells at the end."""
    reader = csv.reader(
        (line.lstrip(" ") + "\n" for line in source), delimiter=delimiter, skipinitialspace=True
    )
    line = 1
    try:
        for raw in reader:
            cells = list(map(str.strip if "".join(raw).isascii() else text.plain_signs, raw))
            while cells and not cells[-1]:
                cells.pop()
            if reader.line_num > line and _swallowed_rows(cells, delimiter):
                raise Problem("a quote opens here and runs on over other rows. Close it, or remove it.", line)
            if cells and cells[0][:1].isdigit():
                yield CsvRow(line, cells, False)
            elif cells and cells[0][:4].lower() != "sep=":
                comment = cells[0].startswith(("#", "%")) and not (
                    cells[1:] and _SPREADSHEET_ERROR.fullmatch(cells[0])
                )
                if comment:
                    cells[0] = cells[0].lstrip("#% ")
                    cells = cells[1:] if delimiter == " " and not cells[0] else cells
                yield CsvRow(line, cells, comment)
            line = reader.line_num + 1
    except csv.Error:
        raise Problem("cannot be split into cells. Check its quotes.", line) from None


def _swallowed_rows(cells: list[str], delimiter: str) -> bool:
    return any(re.search(rf"\n[-+0-9.,:]+{re.escape(delimiter)} *[-+0-9.]", cell) for cell in cells)
