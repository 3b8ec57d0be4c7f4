"""Expressions, conditions and statements in C."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

from bitloop.emit.idioms import MACROS, idiom
from bitloop.program import ir
from bitloop.program.interface import CType, Number, rounded
from bitloop.program.rewriting import with_own_return
from bitloop.templating import comment

_WIDTH = 100
_FOR_EACH_TYPE = ("min", "max", "clamp", "wrap", "wrap_binary")
_SUFFIX = {CType.I32: "32", CType.I64: "64", CType.F32: "", CType.F64: ""}


def literal(value: Number, ctype: CType) -> str:
    """A constant that means the same in C and C++, whatever the width of int."""
    if ctype is CType.F64:
        return repr(float(value))
    if ctype is CType.F32:
        texts = (f"{value:.{digits}g}" for digits in range(1, 10))
        return repr(float(next(text for text in texts if rounded(ctype, float(text)) == value))) + "f"
    if ctype is CType.I32 and value == ctype.limits[0]:
        return "-2147483647 - 1"  # C++ compilers for AVR have no INT32_MIN
    return f"{value}{'u' if ctype.limits[0] == 0 else 'LL' if abs(value) >= 2**31 else ''}"


def _hexadecimal(value: int) -> str:
    """A signed constant, whatever the width of int."""
    return f"{value:#x}{'LL' if value >= 2**31 else 'L' if value >= 2**15 else ''}"


class Writer:
    """Writes the functions of one file, and notes which helpers they call."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self.helpers: set[tuple[str, CType]] = set()
        self._declared: set[ir.Var] = set()
        self._mutable: set[ir.Var] = set()
        self._constants: dict[ir.Const, str] = {}
        self._ranges: Mapping[ir.Var, tuple[Fraction, Fraction]] = {}

    def body(self, function: ir.Function, ranges: Mapping[ir.Var, tuple[Fraction, Fraction]]) -> list[str]:
        """The lines between the braces. `ranges` are the proven bounds to show beside the locals."""
        nodes = list(ir.walk(*function.body))
        targets = [node.target for node in nodes if isinstance(node, ir.Assign)]
        self._mutable = {var for var in targets if targets.count(var) > 1}
        self._declared, self._ranges = set(), ranges
        self._constants = _distinct_names(node for node in nodes if isinstance(node, ir.Const) and node.name)
        declared = [
            (f"const {c.ctype.value} {name} = {literal(c.value, c.ctype)};", c.note)
            for c, name in self._constants.items()
        ]
        column = max((len(text) for text, _ in declared), default=0)
        lines = [f"{text:{column}} /* {comment(note)} */" if note else text for text, note in declared]
        lines += [f"(void){var.name};" for var in function.arguments if var not in nodes]
        lines += [] if any(isinstance(node, ir.Var) and node.stored for node in nodes) else ["(void)s;"]
        code = list(self._block(function.body if function.then else with_own_return(function.body)))
        if function.then:
            returns = isinstance(ir.flattened(function.body)[-1], ir.Return)
            code.insert(len(code) - returns, f"{self._prefix}_{function.then}(s);")
        return [*lines, "", *code] if lines and code and code[0] else lines + code

    def _block(self, body: Sequence[ir.Statement]) -> Iterator[str]:
        for index, statement in enumerate(ir.flattened(body)):
            if not isinstance(statement, ir.Return) and statement.note:
                yield from ["", f"/* {statement.note} */"][index == 0 :]
            if isinstance(statement, ir.Return):
                yield f"return {self.value(statement.value)};" if statement.value else "return;"
            elif isinstance(statement, ir.Assign):
                yield from self._assignment(statement)
            else:
                yield from self._branch(statement, "if")

    def _branch(self, statement: ir.If, opening: str) -> Iterator[str]:
        yield f"{opening} ({self._condition(statement.condition)}) {{"
        yield from self._inner(statement.then)
        match statement.otherwise:
            case (ir.If() as following,):
                yield from self._branch(following, "} else if")
                return
            case () if opening != "if":
                yield from ("} else {", "    /* neither */")
            case (_, *_):
                yield "} else {"
                yield from self._inner(statement.otherwise)
        yield "}"

    def _inner(self, body: Sequence[ir.Statement]) -> list[str]:
        outer = set(self._declared)
        lines = [line and f"    {line}" for line in self._block(body)]
        self._declared = outer
        return lines

    def _assignment(self, statement: ir.Assign) -> Iterator[str]:
        target, value, bounds = statement.target, statement.value, ""
        head = f"{self.value(target)} = "
        if not target.stored and target not in self._declared:
            self._declared.add(target)
            head = f"{'' if target in self._mutable else 'const '}{target.ctype.value} {head}"
            if target in self._ranges and not target.ctype.is_float:
                low, high = self._ranges[target]
                bounds = f" /* {_brief(low, False)} to {_brief(high, True)} */"
        parts = self._summands(value)
        if len(head) + sum(map(len, parts)) + len(parts) + len(bounds) > _WIDTH and len(parts) > 1:
            yield head + parts[0]
            indent = " " * (len(head) + (4 if target.ctype is CType.F64 else -2))
            yield from (f"{indent}{part}" for part in parts[1:-1])
            yield f"{indent}{parts[-1]};{bounds}"
        else:
            yield f"{head}{' '.join(parts)};{bounds}"

    def _summands(self, expr: ir.Expr) -> list[str]:
        """C adds from left to right, as the operations do, so a chain of sums needs no brackets."""
        if (found := idiom(expr)) and found.macro == "mul_high_add":
            total, *factors = found.arguments
            *parts, end = self._summands(total)
            parts = [*parts, f"{end},", f"{', '.join(map(self.value, factors))})"]
            return [self._call(found.macro, found.ctype)[:-1] + parts[0], *parts[1:]]
        if found or not (isinstance(expr, ir.Op) and expr.op in "+-"):
            return [self.value(expr)]
        if expr.op == "-" and expr.left == ir.Const(0, expr.ctype) and not expr.ctype.is_float:
            return [f"-{self._operand(expr.right)}"]
        chained = isinstance(expr.left, ir.Op) and expr.left.op in "+-"
        if expr.ctype is CType.F64:  # through a helper, which says why
            first, *middle = self._summands(expr.left)
            last = self.value(expr.right) if expr.op == "+" else f"-{self._operand(expr.right)}"
            *parts, end = [f"{self._call('add', CType.F64)[:-1]}{first}", *middle]
            return [*parts, f"{end},", f"{last})"]
        left = self._summands(expr.left) if chained else [self._operand(expr.left)]
        return [*left, f"{expr.op} {self._operand(expr.right)}"]

    def _condition(self, condition: ir.Condition) -> str:
        if isinstance(condition, ir.Outside) and (found := idiom(condition)):
            return self._call(found.macro, found.ctype, *found.arguments)
        match condition:
            case ir.Compare(op, arg, limit):
                return f"{self.value(arg)} {op} {self.value(limit)}"
            case ir.Unset(arg):
                return f"{self.value(arg)} == 0u"
            case ir.NotFinite(args):
                tests = [self._call("not_finite", arg.ctype, arg) for arg in args]
                return " || ".join(tests)
            case ir.Outside(arg, low, high):
                if arg.ctype.is_float and condition.exact:
                    x = self.value(arg)
                    return f"!(({x} >= {self.value(low)}) && ({x} <= {self.value(high)}))"
                if not arg.ctype.is_float:
                    return (
                        f"({self.value(arg)} < {self.value(low)}) || ({self.value(arg)} > {self.value(high)})"
                    )
                return self._call("beyond" if low.value else "outside", arg.ctype, arg, high)

    def value(self, expr: ir.Expr) -> str:
        if found := idiom(expr):
            return self._call(found.macro, found.ctype, *found.arguments)
        match expr:
            case ir.Const(number, ctype, name):
                return self._constants[expr] if name else literal(number, ctype)
            case ir.Var(name, _, stored):
                return f"s->{name}" if stored else name
            case ir.Cast(ir.LowBits(ir.Var() as whole, 32), CType.U32):
                return f"(uint32_t){self.value(whole)}"
            case ir.Cast(arg, ctype):
                return f"({ctype.value}){self._operand(arg)}"
            case ir.Shift(arg, bits, toward_zero):
                return (
                    f"{self._operand(arg)} / {_hexadecimal(2**bits)}"
                    if toward_zero
                    else f"{self._operand(arg)} >> {bits}"
                )
            case ir.LowBits(arg, bits):
                return f"{self._operand(arg)} & {_hexadecimal(2**bits - 1)}"
            case ir.Clamp(arg, low, high):
                return self._call("clamp", arg.ctype, arg, low, high)
            case ir.Wrap(arg, period, inverse):
                if inverse:
                    self.helpers |= {("beyond", arg.ctype), ("with_sign", arg.ctype)}
                    return self._call("wrap", arg.ctype, arg, period, inverse)
                binary = int(period.value).bit_count() == 1
                return self._call("wrap_binary" if binary else "wrap", arg.ctype, arg, period)
            case ir.CopySign(size, arg):
                return self._call("with_sign", size.ctype, size, arg)
            case ir.Op("min" | "max" as op, left, right):
                return self._call(op, left.ctype, left, right)
            case ir.Op("*", left, right):
                return f"{self._operand(left)} * {self._operand(right)}"
        return " ".join(self._summands(expr))

    def _operand(self, expr: ir.Expr) -> str:
        text = self.value(expr)
        compound = isinstance(expr, ir.Shift | ir.LowBits) or (isinstance(expr, ir.Op) and expr.op in "+-*")
        return f"({text})" if (compound and not idiom(expr)) or text.startswith("-") else text

    def _call(self, helper: str, ctype: CType, *arguments: ir.Expr) -> str:
        self.helpers.add((helper, ctype))
        return f"{helper_name(self._prefix, helper, ctype)}({', '.join(map(self.value, arguments))})"


def _distinct_names(constants: Iterable[ir.Const]) -> dict[ir.Const, str]:
    """A second constant of the same name gets a number."""
    seen: Counter[str] = Counter()
    names = {}
    for constant in dict.fromkeys(constants):
        seen[constant.name] += 1
        names[constant] = constant.name + (f"_{seen[constant.name]}" if seen[constant.name] > 1 else "")
    return names


def helper_name(prefix: str, helper: str, ctype: CType) -> str:
    """With the prefix, so that several controllers can be compiled as one unit."""
    if helper in MACROS:  # macros, through which an analyser sees one expression
        return f"{prefix}_{helper}{ctype.bits}".upper()
    return f"{prefix}_{helper}{_SUFFIX[ctype] if helper in _FOR_EACH_TYPE else ''}"


def outward(bound: Fraction, upward: bool, digits: int) -> str:
    """A bound to so many digits, rounded so that it still holds."""
    context = Context(prec=digits, rounding=ROUND_CEILING if upward else ROUND_FLOOR)
    return f"{float(context.divide(Decimal(bound.numerator), Decimal(bound.denominator))):.{digits}g}"


def _brief(bound: Fraction, upward: bool) -> str:
    return str(bound) if abs(bound) < 10**10 else outward(bound, upward, 3)
