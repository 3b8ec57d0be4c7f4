"""The first verdict: every value that the C gives, against the reference's."""

import sys
from collections.abc import Iterable

import numpy as np

from bitloop.program.interface import CType, Field, Port, layout
from bitloop.program.runner import Action, Call, Runner
from bitloop.realize.realization import Realization
from bitloop.simulate.fidelity import unpack
from bitloop.verdicts.results import Mismatch, RawValue

_SMALLEST_NORMAL = {CType.F32: 2.0**-126, CType.F64: sys.float_info.min}


def first_mismatch(
    realization: Realization,
    fields: tuple[Field, ...],
    expected: bytes,
    actual: bytes,
    where: str,
    start: int = 0,
) -> Mismatch | None:
    """Compare records of these fields, the first of which is sample `start`. Floats compare by their bits."""
    if expected == actual:
        return None
    differing = np.frombuffer(expected, np.uint8) != np.frombuffer(actual, np.uint8)
    position, size = int(differing.argmax()), layout(fields).size
    offset = position - position % size
    for field in fields:
        end = offset + field.ctype.bits // 8
        if position < end:
            break
        offset = end
    values = [_raw_value(realization, field, data[offset:end]) for data in (expected, actual)]
    hint = _hint(field.ctype, values[0].physical, values[1].physical)
    variable = field.name if isinstance(field, Port) else f"state.{field.name}"
    return Mismatch(where, start + position // size, variable, values[0], values[1], hint)


def _hint(ctype: CType, expected: float, actual: float) -> str:
    if ctype.is_float and 0 < abs(expected - actual) < 2**24 * _SMALLEST_NORMAL[ctype]:
        return "The difference is subnormal: this target or these flags flush such numbers to zero."
    return ""


def replay(
    realization: Realization, runner: Runner, script: Iterable[tuple[Action, bytes]], where: str
) -> Mismatch | None:
    """Take a runner through actions whose right replies are known, up to the first wrong one."""
    interface, sample = realization.program.interface, 0
    for action, expected in script:
        if isinstance(action, Call):
            fields, place = interface.state, f"{where}, in {action.function}"
        else:
            fields, place = interface.record, f"{where}, in output and update" if action.split else where
        if mismatch := first_mismatch(realization, fields, expected, runner.run(action), place, sample):
            return mismatch
        sample += 0 if isinstance(action, Call) else len(expected) // layout(fields).size
    return None


def first_subnormal(fields: tuple[Field, ...], records: bytes) -> tuple[int, str] | None:
    """The first sample and variable with a float that a flush-to-zero target would read as 0."""
    columns, found = unpack(fields, records), []
    for field in fields:
        if field.ctype.is_float:
            sizes = np.abs(columns[field.name])
            tiny = (sizes > 0) & (sizes < _SMALLEST_NORMAL[field.ctype])
            found += [(int(tiny.argmax()), field.name)] if tiny.any() else []
    return min(found, default=None)


def _raw_value(realization: Realization, field: Field, data: bytes) -> RawValue:
    (value,) = layout((field,)).unpack(data)
    if isinstance(field, Port):
        physical, unit = field.converter.physical(value), field.unit
    else:
        member = next(member for member in realization.program.members if member.var.name == field.name)
        physical, unit = member.offset + member.scale * value, member.unit
    return RawValue(f"0x{data[::-1].hex()}", physical, unit)
