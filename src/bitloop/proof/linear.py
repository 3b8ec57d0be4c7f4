"""The linear controller that a `Program` is between its limits, with its coefficients as rounded."""

from fractions import Fraction

from bitloop.lti import StateSpace, TransferFunction, as_transfer_function
from bitloop.program import ir
from bitloop.program.interface import Port
from bitloop.program.program import Program
from bitloop.proof.affine import Affine


def linearize(program: Program, sample_time: Fraction) -> tuple[TransferFunction, ...]:
    """The path from each measurement to minus the output, and last that from the setpoint to the output.

    They are read from the operations of `step` and not from the design, and are in physical units.
    """
    step = program.functions["step"]
    values = {var: Affine.unknown(var.name) for var in step.arguments}
    for member in program.members:
        dynamic = member.setting is None
        values[member.var] = (
            Affine.unknown(member.var.name) if dynamic else Affine(Fraction(member.setting or 0))
        )
    output = _run(step.body, values)
    assert output is not None
    rows = {member.var.name: values[member.var] for member in program.members if member.setting is None}
    driven = {var.name for var in step.arguments}  # an integral with a gain of zero is no state
    for _ in rows:
        driven |= {name for name, row in rows.items() if driven & set(row.terms)}
    states = [name for name in rows if name in driven]
    interface = program.interface

    def path(port: Port, sign: int) -> TransferFunction:
        source, gain = port.name, sign * Fraction(interface.output.scale) / Fraction(port.scale)
        if not states:
            return TransferFunction([output[source] * gain], [1], sample_time)
        a = [[rows[row][column] for column in states] for row in states]
        b = [[rows[row][source] * gain] for row in states]
        c = [[output[column] for column in states]]
        return as_transfer_function(StateSpace(a, b, c, [[output[source] * gain]], sample_time))

    return *(path(port, -1) for port in interface.measurements), path(interface.setpoint, 1)


def _run(body: tuple[ir.Statement, ...], values: dict[ir.Var, Affine]) -> Affine | None:
    for statement in body:
        if isinstance(statement, ir.Assign):
            values[statement.target] = _value(statement.value, values)
        elif isinstance(statement, ir.Stage):
            model = statement.body if statement.linear_model is None else statement.linear_model
            if (result := _run(model, values)) is not None:
                return result
        elif isinstance(statement, ir.If):
            assert not any(isinstance(inner, ir.Stage) for inner in statement.then), (
                "each block runs every step"
            )
            _run(statement.otherwise, values)
        elif statement.value:
            return _value(statement.value, values)
    return None


def _value(expr: ir.Expr, values: dict[ir.Var, Affine]) -> Affine:
    match expr:
        case ir.Const(number):
            return Affine(Fraction(number))
        case ir.Var():
            return values[expr]
        case ir.Cast(arg) | ir.Clamp(arg) | ir.CopySign(_, arg) | ir.Wrap(arg):
            return _value(arg, values)
        case ir.Shift(arg, bits):
            return _value(arg, values) * Fraction(1, 2**bits)
        case ir.LowBits():
            return Affine()
    a, b = _value(expr.left, values), _value(expr.right, values)
    op = expr.op if isinstance(expr, ir.Op) else "*"
    if op in ("+", "-"):
        return a + b if op == "+" else a - b
    assert op == "*" and not (a.terms and b.terms), "the path without exceptions is linear"
    return a * b.constant if a.terms else b * a.constant
