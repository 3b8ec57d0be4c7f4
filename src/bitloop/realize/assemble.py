"""Puts an ordered list of blocks together into the functions of a `Program`."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction

from bitloop.errors import SpecError
from bitloop.program import ir
from bitloop.program.interface import Field, Interface, Setter
from bitloop.program.program import Program
from bitloop.program.rewriting import rewritten, without_unused
from bitloop.realize.block import Block
from bitloop.realize.signals import ScaledValue


def assemble(interface: Interface, blocks: Sequence[Block]) -> Program:
    """The program, with its claims not yet proven. `interface` gains the blocks' state and setters."""
    prepare = _function("prepare", (), ((block, block.prepare) for block in blocks))
    then = "prepare" if prepare.body else ""
    functions = [
        # The step comes first, since its sums may add residuals and coefficients to the state.
        _function("step", interface.inputs, ((block, block.step) for block in blocks), then),
        _function("init", (), ((block, block.init) for block in blocks), then),
        _function("resume", interface.ports, ((block, block.resume) for block in blocks), then),
    ]
    setters = []
    for name in dict.fromkeys(name for block in blocks for name in block.setters):
        parts = [(block, block.setters[name]) for block in blocks if name in block.setters]
        arguments = dict.fromkeys(argument for _, part in parts for argument in part.arguments)
        setters.append(
            Setter(name, tuple(arguments), " ".join(dict.fromkeys(p.note for _, p in parts if p.note)))
        )
        setter = _function(name, setters[-1].arguments, ((b, part.write) for b, part in parts))
        # What `prepare` has computed is stale once a setter changes something that it reads.
        changed = {node.target for node in ir.walk(*setter.body) if isinstance(node, ir.Assign)}
        stale = any(node in changed for node in ir.walk(*prepare.body) if isinstance(node, ir.Var))
        functions.append(replace(setter, then=then) if stale else setter)
    if interface.split:
        functions.append(_function("output", interface.inputs, ((block, block.output) for block in blocks)))
    # The widest members come first, which leaves no gaps in the struct.
    members = tuple(sorted(blocks[0].code.members.values(), key=lambda member: -member.var.ctype.bits))
    _check_names(interface, functions)
    state = tuple(Field(member.var.name, member.var.ctype) for member in members)
    return Program(
        replace(interface, state=state, setters=tuple(setters)),
        {
            function.name: function
            for function in (*functions, prepare)
            if function.body or function is not prepare
        },
        members,
        tuple(ellipse for block in blocks for ellipse in block.code.ellipses),
        tuple(block.note for block in blocks if block.note),
        tuple(dict.fromkeys(owner.var.name for block in blocks for owner in block.code.residuals)),
    )


def _check_names(interface: Interface, functions: Iterable[ir.Function]) -> None:
    """The user names the measurements, so one may have the name of something in the step."""
    given = {port.name for port in interface.measurements}
    for node in ir.walk(*(statement for function in functions for statement in function.body)):
        named = node.target if isinstance(node, ir.Assign) else node if isinstance(node, ir.Const) else None
        if named and named.name in given:
            raise SpecError(
                f'measurement: the generated C needs the name "{named.name}" for itself. '
                f'Rename the measurement, for example to "measured_{named.name}".'
            )


def _function(
    name: str, arguments: Sequence[Field], parts: Iterable[tuple[Block, Callable[[], None]]], then: str = ""
) -> ir.Function:
    body = without_unused([block_statement(block, write) for block, write in parts])
    return ir.Function(name, tuple(ir.Var(field.name, field.ctype) for field in arguments), body, then)


def block_statement(block: Block, write: Callable[[], None]) -> ir.Stage:
    def prefixed(node: ir.Node) -> ir.Node:
        return (
            replace(node, name=block.code.named(node.name))
            if isinstance(node, ir.Const) and node.name
            else node
        )

    with block.code.collect() as statements:
        write()
    body = rewritten(tuple(statements), prefixed) if block.code.prefix else tuple(statements)
    assigned = {node.target for node in ir.walk(*body) if isinstance(node, ir.Assign)}
    outputs = tuple(_bound(signal) for signal in block.outputs if signal.expr in assigned)
    return ir.Stage(block.title, body, outputs, block.linear_model())


def _bound(signal: ScaledValue) -> ir.Bound:
    low, high = (end * Fraction(2) ** signal.fraction_bits for end in signal.range)
    if not signal.var.ctype.is_float:
        least, most = signal.var.ctype.limits
        low, high = Fraction(max(math.floor(low), least)), Fraction(min(math.ceil(high), most))
    return ir.Bound(signal.var, low, high)
