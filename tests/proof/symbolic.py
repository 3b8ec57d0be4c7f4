"""Checks the bounds that a generated header states, from the C text alone, with z3.

It shares nothing with bitloop's proof. Numbers are real: a right shift loses any fraction below one, and a
float operation is off by up to half a unit in the last place. What holds for all of those holds for the C.
"""

import itertools
import re
import subprocess
from fractions import Fraction

import z3
from pycparser import CParser, c_ast

BITS = {"uint16_t": 16, "int16_t": 16, "int32_t": 32, "int64_t": 64}
FLOATS = {"float": (24, 128), "double": (53, 1024)}
TYPES = "".join(f"typedef int {name};" for name in (*BITS, "uint32_t", "uint64_t", "bool"))


def real(number):
    return z3.RealVal(str(Fraction(number)))


def size(x):
    return z3.If(x < 0, -x, x)


def limits(ctype):
    if ctype in FLOATS:
        digits, exponent = FLOATS[ctype]
        return -(2**exponent - 2 ** (exponent - digits)), 2**exponent - 2 ** (exponent - digits)
    half = 2 ** (BITS[ctype] - 1)
    return (0, 2 * half - 1) if ctype.startswith("u") else (-half, half - 1)


def within(x, low, high):
    return z3.And(real(low) <= x, x <= real(high))


def whole_within(x, low, high):
    """A whole number is within these ends if it is less than one beyond them."""
    return z3.And(real(low - 1) < x, x < real(high + 1))


class Source:
    def __init__(self, folder, prefix):
        self.prefix = prefix
        header, body = ((folder / f"{prefix}.{kind}").read_text() for kind in "hc")
        stated = re.findall(r": (\S+) to ([^\s,]+)(?:, in steps of .*)? \*/\n +(\w+) (\w+);", header)
        self.members = {name: (ctype, Fraction(low), Fraction(high)) for low, high, ctype, name in stated}
        pairs = re.findall(r"x = (\w+) and y = (\w+),.*\n \* +(\S+) x\^2 (. \S+) x y \+ (\S+) y\^2", header)
        self.ellipses = [(x, y, [real(c.replace(" ", "")) for c in form]) for x, y, *form in pairs]
        text = re.sub(r"#include.*", "", header + body)
        plain = subprocess.run(
            ["gcc", "-E", "-P", "-"], input=text, capture_output=True, text=True, check=True
        )
        unit = CParser().parse(TYPES + re.sub(r"#pragma.*", "", plain.stdout))
        self.functions = {node.decl.name: node for node in unit.ext if isinstance(node, c_ast.FuncDef)}

    def faults(self):
        """What z3 cannot show, for one call of each function from any state within the bounds."""
        names = [name for name in ("init", "step", "resume") if f"{self.prefix}_{name}" in self.functions]
        return [f"{name}: {fault}" for name in names for fault in Call(self, name).faults()]


