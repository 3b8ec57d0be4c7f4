"""An order of statements that keeps few values alive, for processors with few registers.

A block reads all its state, adds up one long sum, and then updates the state. A compiler keeps to that order,
and so has to park values on the stack. Here each update comes as early as it can, after those terms of the
sum that can be computed by then. Integer sums are exact, so the order of their terms changes no bit.
Only sums of 32 bits gain from this.
"""

from collections.abc import Sequence
from dataclasses import replace

from bitloop.program import ir
from bitloop.program.interface import CType
from bitloop.program.program import Program

_LONG = 3
"""A sum of fewer terms is left as it is."""

_Term = tuple[ir.Expr, bool]
"""A value, and whether it is subtracted."""


def with_early_updates(program: Program) -> Program:
    """The same computation. A partial sum can be larger than any was before, so it must be proven anew."""
    step = program.functions["step"]
    body = tuple(replace(s, body=_ordered(s.body)) if isinstance(s, ir.Stage) else s for s in step.body)
    return replace(program, functions={**program.functions, "step": replace(step, body=body)})


def _ordered(body: tuple[ir.Statement, ...]) -> tuple[ir.Statement, ...]:
    for index, total in enumerate(body):
        if _is_local(total) and isinstance(total, ir.Assign) and total.target.ctype is CType.I32:
            start, end = index, index + 1
            while start and _is_local(body[start - 1]):
                start -= 1
            while end < len(body) and _is_update(body[end], total.target):
                end += 1
            if len(_terms(total.value)) >= _LONG and start < index < end - 2:
                reads, updates = (_assignments(part) for part in (body[start:index], body[index + 1 : end]))
                return *body[:start], *_interleaved(reads, total, updates), *_ordered(body[end:])
    return body


def _interleaved(reads: list[ir.Assign], total: ir.Assign, updates: list[ir.Assign]) -> list[ir.Assign]:
    """The reads keep their order, and so do the updates."""
    found: list[ir.Assign] = []
    terms, partial = _terms(total.value), None
    for count in range(len(reads) + 1):
        found += reads[count - 1 : count] if count else []
        unset = {read.target for read in reads[count:]}
        ready = [term for term in terms if not _variables(term[0]) & unset]
        waiting = [term for term in terms if term not in ready]
        still_read = _variables(*(read.value for read in reads[count:]), *(value for value, _ in waiting))
        early = []
        while updates and not (
            updates[0].target in still_read | unset or _variables(updates[0].value) & unset
        ):
            early.append(updates.pop(0))
        if ready and (early or not waiting):
            found.append(replace(total, value=_sum(partial, ready), note="" if partial else total.note))
            terms, partial = waiting, total.target
        found += early
    return found


def _is_local(statement: ir.Statement) -> bool:
    return isinstance(statement, ir.Assign) and not statement.target.stored


def _is_update(statement: ir.Statement, total: ir.Var) -> bool:
    """A change of the state, or a step towards one that does not need the sum."""
    return isinstance(statement, ir.Assign) and total not in _variables(statement.target, statement.value)


def _assignments(statements: Sequence[ir.Statement]) -> list[ir.Assign]:
    return [statement for statement in statements if isinstance(statement, ir.Assign)]


def _variables(*values: ir.Expr) -> set[ir.Var]:
    return {node for node in ir.walk(*values) if isinstance(node, ir.Var)}


def _terms(value: ir.Expr) -> list[_Term]:
    if isinstance(value, ir.Op) and value.op in ("+", "-"):
        return [*_terms(value.left), (value.right, value.op == "-")]
    return [(value, False)]


def _sum(start: ir.Expr | None, terms: Sequence[_Term]) -> ir.Expr:
    for value, subtracted in terms:
        if start is None and not subtracted:
            start = value
        else:
            start = ir.Op("-" if subtracted else "+", start or ir.Const(0, value.ctype), value)
    assert start is not None
    return start
