"""The rows of the page's tables about the C: scaling, constants, proven bounds and operations."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

from bitloop.program import ir
from bitloop.program.interface import Port, layout
from bitloop.program.program import Member, Program
from bitloop.realize.realization import Realization
from bitloop.review.page.wording import bounds, number, signs


def format_tables(realization: Realization) -> dict[str, Any]:
    program = realization.program
    interface = program.interface
    steps = list(_on_linear_path(program, "step"))
    constants = {
        n.name: n for n in ir.walk(*program.functions["step"].body) if isinstance(n, ir.Const) and n.name
    }
    values = [_bound(var, *interval) for var, interval in realization.proof.ranges.items()]
    return {
        "format": realization.format,
        "arithmetic": realization.arithmetic,
        "response_error": realization.response_error,
        "limit_cycle": realization.limit_cycle,
        "ports": [_port(port) for port in interface.ports],
        "constants": list(constants.values()),
        "members": [_member(member) for member in program.members],
        "locals": values,
        "operations": Counter(map(_operation, steps)),
        "state_bytes": layout(interface.state).size,
    }


def _port(port: Port) -> dict[str, str]:
    converter, (low, high) = port.converter, port.limits
    offset = f"{number(converter.offset, 9)} + " if converter.offset else ""
    scaled = f"{offset}{number(converter.step, 9)} × count"
    return {
        "name": port.name,
        "ctype": port.ctype.value,
        "counts": signs(f"{low} to {high}") if converter.coded else "–",
        "range": " to ".join(number(converter.physical(end), 6) for end in (low, high)) + f" {port.unit}",
        "value": scaled if converter.coded else "as it is",
    }


def _bound(var: ir.Var, low: Fraction, high: Fraction) -> dict[str, Any]:
    """`bits` is how many an integer needs, a signed type's sign included."""
    ctype, entry = var.ctype, {"name": var.name, "ctype": var.ctype.value, "width": var.ctype.bits}
    if ctype.is_float:
        return entry | {"bounds": bounds(low, high), "bits": None}
    least, most = math.floor(low), math.ceil(high)
    bits = max(most, -least - 1, 0).bit_length() + (ctype.limits[0] < 0)
    return entry | {"bounds": signs(f"{least} to {most}"), "bits": bits}


def _member(member: Member) -> dict[str, Any]:
    ends = sorted(Fraction(member.offset) + Fraction(member.scale) * end for end in (member.low, member.high))
    physical = f"{bounds(*ends)} {member.unit}" if member.unit or member.scale != 1 else ""
    return _bound(member.var, member.low, member.high) | {"note": member.note, "physical": physical}


def _on_linear_path(program: Program, name: str) -> Iterator[ir.Node]:
    """What a function works out while no limit is met."""

    def within(body: Sequence[ir.Statement]) -> Iterator[ir.Node]:
        for statement in body:
            if isinstance(statement, ir.If):
                yield from ir.walk(statement.condition)
                due = any(isinstance(inner, ir.Stage) for inner in statement.then)  # a cascade's outer loop
                yield from within(statement.then if due else statement.otherwise)
            else:
                yield from ir.walk(statement)

    function = program.functions[name]
    yield from within(function.body)
    if function.then:
        yield from _on_linear_path(program, function.then)


def _operation(node: ir.Node) -> str:
    if isinstance(node, ir.Op):
        return {"*": "products", "+": "sums", "-": "sums"}.get(node.op, "")
    return "products" if isinstance(node, ir.Product) else "shifts" if isinstance(node, ir.Shift) else ""
