"""A hash of what a `Program` computes, which the header states as P_HASH.

Each function is reduced to the values that it leaves in the state and returns, as trees of typed operations
on its arguments and the old state. Arguments and members count by their position. So the hash does not depend
on comments, on names, on which values are kept in locals, or on the order of independent statements.
"""

import hashlib
from collections.abc import Sequence

from bitloop.program import ir
from bitloop.program.program import Program

_Values = dict[ir.Var, str]
"""The hash of the tree that each variable holds."""


def fingerprint(program: Program) -> int:
    """32 bits that change with any operation, constant, type or scale."""
    interface = program.interface
    parts: list[object] = [interface.prefix, [field.ctype.value for field in interface.state]]
    for port in interface.ports:
        parts += [port.role.value, port.ctype.value, port.scale.hex(), port.offset.hex()]
    for name in sorted({"step", *interface.procedures, *(["output"] if interface.split else [])}):
        parts += [name, _Reduction(program, program.functions[name]).exits]
    return int(_node(*parts)[:8], 16)


def _node(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


class _Reduction:
    def __init__(self, program: Program, function: ir.Function) -> None:
        self._members = [member.var for member in program.members]
        self.exits: list[str] = []
        """For each way out of the function: when it is taken, the result and the new state."""
        values = {var: _node("member", index) for index, var in enumerate(self._members)}
        values |= {var: _node(var.ctype.value, index) for index, var in enumerate(function.arguments)}
        self._run((*program.body(function.name), ir.Return()), values, "")

    def _run(self, body: Sequence[ir.Statement], values: _Values, path: str) -> _Values | None:
        """The values after these statements, or None if they always return."""
        for statement in ir.flattened(body):
            if isinstance(statement, ir.Assign):
                values[statement.target] = _tree(statement.value, values)
            elif isinstance(statement, ir.Return):
                result = statement.value and _tree(statement.value, values)
                self.exits.append(_node(path, result, [values[var] for var in self._members]))
                return None
            else:
                test = _tree(statement.condition, values)
                yes = self._run(statement.then, dict(values), _node(path, test, True))
                no = self._run(statement.otherwise, dict(values), _node(path, test, False))
                if yes is not None and no is not None:
                    yes = {v: a if a == no[v] else _node(test, a, no[v]) for v, a in yes.items() if v in no}
                if (merged := no if yes is None else yes) is None:
                    return None
                values = merged
        return values


def _tree(node: ir.Expr | ir.Condition, values: _Values) -> str:
    """The words here are part of the hash: they stay, whatever the classes come to be called."""
    match node:
        case ir.Var():
            return values[node]
        case ir.Const(number, ctype):
            return _node(ctype.value, float(number).hex() if ctype.is_float else int(number))
        case ir.Op(op) | ir.Compare(op):
            kind: object = op
        case ir.Product(_, _, ctype):
            kind = "product", ctype.value
        case ir.Cast(_, ctype):
            kind = "cast", ctype.value
        case ir.Shift(_, bits, toward_zero):
            kind = "shift", bits, toward_zero
        case ir.LowBits(_, bits):
            kind = "low bits", bits
        case ir.Clamp():
            kind = "clamp"
        case ir.CopySign():
            kind = "copy sign"
        case ir.Wrap():
            kind = "wrap"
        case ir.Outside():
            kind = "not within" if node.exact else "outside"
        case ir.Unset():
            kind = "zero"
        case ir.NotFinite():
            kind = "not finite"
    return _node(kind, *(_tree(operand, values) for operand in ir.operands(node)))
