"""A measured frequency response, from a table of frequency, gain and phase, or real and imaginary parts."""

import math
import re
from dataclasses import dataclass

import numpy as np

from bitloop.identification import roles
from bitloop.identification.arrays import Floats
from bitloop.identification.headings import RESPONSE_WORDS
from bitloop.identification.table import LogColumn, LogTable, refuse_too_few
from bitloop.spec.problem import Problem

_HEAD_THE_COLUMNS = "Head the columns: frequency (Hz), gain (dB), phase (deg)."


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


def frequency_log(table: LogTable, response: str | int | None) -> FrequencyLog | None:
    """None if the table is no frequency response. `response` names the gain, among several traces."""
    columns = table.columns
    phases = [c for c in columns if c.heading.suggests("phase") or c.heading.unit in ("deg", "°")]
    gains = [c for c in columns if c.heading.suggests("gain") or c.heading.unit.lower() == "db"]
    gains = [column for column in gains if column not in phases]
    if cartesian := not phases:
        parts = [[c for c in columns if c.heading.suggests(part)] for part in ("real", "imaginary")]
        gains, phases = parts if all(parts) else (gains, phases)
    others = [column for column in columns if column not in (*phases, *gains)]
    frequencies = [c for c in others if c.heading.suggests("frequency") or c.heading.radians_per_second]
    if not (frequencies and gains and phases):
        timed = any(c.is_clock or c.heading.suggests("time") or c.heading.seconds for c in columns)
        if frequencies and (gains or phases) and not timed and response is None:
            raise Problem(
                "looks like a frequency response, but has no column of numbers headed "
                f"{'phase' if gains else 'gain'}. {_HEAD_THE_COLUMNS}"
            )
        return None
    if response is not None:
        gains = [roles.named(table, response, "--response")]
        if gains[0] in (*phases, *frequencies):
            raise roles.in_doubt(table, "for a frequency response, name the column of the gain", "--response")
    return _read(table, [frequencies[0], *_one_trace(table, gains, phases)], cartesian)


def refuse_unnamed_sweep(column: LogColumn, values: Floats) -> None:
    """Refuse to take a column for the time if it grows by a constant factor, as only a frequency does."""
    if len(values) > 8 and values.min() > 0 and values.max() > 10 * values.min():
        steps = np.diff(np.log(values))
        if steps.std() < 0.1 * abs(steps.mean()) and not column.heading.suggests("time"):
            raise Problem(
                f"{column} grows like the frequency of a sweep, but there is no gain and phase beside it. "
                f"{_HEAD_THE_COLUMNS} If it is the time, name it with --time."
            )


def _one_trace(
    table: LogTable, gains: list[LogColumn], phases: list[LogColumn]
) -> tuple[LogColumn, LogColumn]:
    """The gain and the phase that belong together."""
    gains = [column for column in gains if column.heading.suggests("gain") and _in_decibels(column)] or gains
    gains = [column for column in gains if "gain" in column.heading.words] or gains
    pairs = [(gain, phase) for gain in gains for phase in phases]
    if len(pairs) > 1:
        pairs = [(gain, phase) for gain, phase in pairs if _trace_name(gain) == _trace_name(phase)]
    if len(pairs) != 1:
        raise roles.in_doubt(
            table,
            "has the gain or the phase of more than one trace. Keep one, or name its gain",
            "--response",
        )
    return pairs[0]


def _trace_name(column: LogColumn) -> list[str]:
    """The words and numbers of a heading that do not say gain or phase, such as "channel 2"."""
    words = re.findall(r"[^\W\d_]+|\d+", column.heading.text.lower())
    return [word for word in words if word != column.heading.unit.lower() and word not in RESPONSE_WORDS]


def _in_decibels(column: LogColumn) -> bool:
    return "db" in (column.heading.unit.lower(), *column.heading.words)


def _read(table: LogTable, columns: list[LogColumn], cartesian: bool) -> FrequencyLog:
    found = table.numbers(columns)
    for column, values in zip(columns, found, strict=True):
        table.report_missing(column, np.isnan(values), "Such rows are left out.")
    rows = np.flatnonzero(~np.isnan(found).any(axis=0) & (found[0] > 0))
    frequency, gain, phase = (values[rows[np.argsort(found[0][rows], kind="stable")]] for values in found)
    refuse_too_few(len(np.unique(frequency)))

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
    names = [column.name for column in columns]
    if cartesian:
        values = gain + 1j * phase
        if not values.all():
            raise Problem(f"{columns[1]} and {columns[2]} are both 0 in a row. Remove that row.")
        named = dict(zip(("frequency", "real", "imaginary"), names, strict=True))
        return FrequencyLog(
            frequency * scale, 20 * np.log10(abs(values)), np.angle(values), named, table.warnings
        )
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
    named = dict(zip(("frequency", "gain", "phase"), names, strict=True))
    return FrequencyLog(
        frequency * scale, gain, phase if radians else np.radians(phase), named, table.warnings
    )