class Call:
    def __init__(self, source, name):
        self.source, self.ranges, self.facts, self.claims, self.shifts = source, {}, [], [], {}
        self.state = {n: (self.unknown(n, low, high), t) for n, (t, low, high) in source.members.items()}
        self.before = {name: value for name, (value, _) in self.state.items()}
        function = source.functions[f"{source.prefix}_{name}"]
        parameters = [(p.name, p.type.type.names[0]) for p in function.decl.type.args.params[1:]]
        self.run(
            function, [None, *((self.unknown(n, *limits(t)), t) for n, t in parameters)], z3.BoolVal(True)
        )

    def unknown(self, name, low, high):
        variable = z3.FreshReal(name)
        self.ranges[variable] = low, high
        self.facts.append(within(variable, low, high))
        return variable

    def faults(self):
        rotating = [name for x, y, _ in self.source.ellipses for name in (x, y)]
        for name, (ctype, low, high) in self.source.members.items():
            if name not in rotating:
                inside = within if ctype in FLOATS else whole_within
                self.claims.append((f"{name} leaves its bounds", inside(self.state[name][0], low, high)))
        for text, claim in self.claims:
            solver = z3.Solver()  # a new one simplifies first. A shared one can take minutes
            solver.add(*self.facts, z3.Not(claim))
            if solver.check() != z3.unsat:
                yield text
        for x, y, form in self.source.ellipses:
            if not self.keeps_ellipse(x, y, form):
                yield f"{x} and {y} leave their ellipse"

    def keeps_ellipse(self, x, y, form):
        """The sum is convex in all that pushes the pair, so it is enough to try the corners of their box."""

        def inside(a, b):
            return form[0] * a * a + form[1] * a * b + form[2] * b * b <= 1

        old, new = (self.before[x], self.before[y]), [z3.simplify(self.state[name][0]) for name in (x, y)]
        used = {v.get_id() for value in new for v in z3.z3util.get_vars(value)} - {v.get_id() for v in old}
        pushes = [v for v in self.ranges if v.get_id() in used]
        wanted = [within(v, *self.ranges[v]) for v in old]
        for corner in itertools.product(*(self.ranges[v] for v in pushes)):
            wanted.append(z3.substitute(inside(*new), *zip(pushes, map(real, corner), strict=True)))
        solver = z3.SolverFor("QF_NRA")
        solver.add(inside(*old))
        return all(solver.check(z3.Not(claim)) == z3.unsat for claim in wanted)

    def run(self, function, arguments, path):
        names = dict(zip((p.name for p in function.decl.type.args.params), arguments, strict=True))
        return self.block(function.body, names, path)

    def block(self, node, names, path):
        """Gives what is returned. The only early return, on an input that is not finite, is never taken."""
        for statement in (node.block_items or []) if isinstance(node, c_ast.Compound) else [node]:
            match statement:
                case c_ast.Decl():
                    names[statement.name] = (
                        self.value(statement.init, names, path)[0],
                        statement.type.type.names[0],
                    )
                case c_ast.Assignment():
                    stored = isinstance(statement.lvalue, c_ast.StructRef)
                    place, name = (
                        (self.state, statement.lvalue.field.name)
                        if stored
                        else (names, statement.lvalue.name)
                    )
                    value = self.value(statement.rvalue, names, path)[0]
                    place[name] = z3.simplify(z3.If(path, value, place[name][0])), place[name][1]
                case c_ast.If():
                    holds = self.value(statement.cond, names, path)[0]
                    if not z3.is_false(z3.simplify(holds)):
                        self.block(statement.iftrue, names, z3.And(path, holds))
                    if statement.iffalse:
                        self.block(statement.iffalse, names, z3.And(path, z3.Not(holds)))
                case c_ast.Return():
                    return self.value(statement.expr, names, path)
                case _:
                    self.value(statement, names, path)
        return None

    def value(self, node, names, path):
        def of(child):
            return self.value(child, names, path)

        match node:
            case c_ast.Constant() if node.type in FLOATS:
                number = z3.simplify(
                    z3.fpToReal(z3.FPVal(node.value.rstrip("f"), z3.FPSort(*self.sort(node.type))))
                )
                return number, node.type
            case c_ast.Constant():
                number = int(node.value.rstrip("uL"), 0)
                return real(number), "int64_t" if node.value.endswith("LL") else "int32_t"
            case c_ast.ID():
                return names[node.name]
            case c_ast.StructRef():
                return self.state[node.field.name]
            case c_ast.UnaryOp():
                value, ctype = of(node.expr)
                return -value, ctype
            case c_ast.TernaryOp():
                (first, ctype), (second, _) = of(node.iftrue), of(node.iffalse)
                return z3.If(of(node.cond)[0], first, second), ctype
            case c_ast.Cast():
                ctype = node.to_type.type.type.names[0]
                return None if ctype == "void" else self.fitting(of(node.expr)[0], ctype, node, path)
            case c_ast.FuncCall():
                return self.call(node.name.name, [of(argument) for argument in node.args.exprs], path)
        return self.binary(node, of(node.left), of(node.right), path)

    @staticmethod
    def sort(ctype):
        return FLOATS[ctype][1].bit_length(), FLOATS[ctype][0]

    def call(self, name, arguments, path):
        """The helpers that look at a float's bits are taken at their word."""
        match name.removeprefix(f"{self.source.prefix}_"), arguments:
            case "not_finite", _:
                return z3.BoolVal(False), "bool"
            case "beyond", [(x, _), (limit, _)]:
                return size(x) > limit, "bool"
            case "outside", [(x, _), (limit, _)]:
                return z3.Or(x < 0, x > limit), "bool"
            case "with_sign", [(x, ctype), (sign, _)]:
                return z3.If(sign < 0, -x, x), ctype
        return self.run(self.source.functions[name], arguments, path)

    def binary(self, node, left, right, path):
        (a, ctype), (b, other) = left, right
        tests = {
            "<": lambda: a < b,
            ">": lambda: a > b,
            ">=": lambda: a >= b,
            "==": lambda: a < 1,
            "||": lambda: z3.Or(a, b),
        }
        if node.op in tests:  # == compares a flag with zero
            return tests[node.op](), "bool"
        if node.op in (">>", "&"):
            number = z3.simplify(b).as_long()
            divisor = 2**number if node.op == ">>" else number + 1
            key = z3.simplify(a).sexpr(), divisor
            if key not in self.shifts:
                self.shifts[key] = self.unknown("dropped", 0, divisor - 1)
            return (a - self.shifts[key]) / divisor if node.op == ">>" else self.shifts[key], ctype
        if node.op == "/":
            return a / b + self.unknown("dropped", -1, 1), ctype
        exact = {"+": a + b, "-": a - b, "*": a * b}[node.op]
        if ctype not in FLOATS:
            return self.fitting(exact, "int64_t" if "int64_t" in (ctype, other) else "int32_t", node, path)
        digits, exponent = FLOATS[ctype]
        rounded = z3.FreshReal("rounded")
        self.facts.append(size(rounded - exact) <= size(exact) / 2**digits + real(Fraction(4, 2**exponent)))
        return rounded, ctype

    def fitting(self, value, ctype, node, path):
        fits = whole_within(value, *limits(ctype))
        self.claims.append((f"line {node.coord.line} overflows {ctype}", z3.Implies(path, fits)))
        return value, ctype
