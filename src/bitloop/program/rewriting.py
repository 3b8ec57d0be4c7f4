"""Changes to statements that keep what they compute."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from bitloop.program import ir

_Tree = TypeVar("_Tree")
_LONGEST_TAIL = 3


def rewritten(tree: _Tree, change: Callable[[ir.Node], ir.Node]) -> _Tree:
    """A node or a tuple of nodes, with `change` applied to each one from the leaves up."""

    def visit(node: Any) -> Any:
        if isinstance(node, tuple):
            return tuple(map(visit, node))
        if not isinstance(node, ir.Node):
            return node
        return change(replace(node, **{key: visit(value) for key, value in vars(node).items()}))

    found: _Tree = visit(tree)
    return found


def without_stores(body: Sequence[ir.Statement]) -> tuple[ir.Statement, ...]:
    """The statements working on local copies of the members that they change."""
    changed = (node.target for node in ir.walk(*body) if isinstance(node, ir.Assign) and node.target.stored)
    copies = {member: ir.Var(f"{member.name}_copy", member.ctype) for member in changed}
    copied = rewritten(tuple(body), lambda node: copies.get(node, node) if isinstance(node, ir.Var) else node)
    return *(ir.Assign(copy, member) for member, copy in copies.items()), *copied


def with_own_return(body: Sequence[ir.Statement]) -> Sequence[ir.Statement]:
    """If only a few stores and the return follow an integer limit test, its branch gets a copy of them.

    The usual path then shares no code with it, so a compiler need not bring their registers into line. That
    was measured to pay only where the result is a sum scaled up, as with upper words.
    """
    statements = ir.flattened(body)
    for start in range(len(statements) - 2, max(-1, len(statements) - 2 - _LONGEST_TAIL), -1):
        tail = statements[start + 1 :]
        match statements[start], tail:
            case ir.Assign(ir.Var(stored=True)), _:
                continue
            case ir.If(ir.Outside(), then, ()) as test, [_, *_, ir.Return(ir.Op("*"))]:
                return [*statements[:start], replace(test, then=(*then, *tail)), *tail]
        break
    return body


def without_unused(body: Sequence[ir.Statement]) -> tuple[ir.Statement, ...]:
    """Drop the assignments that neither the state nor the result depends on."""
    return _pruned(body, set())


def _pruned(statements: Sequence[ir.Statement], needed: set[ir.Var]) -> tuple[ir.Statement, ...]:
    """`needed` holds what is read after these statements, and gains what they read."""
    kept: list[ir.Statement] = []
    for statement in reversed(statements):
        used: ir.Node | None = statement
        if isinstance(statement, ir.Stage):
            outputs = tuple(bound for bound in statement.outputs if bound.var in needed)
            if body := _pruned(statement.body, needed):
                kept.append(replace(statement, body=body, outputs=outputs))
            continue
        if isinstance(statement, ir.If):
            otherwise = set(needed)
            statement = replace(
                statement,
                then=_pruned(statement.then, needed),
                otherwise=_pruned(statement.otherwise, otherwise),
            )
            needed |= otherwise
            used = statement.condition if statement.then or statement.otherwise else None
        elif isinstance(statement, ir.Assign):
            used = statement.value if statement.target.stored or statement.target in needed else None
        if used is not None:
            needed.update(node for node in ir.walk(used) if isinstance(node, ir.Var))
            kept.append(statement)
    return tuple(reversed(kept))
