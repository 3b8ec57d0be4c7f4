"""Text from a serial monitor: a time stamp before each line, and values with labels such as `temp=23.5`."""

import re
from collections import Counter
from collections.abc import Iterator

from bitloop.spec.csvfile import CsvRow
from bitloop.spec.units import TIME

_STAMP = r"(?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d(?:[.,]\d+)?"
_STAMPED = re.compile(rf"\s*(?:\[({_STAMP})\]|({_STAMP}) *-?>)(.*)")
"""`12:03:04.567 -> ` of the Arduino IDE, `12:03:04.567 > ` of PlatformIO, or a time in brackets."""
_VALUE = re.compile(
    rf"(?=[-+.\dnNiIoO])(?<![\w.])({_STAMP}|[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|(?i:nan|inf|ovf)\b)",
    re.ASCII,
)
_BOARD_STAMPS = {r"[EWIDV] \(": "time (ms)", r"\s*\[\s*": "time"}
"""The text before the board's own time: `I (312)` of ESP-IDF, or `[  1.25]`."""
_LABEL = re.compile(r"[^\W\d].*[:=\s]$")
_UNITS = ("%", "°C", "°F", "C", "F", "K", "V", "mV", "A", "mA", "W", "rpm", "RPM", "deg", "Hz")


def has_stamps(top: list[str]) -> bool:
    """Whether most lines begin with a monitor's time stamp."""
    return 2 * sum(bool(_STAMPED.match(line)) for line in top) > sum(map(bool, top))


def without_stamps(lines: Iterator[str], stamps: dict[int, str]) -> Iterator[str]:
    """The lines as the board sent them. Each line's stamp goes into `stamps`, under the line's number."""
    for number, line in enumerate(lines, 1):
        found = _STAMPED.match(line)
        if found and found[3].strip():
            stamps[number] = found[1] or found[2]
        yield found[3].strip() if found else line


def labelled_rows(top: list[str], lines: Iterator[str]) -> Iterator[CsvRow] | None:
    """A header and rows, if most of the `top` lines label their values. `lines` begins with `top`."""
    layouts = Counter(_layout(parts) for parts in map(_VALUE.split, top) if _is_labelled(parts))
    if 2 * layouts.total() <= sum(bool(_VALUE.search(line)) for line in top):
        return None
    layout = layouts.most_common(1)[0][0]
    example = next(parts for parts in map(_VALUE.split, top) if _layout(parts) == layout)
    return _rows(lines, layout, _headings(example[::2]))


def _is_labelled(parts: list[str]) -> bool:
    """Every value has a label before it, except perhaps the first."""
    return len(parts) >= 5 and all(map(_LABEL.search, parts[2:-1:2]))


def _layout(parts: list[str]) -> tuple[str, ...]:
    """The text before each value."""
    return tuple(map(str.strip, parts[:-1:2]))


def _rows(lines: Iterator[str], layout: tuple[str, ...], headings: list[str]) -> Iterator[CsvRow]:
    yield CsvRow(0, headings, False)
    usual = None
    for number, line in enumerate(lines, 1):
        parts = _VALUE.split(line)
        if parts[:-1:2] == usual or _layout(parts) == layout:
            usual = parts[:-1:2]
            yield CsvRow(number, parts[1::2], False)
        elif line.strip():
            yield CsvRow(number, [line], False)


def _headings(texts: list[str]) -> list[str]:
    """The text between two values holds the unit of the first, if any, and the label of the second."""
    units: list[str] = []
    labels = [texts[0]]
    for text in texts[1:]:
        pieces = re.split("[,;|\t]", text.strip(" "), maxsplit=1)
        if len(pieces) == 1:
            first, _, rest = text.strip().partition(" ")
            is_unit = (first in _UNITS or first in TIME.factors) and (
                rest.strip(":= ") or len(units) == len(texts) - 2
            )
            pieces = [first, rest] if is_unit else ["", text]
        units.append(pieces[0].strip())
        labels.append(pieces[1])
    names = [label.lstrip("])").strip(" \t:=,;|>{\"'") for label in labels[:-1]]
    if stamp := next((name for form, name in _BOARD_STAMPS.items() if re.fullmatch(form, texts[0])), None):
        names[0] = stamp
    return [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]
