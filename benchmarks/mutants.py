"""Small faults for a C file. All are compiled into one program, and the variable `mutant` switches one on."""

import re
import subprocess
from dataclasses import dataclass

from pycparser import CParser, c_ast
from pycparser.c_generator import CGenerator

_OTHER_OPERATORS = {
    "operator": {"+": "-", "-": "+", "*": "+", "&": "|", "|": "&", "<<": ">>", ">>": "<<"},
    "comparison reversed": {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="},
    "comparison at equality": {"<": "<=", "<=": "<", ">": ">=", ">=": ">"},
}
_TYPES = "typedef int bool;" + "".join(
    f"typedef int {u}int{n}_t;" for u in ("", "u") for n in (8, 16, 32, 64)
)


@dataclass(frozen=True)
class Mutant:
    number: int
    kind: str
    line: int
    change: str


def mutated(source):
    """The text of a C file with all its mutants in it, and the list of them."""
    header = source.with_suffix(".h")
    # The parser gets plain C: system headers are empty, and no compiler's own macros are defined.
    text = re.sub(r'#include "', f'#include "{source.parent}/', source.read_text())
    folder = source.parent / "empty"
    folder.mkdir(exist_ok=True)
    includes = re.findall(r"#include <(.*?)>", text + header.read_text())
    for name in includes:
        (folder / name).touch()
    command = ["gcc", "-E", "-undef", "-nostdinc", f"-I{folder}", "-x", "c", "-"]
    plain = subprocess.run(command, input=text, text=True, capture_output=True, check=True).stdout
    tree = CParser().parse(_TYPES + "\n" + re.sub(r"(?m)^#pragma.*", "", plain))
    writer = _Writer()
    functions = [node for node in tree.ext if isinstance(node, c_ast.FuncDef)]
    lines = [*(f"#include <{name}>" for name in includes), f'#include "{header.name}"', "int mutant = -1;"]
    return "\n".join([*lines, *map(writer.visit, functions)]), writer.mutants


class _Writer(CGenerator):
    def __init__(self):
        super().__init__()
        self.mutants = []

    def _is_on(self, kind, node, change):
        self.mutants.append(
            Mutant(len(self.mutants), kind, node.coord.line, f"{CGenerator().visit(node)}: {change}")
        )
        return f"mutant == {len(self.mutants) - 1}"

    def _once(self, operands, write):
        """An expression in which each operand is written once, however many mutants use it."""
        texts = [self.visit(operand) for operand in operands]
        names = [f"operand_{len(self.mutants)}_{k}" for k in range(len(texts))]
        declared = "".join(f"__auto_type {name} = {text}; " for name, text in zip(names, texts, strict=True))
        return f"({{ {declared}{write(*names)}; }})"

    def visit_BinaryOp(self, node):
        def write(a, b):
            others = [(kind, table[node.op]) for kind, table in _OTHER_OPERATORS.items() if node.op in table]
            choices = (f"{self._is_on(kind, node, f'with {op}')} ? {a} {op} {b} : " for kind, op in others)
            return f"{''.join(choices)}{a} {node.op} {b}"

        def write_logical(a, b):
            left, right = (self._is_on("condition", node, f"only its {side}") for side in ("left", "right"))
            return f"{left} ? {a} : {right} ? {b} : {a} {node.op} {b}"

        return self._once((node.left, node.right), write_logical if node.op in ("&&", "||") else write)

    def visit_Constant(self, node):
        if node.type in ("float", "double"):
            change = "* 1.001f" if float(node.value.rstrip("fF")) else "+ 0.001f"
        else:
            change = "+ 1"
        return f"({self._is_on('constant', node, change)} ? {node.value} {change} : {node.value})"

    def visit_FuncCall(self, node):
        """A minimum or maximum gives one of its arguments, and a clamp loses one of its ends."""
        name = node.name.name

        def write_choice(a, b):
            first, second = (self._is_on("limit removed", node, f"its {k} argument") for k in ("1st", "2nd"))
            return f"{first} ? {a} : {second} ? {b} : {name}({a}, {b})"

        def write_clamp(x, low, high):
            below, above = (self._is_on("limit removed", node, f"no {end} end") for end in ("low", "high"))
            return f"({below} && {x} < {low}) || ({above} && {x} > {high}) ? {x} : {name}({x}, {low}, {high})"

        if helper := re.search(r"_(min|max|clamp)\d*$", name):
            return self._once(node.args.exprs, write_clamp if helper[1] == "clamp" else write_choice)
        return super().visit_FuncCall(node)

    def visit_If(self, node):
        always, never = (self._is_on("condition", node.cond, word) for word in ("always", "never"))
        otherwise = f" else {self._generate_stmt(node.iffalse)}" if node.iffalse else ""
        condition = f"{always} || (!({never}) && ({self.visit(node.cond)}))"
        return f"if ({condition}) {self._generate_stmt(node.iftrue)}{otherwise}"

    def visit_Compound(self, node):
        statements = []
        for one in node.block_items or ():
            removable = isinstance(one, c_ast.Assignment | c_ast.FuncCall | c_ast.Cast)
            guard = f"if (!({self._is_on('statement removed', one, 'removed')})) " if removable else ""
            statements.append(guard + self._generate_stmt(one))
        return "{\n" + "".join(statements) + "}\n"
