"""The text that LTspice exports from an AC analysis, where one cell holds a gain and a phase."""

import re
from collections.abc import Iterator

from bitloop.spec.problem import Problem

_POLAR = re.compile(r"\((\S+)dB,(\S+?)Â?°\)")


def is_ac_export(top: list[str]) -> bool:
    return top[0].startswith("Freq.\t") and any(map(_POLAR.search, top)) if top else False


def as_columns(lines: Iterator[str]) -> Iterator[str]:
    """The lines with a column for the gain and a column for the phase of each trace."""
    traces = re.sub("[()]", " ", next(lines)).split("\t")[1:]
    yield "\t".join(["Frequency (Hz)", *(f"{v} gain (dB)\t{v} phase (deg)" for v in map(str.strip, traces))])
    for number, line in enumerate(lines, 2):
        if line.startswith("Step Information") and number > 2:
            raise Problem("a second run of a stepped simulation begins here. Export only one run.", number)
        yield _POLAR.sub(r"\1\t\2", line)
