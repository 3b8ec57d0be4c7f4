"""A function of a `Program` as Python statements, which run some fifty times faster than a tree walk.

Integers are Python's own and never wrap, so an overflow in the C would show as a mismatch. A float32
operation is done in float64 and then rounded, which for +, - and * gives exactly the float32 result.
No text of the user's enters the source: only numbers, and names that the realization chose.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from bitloop.program import ir
from bitloop.program.interface import CType, rounded
from bitloop.program.program import Program


def name(var: ir.Var) -> str:
    return f"s_{var.name}" if var.stored else f"v_{var.name}"


def indent(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def define(arguments: Sequence[str], body: Sequence[str], **known: object) -> Callable[..., Any]:
    """Compile a function. Its body may use `single`, one float32 cell that rounds what is stored in it."""
    scope: dict[str, Any] = {
        "isfinite": math.isfinite,
        "floor": math.floor,
        "copysign": math.copysign,
        "as_single": partial(rounded, CType.F32),
        **known,
    }
    cell = ["single = memoryview(bytearray(4)).cast('f')"]
    exec("\n".join([f"def function({', '.join(arguments)}):", *indent([*cell, *body])]), scope)
    function: Callable[..., Any] = scope["function"]
    return function


def statements(program: Program, function: str) -> list[str]:
    """The body, which leaves any result in `result`."""
    lines = _block(program.body(function))
    if "break" in (line.strip() for line in lines):
        return ["while True:", *indent([*lines, "break"])]
    return lines


def _block(body: Sequence[ir.Statement], nested: bool = False) -> list[str]:
    lines: list[str] = []
    for statement in ir.flattened(body):
        if isinstance(statement, ir.Assign):
            value = _value(statement.value, lines)
            lines.append(f"{name(statement.target)} = {value}")
        elif isinstance(statement, ir.Return):
            if statement.value:
                value = _value(statement.value, lines)
                lines.append(f"result = {value}")
            lines += ["break"] if nested else []
        else:
            condition = _condition(statement.condition)
            lines += [f"if {condition}:", *indent(_block(statement.then, True) or ["pass"])]
            if statement.otherwise:
                lines += ["else:", *indent(_block(statement.otherwise, True))]
    return lines


def _condition(condition: ir.Condition) -> str:
    match condition:
        case ir.Compare(op, arg, limit):
            return f"{name(arg)} {op} {_value(limit, [])}"
        case ir.Outside(arg, low, high):
            outside = f"not {low.value!r} <= {name(arg)} <= {high.value!r}"
            signed_zero = condition.by_bits and not low.value
            return (
                f"{outside} or not {name(arg)} and copysign(1.0, {name(arg)}) < 0.0"
                if signed_zero
                else outside
            )
        case ir.Unset(arg):
            return f"not {name(arg)}"
        case ir.NotFinite(args):
            return " or ".join(f"not isfinite({name(arg)})" for arg in args)


def _value(expr: ir.Expr, lines: list[str]) -> str:
    """The expression's source. What must run before it is added to `lines`."""

    def held(source: str) -> str:
        if source.isidentifier():
            return source
        lines.append(f"t{len(lines)} = {source}")
        return f"t{len(lines) - 1}"

    match expr:
        case ir.Const(number):
            return f"({number!r})"
        case ir.Var():
            return name(expr)
        case ir.Cast(arg):
            return _value(arg, lines)
        case ir.CopySign(size, arg):
            return f"copysign({size.value!r}, {_value(arg, lines)})"
        case ir.LowBits(arg, bits):
            return f"({_value(arg, lines)} & {2**bits - 1})"
        case ir.Shift(arg, bits, toward_zero):
            if not toward_zero:
                return f"({_value(arg, lines)} >> {bits})"
            x = held(_value(arg, lines))
            return f"({x} >> {bits} if {x} >= 0 else -(-{x} >> {bits}))"
        case ir.Clamp(arg, low, high):
            x = held(_value(arg, lines))
            return (
                f"({low.value!r} if {x} < {low.value!r} else {high.value!r} if {x} > {high.value!r} else {x})"
            )
        case ir.Wrap(arg, period, inverse):
            if inverse:
                return _wrapped_float(_value(arg, lines), period, inverse, lines)
            half = period.value // 2
            return f"(({_value(arg, lines)} + {half}) % {period.value} - {half})"
    a, b = _value(expr.left, lines), _value(expr.right, lines)
    op = expr.op if isinstance(expr, ir.Op) else "*"
    if op in ("min", "max"):
        return f"{op}({b}, {a})"  # between +0.0 and -0.0 the C takes the second
    if expr.ctype is CType.F32:
        lines.append(f"single[0] = {a} {op} {b}")
        return held("single[0]")
    return f"({a} {op} {b})"


def _wrapped_float(value: str, period: ir.Const, inverse: ir.Const, lines: list[str]) -> str:
    def rounding(source: str) -> str:
        return f"as_single({source})" if period.ctype is CType.F32 else f"({source})"

    x, size = f"t{len(lines)}", period.value
    whole_turns = rounding(f"int({rounding(f'{x} * {inverse.value!r}')}) * {size!r}")
    lines += [
        f"{x} = {value}",
        f"if abs({x}) > {size!r}: {x} = {rounding(f'{x} - {whole_turns}')}",
        f"if abs({x}) > {size / 2!r}: {x} -= copysign({size!r}, {x})",  # this difference is exact
    ]
    return x
