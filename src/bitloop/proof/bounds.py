"""The overflow proof, by induction over calls.

A `Program` claims a set of states: an interval for each member, and an ellipse for each rotating pair.
`init` must end in that set from any memory at all. Every other function, entered anywhere in the set with
any arguments, must end in it again, with no operation leaving its type on the way. Nothing here trusts
the realization: a wrong claim only makes the proof fail.

Each block of a function is proven alone. It starts anywhere in the set, with the outputs of earlier blocks
anywhere in their stated ranges. It must end in the set, with its own outputs in their stated ranges. So the
time of the proof is the sum of the blocks' times.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.program import Ellipse, Member, Program
from bitloop.proof.paths import Explorer, Interval, Known, Path, Unproven, Value, Wild


@dataclass(frozen=True)
class Proof:
    """What was shown, beyond the claims in the `Program`."""

    ranges: Mapping[ir.Var, Interval]
    """The range of each local value of `step`."""


def prove(program: Program) -> Proof:
    """Show that no sequence of calls after `init` overflows anything, or raise `Unproven`."""
    members = {member.var.name: member for member in program.members}
    for ellipse in program.ellipses:
        determinant = ellipse.xx * ellipse.yy - ellipse.xy**2
        for name, other in ((ellipse.x, ellipse.yy), (ellipse.y, ellipse.xx)):
            reach = min(-members[name].low, members[name].high)
            if min(determinant, other, reach) <= 0 or reach**2 * determinant < other:
                raise Unproven(f"the ellipse of {name} does not lie within its interval")
    inductions = {name: _Induction(program, name) for name in program.functions}
    return Proof({var: interval for var, interval in inductions["step"].ranges.items() if not var.stored})


_Locals = dict[ir.Var, Interval | None]
"""What a block may read besides the state. None is a float that may be infinite or not a number."""


class _Induction:
    """Proves one function, block by block."""

    def __init__(self, program: Program, name: str) -> None:
        self._program, self._name, function = program, name, program.functions[name]
        self._members = {member.var: member for member in program.members}
        self._set = set() if name == "init" else set(self._members)
        """The members that are known to lie within their claims."""
        self._returns = name in ("step", "output")
        self.ranges: dict[ir.Var, Interval] = {}
        arguments: _Locals = {var: None if var.ctype.is_float else _whole(var) for var in function.arguments}
        if self._run(function.body, arguments) and self._returns:
            raise Unproven(f"{name} may end without a result")
        self._check_all_set()

    def _run(self, body: Sequence[ir.Statement], known: _Locals) -> bool:
        """Whether the end of these statements can be reached."""
        for statement in body:
            if isinstance(statement, ir.Stage):
                if not self._block(statement, known):
                    return False
            elif isinstance(statement, ir.If) and isinstance(statement.condition, ir.Unset):
                self._check_all_set()
                for branch in (statement.then, statement.otherwise):
                    self._run(branch, dict(known))
                for node in ir.walk(statement):
                    if isinstance(node, ir.Assign):
                        known.pop(node.target, None)
            else:
                raise Unproven(f"{self._name} has a statement outside a block")
        return True

    def _block(self, block: ir.Stage, known: _Locals) -> bool:
        explorer, nodes = Explorer(self._name, ranges=self.ranges), list(ir.walk(block))
        changed = {node.target for node in nodes if isinstance(node, ir.Assign)}
        names = {var.name for var in changed if var.stored}
        ellipses = [ellipse for ellipse in self._program.ellipses if names & {ellipse.x, ellipse.y}]
        rotating = {name for ellipse in ellipses for name in (ellipse.x, ellipse.y)}
        used = {node for node in nodes if isinstance(node, ir.Var)}
        entry: dict[ir.Var, Value] = {
            var: explorer.unknown(*interval) if interval else Wild()
            for var, interval in known.items()
            if var in used
        }
        for var, member in self._members.items():
            if var in self._set and (var in used or var.name in rotating):
                entry[var] = explorer.unknown(member.low, member.high, var.name)
        paths = explorer.run(block.body, Path(entry))
        for path in paths:
            for var in (var for var in self._members if var in changed or var.name in rotating):
                if var not in path.values:
                    raise Unproven(f"{self._name} leaves {var.name} unset")
                if var.name not in rotating:
                    self._check(explorer, path, self._members[var])
            for ellipse in ellipses:
                if not _stays_inside(ellipse, explorer, path):
                    raise Unproven(f"{ellipse.x} and {ellipse.y} may leave their bounds in {self._name}")
        self._set |= changed & self._members.keys()
        for path in paths:
            if path.returned:
                self._check_result(explorer, path)
        going = [path for path in paths if not path.returned]
        for var in changed:
            known.pop(var, None)
        for var in (var for var in used if var in known and known[var] is None):
            if all(isinstance(path.values[var], Known) for path in going):  # the block has tested it
                known[var] = _whole(var)
        for bound in block.outputs:
            for path in going:
                self._check(explorer, path, bound)
            known[bound.var] = bound.low, bound.high
        return bool(going)

    def _check(self, explorer: Explorer, path: Path, claim: Member | ir.Bound) -> None:
        value = explorer.known(path.values.get(claim.var), path)
        if value.low < claim.low or value.high > claim.high:
            raise Unproven(f"{claim.var.name} may leave its bounds in {self._name}")

    def _check_result(self, explorer: Explorer, path: Path) -> None:
        self._check_all_set()
        if self._returns:
            result, (low, high) = explorer.known(path.result, path), self._program.interface.output.limits
            if result.low < low or result.high > high:
                raise Unproven(f"the result of {self._name} may leave the output range")

    def _check_all_set(self) -> None:
        for var in self._members:
            if var not in self._set:
                raise Unproven(f"{self._name} leaves {var.name} unset")


def _whole(var: ir.Var) -> Interval:
    low, high = map(Fraction, var.ctype.limits)
    return low, high


def _stays_inside(ellipse: Ellipse, explorer: Explorer, path: Path) -> bool:
    """The new pair is A (old pair) + a push. It stays inside if A shrinks the ellipse by the push's norm."""

    def inner(a: tuple[Fraction, Fraction], b: tuple[Fraction, Fraction]) -> Fraction:
        return ellipse.xx * a[0] * b[0] + ellipse.xy * (a[0] * b[1] + a[1] * b[0]) + ellipse.yy * a[1] * b[1]

    stored = {var.name: value for var, value in path.values.items() if var.stored}
    x, y = (explorer.known(stored[name], path).form for name in (ellipse.x, ellipse.y))
    centre, pushes = (x.constant, y.constant), []
    for name in {*x.terms, *y.terms} - {ellipse.x, ellipse.y}:
        low, high = explorer.unknowns[name]
        centre = centre[0] + x[name] * (low + high) / 2, centre[1] + y[name] * (low + high) / 2
        pushes.append(((x[name], y[name]), (high - low) / 2))
    pushes.append((centre, Fraction(1)))
    room = 1 - sum(sqrt_above(inner(direction, direction) * size**2) for direction, size in pushes)
    first, second = (x[ellipse.x], y[ellipse.x]), (x[ellipse.y], y[ellipse.y])
    xx = room**2 * ellipse.xx - inner(first, first)
    xy = room**2 * ellipse.xy - inner(first, second)
    yy = room**2 * ellipse.yy - inner(second, second)
    return min(room, xx, yy, xx * yy - xy**2) >= 0


def sqrt_above(square: Fraction) -> Fraction:
    """A number no less than the square root, and within 2^-60 of it relatively."""
    if not square:
        return square
    bits = 64 - (square.numerator.bit_length() - square.denominator.bit_length()) // 2
    return (math.isqrt(math.ceil(square * Fraction(4) ** bits)) + 1) / Fraction(2) ** bits
