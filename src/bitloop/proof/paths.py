"""Follow every path through a function with sets of values in place of values, in exact arithmetic.

Each value is known in two ways, and lies in both: an interval, and an affine form over bounded unknowns
(the arguments, the state on entry, and one unknown for each rounding). The form keeps what intervals
lose, such as that x + a (e - x) is no larger than x and e.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction

from bitloop.errors import DesignError
from bitloop.lti.precision import to_float
from bitloop.program import ir
from bitloop.program.interface import CType
from bitloop.proof.affine import Affine

Interval = tuple[Fraction, Fraction]

_ROUNDING = {
    CType.F32: (Fraction(1, 2**24), Fraction(1, 2**126)),
    CType.F64: (Fraction(1, 2**53), Fraction(1, 2**1022)),
}
"""The relative error of a float operation, and the absolute error near zero, flush-to-zero included."""


class Unproven(DesignError):
    """The analysis cannot show that a program is safe."""


@dataclass(frozen=True)
class Known:
    form: Affine
    low: Fraction
    high: Fraction
    heeded: int = 0
    """How many facts of its path the interval has been held against. A path only ever gains facts."""


@dataclass(frozen=True)
class Wild:
    """A float that may be infinite or not a number."""


Value = Known | Wild


@dataclass(frozen=True)
class Path:
    values: dict[ir.Var, Value]
    facts: tuple[Known, ...] = ()
    """What the conditions passed so far say: each form lies in its interval."""
    returned: bool = False
    result: Value | None = None


@dataclass
class Explorer:
    """The unknowns of one function, and the widest range that each variable was seen to have."""

    function: str
    unknowns: dict[str, Interval] = field(default_factory=dict)
    ranges: dict[ir.Var, Interval] = field(default_factory=dict)
    _rough_unknowns: dict[str, tuple[float, float]] = field(default_factory=dict)

    def unknown(self, low: Fraction, high: Fraction, name: str = "") -> Known:
        if low == high and not name:
            return Known(Affine(low), low, high)
        name = name or f"#{len(self.unknowns)}"
        self.unknowns[name] = low, high
        self._rough_unknowns[name] = to_float(low), to_float(high)
        return Known(Affine.unknown(name), low, high)

    def anything(self, ctype: CType) -> Known:
        """Any finite value of the type."""
        return self.unknown(Fraction(ctype.limits[0]), Fraction(ctype.limits[1]))

    def span(self, form: Affine) -> Interval:
        low = high = form.constant
        for name, weight in form.terms.items():
            least, most = self.unknowns[name] if weight > 0 else self.unknowns[name][::-1]
            low, high = low + weight * least, high + weight * most
        return low, high

    def known(self, value: Value | None, path: Path) -> Known:
        """The value with the tightest interval that the facts of the path give."""
        if not isinstance(value, Known):
            raise Unproven(f"{self.function} may use a value that is not finite")
        low, high = value.low, value.high
        for fact in path.facts[value.heeded :]:
            shared = [name for name in value.form.terms if name in fact.form.terms]
            for ratio in {value.form[name] / fact.form[name] for name in shared}:
                if not self._may_tighten(value.form, (low, high), fact, ratio):
                    continue
                least, most = self.span(value.form - fact.form * ratio)
                ends = sorted((ratio * fact.low, ratio * fact.high))
                low, high = max(low, least + ends[0]), min(high, most + ends[1])
        return Known(value.form, low, high, len(path.facts))

    def _may_tighten(self, form: Affine, interval: Interval, fact: Known, ratio: Fraction) -> bool:
        """The bound of `known` in floats. Most facts tighten nothing, and exact numbers can be very long.

        Skipping a fact can only widen an interval, so rounding here cannot make a proof unsound.
        """
        own, other, factor = form.rough_terms, fact.form.rough_terms, to_float(ratio)
        constant = to_float(form.constant) - factor * to_float(fact.form.constant)
        least, most = sorted(constant + factor * to_float(end) for end in (fact.low, fact.high))
        size = abs(least) + abs(most) + abs(constant) + abs(to_float(form.constant))
        for name in {**own, **other}:
            a, b, (low, high) = own.get(name, 0.0), factor * other.get(name, 0.0), self._rough_unknowns[name]
            ends = (a - b) * low, (a - b) * high
            least, most = least + min(ends), most + max(ends)
            size += (abs(a) + abs(b) + 1e-290) * (abs(low) + abs(high) + 1e-9)
        slack = 1e-12 * size
        return not (least + slack < to_float(interval[0]) and most - slack > to_float(interval[1]))

    def run(self, body: tuple[ir.Statement, ...], path: Path) -> list[Path]:
        paths = [path]
        for statement in body:
            paths = [after for before in paths for after in self._statement(statement, before)]
        return paths

    def _statement(self, statement: ir.Statement, path: Path) -> Iterator[Path]:
        if path.returned:
            yield path
        elif isinstance(statement, ir.Assign):
            if statement.target.ctype is not statement.value.ctype:
                raise Unproven(f"{self.function} changes the type of {statement.target.name}")
            value = self._value(statement.value, path, statement.target.name)
            if isinstance(value, Known):
                low, high = self.ranges.get(statement.target, (value.low, value.high))
                self.ranges[statement.target] = min(low, value.low), max(high, value.high)
            yield replace(path, values={**path.values, statement.target: value})
        elif isinstance(statement, ir.Return):
            result = self._value(statement.value, path, "the result") if statement.value else None
            yield replace(path, returned=True, result=result)
        elif isinstance(statement, ir.Stage):
            raise Unproven(f"{self.function} has a block within a block")
        else:
            holds, fails = self._branches(statement.condition, path)
            branches = (*((one, statement.then) for one in holds), (fails, statement.otherwise))
            ends = [end for start, body in branches if start is not None for end in self.run(body, start)]
            if isinstance(statement.condition, ir.Outside) and path.values[statement.condition.arg] == Wild():
                # Nothing was known of the value, so its branches have no relation worth keeping apart.
                going = [end for end in ends if not end.returned]
                ends = [end for end in ends if end.returned] + ([self._joined(path, going)] if going else [])
            yield from ends

    def _joined(self, start: Path, ends: list[Path]) -> Path:
        """One path that covers all these."""
        values = {}
        for var in start.values:
            first, *others = found = [end.values[var] for end in ends]
            known = [value for value in found if isinstance(value, Known)]
            if all(other is first for other in others):
                values[var] = first
            elif len(known) < len(found):
                values[var] = Wild()
            else:
                values[var] = self.unknown(min(k.low for k in known), max(k.high for k in known))
        return replace(start, values=values)

    def _branches(self, condition: ir.Condition, path: Path) -> tuple[list[Path | None], Path | None]:
        """The paths on which the condition holds, and the one on which it fails."""
        self._check_limits(condition, path)
        match condition:
            case ir.Unset():
                return [path], path
            case ir.NotFinite(args):
                finite = {a: self.anything(a.ctype) for a in args if isinstance(path.values[a], Wild)}
                return [path], replace(path, values={**path.values, **finite})
            case ir.Outside(arg, low, high):
                inside = self._assume(path, arg, Fraction(low.value), Fraction(high.value))
                if isinstance(path.values[arg], Wild):
                    return [path], inside
                sides = (ir.Compare("<", arg, low), ir.Compare(">", arg, high))
                return [one for side in sides for one in self._branches(side, path)[0]], inside
            case ir.Compare(op, arg, limit):
                value, edge = (self.known(self._value(x, path, "a condition"), path) for x in (arg, limit))
                above, below = (edge.low, value.high), (value.low, edge.high)
                holds, fails = (below, above) if op == "<" else (above, below)
                return [self._assume(path, arg, *holds)], self._assume(path, arg, *fails)

    def _check_limits(self, node: ir.Condition | ir.Clamp, path: Path) -> None:
        """The limits must fit the type of what they limit, and be such as the C can test."""
        if isinstance(node, ir.Compare | ir.Outside | ir.Clamp):
            ends = (node.limit,) if isinstance(node, ir.Compare) else (node.low, node.high)
            known = [self._value(end, path, "a limit") for end in ends if end.ctype is node.arg.ctype]
            suits = len(known) == len(ends) and Wild() not in known
            if not isinstance(node, ir.Compare):
                low, high = node.low.value, node.high.value
                lopsided = isinstance(node, ir.Outside) and node.by_bits and low not in (0, -high)
                suits = suits and low <= high and not lopsided
            if not suits:
                raise Unproven(f"{self.function} has a limit that does not suit its value")

    def _assume(self, path: Path, arg: ir.Var, low: Fraction, high: Fraction) -> Path | None:
        """The path on which `arg` lies in an interval, unless there is none."""
        value = self._value(arg, path, "a condition")
        if isinstance(value, Wild):
            value, facts = self.unknown(low, high), path.facts
        else:
            value = Known(value.form, max(low, value.low), min(high, value.high))
            facts = (*path.facts, value)
        if value.low > value.high:
            return None
        return replace(path, values={**path.values, arg: value}, facts=facts)

    def _value(self, expr: ir.Expr, path: Path, purpose: str) -> Value:
        if isinstance(expr, ir.Var):
            if expr not in path.values:
                raise Unproven(f"{self.function} reads {expr.name} before it is set")
            stored = path.values[expr]
            return self.known(stored, path) if isinstance(stored, Known) else stored
        value = self._exact(expr, path, purpose)
        if isinstance(value, Wild):
            return value
        least, most = self.span(value.form)
        value = self.known(Known(value.form, max(least, value.low), min(most, value.high)), path)
        form, low, high = value.form, value.low, value.high
        if not expr.ctype.is_float:
            low, high = Fraction(math.ceil(low)), Fraction(math.floor(high))
        elif isinstance(expr, ir.Op) and expr.op in "+-*":
            relative, absolute = _ROUNDING[expr.ctype]
            error = _round_up(max(abs(low), abs(high)) * relative + absolute)
            form = form + self.unknown(-error, error).form
            low, high = (
                max(low - error, -_float_above(-low, relative, absolute)),
                min(high + error, _float_above(high, relative, absolute)),
            )
        if low < expr.ctype.limits[0] or high > expr.ctype.limits[1]:
            if not expr.ctype.is_float:
                raise Unproven(f"{purpose} in {self.function} may overflow {expr.ctype.value}")
            return Wild()
        return Known(form, low, high, value.heeded)

    def _exact(self, expr: ir.Expr, path: Path, purpose: str) -> Value:
        """The result of one operation, before a float is rounded and before its type is checked."""
        match expr:
            case ir.Const(number):
                return self.unknown(Fraction(number), Fraction(number))
            case ir.Cast(arg):
                return self._value(arg, path, purpose)
            case ir.CopySign(size, arg):
                self._value(arg, path, purpose)
                return self.unknown(Fraction(-size.value), Fraction(size.value))
            case ir.Clamp(arg, low, high):
                self._check_limits(expr, path)
                least, most = Fraction(low.value), Fraction(high.value)
                value = self.known(self._value(arg, path, purpose), path)
                if least <= value.low and value.high <= most:
                    return value
                return self.unknown(min(max(value.low, least), most), min(max(value.high, least), most))
            case ir.Wrap(arg):
                return self._wrapped(expr, self.known(self._value(arg, path, purpose), path), purpose)
            case ir.LowBits(arg, bits) | ir.Shift(arg, bits) if not 0 < bits < expr.ctype.bits:
                raise Unproven(f"{purpose} in {self.function} shifts by {bits} bits")
            case ir.LowBits(arg, bits):
                self._value(arg, path, purpose)
                return self.unknown(Fraction(0), Fraction(2**bits - 1))
            case ir.Shift(arg, bits, toward_zero):
                value, step = self.known(self._value(arg, path, purpose), path), Fraction(1, 2**bits)
                error = self.unknown(step - 1, 1 - step if toward_zero else Fraction(0))
                whole = math.trunc if toward_zero else math.floor
                least, most = (Fraction(whole(end * step)) for end in (value.low, value.high))
                return Known(value.form * step + error.form, least, most)
            case ir.Op(_, left, right) | ir.Product(left, right):
                wanted = CType.I32 if isinstance(expr, ir.Product) else left.ctype
                literals = all(isinstance(side, ir.Const) and not side.name for side in (left, right))
                if left.ctype is not wanted or right.ctype is not wanted or wanted.bits < 32 or literals:
                    raise Unproven(f"{purpose} in {self.function} depends on C's integer promotions")
                a, b = self._value(left, path, purpose), self._value(right, path, purpose)
                if isinstance(a, Wild) or isinstance(b, Wild):
                    return Wild()
                return self._binary(expr.op if isinstance(expr, ir.Op) else "*", a, b)
        raise AssertionError(expr)

    def _wrapped(self, wrap: ir.Wrap, value: Known, purpose: str) -> Known:
        ctype, period = wrap.ctype, Fraction(wrap.period.value)
        if ctype.is_float:
            # With so few turns, the rounding of their product is below a quarter of a period.
            inverse = Fraction(wrap.inverse.value) if wrap.inverse else 0
            possible = max(-value.low, value.high) <= period * 2**20 and abs(inverse * period - 1) <= 2**-23
            low, high = -period / 2, period / 2
        else:
            possible = 2 <= period <= ctype.limits[1] and ctype.bits >= 32
            low, high = -Fraction(period // 2), Fraction((period - 1) // 2)
        if not possible or wrap.period.ctype is not ctype:
            raise Unproven(f"{purpose} in {self.function} has too many turns to wrap")
        return self.unknown(low, high)

    def _binary(self, op: str, a: Known, b: Known) -> Known:
        if op == "+":
            return Known(a.form + b.form, a.low + b.low, a.high + b.high)
        if op == "-":
            return Known(a.form - b.form, a.low - b.high, a.high - b.low)
        if op != "*":
            pick = min if op == "min" else max
            return self.unknown(pick(a.low, b.low), pick(a.high, b.high))
        corners = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
        if a.form.terms and b.form.terms:
            return self.unknown(min(corners), max(corners))
        form = a.form * b.form.constant if a.form.terms else b.form * a.form.constant
        return Known(form, min(corners), max(corners))


def _round_up(error: Fraction) -> Fraction:
    """A power of two above `error`, which keeps the numbers in the analysis short."""
    return Fraction(2) ** (error.numerator.bit_length() - error.denominator.bit_length() + 1)


def _float_above(bound: Fraction, relative: Fraction, absolute: Fraction) -> Fraction:
    """A float that is no less than `bound`. Rounding is monotonic, so it takes no result beyond that."""
    if abs(bound) < absolute:
        return absolute
    # Up to a power of two P, every multiple of P times `relative` is a float.
    place = _round_up(abs(bound)) * relative
    return math.ceil(bound / place) * place
