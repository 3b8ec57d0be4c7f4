"""Joins the programs of a cascade's loops into one, with one `step`.

    check every input
    if the second loop is due:
        if the first loop is due:
            step the first loop, and hold its output as the second loop's setpoint
        step the second loop, and hold its output as the third loop's setpoint
    step the third loop, and return its output

An inner loop flags the direction in which it is at a limit, and the loop outside it reads that flag as its
external saturation.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import CType, Field, Interface, Port, Role
from bitloop.program.program import Member, Program
from bitloop.program.rewriting import without_unused
from bitloop.realize.arithmetic import cast
from bitloop.realize.assemble import block_statement
from bitloop.realize.blocks.input_check import FloatInputs, InputCheck, IntegerInputs, argument
from bitloop.realize.blocks.limit_flag import AT_LIMIT
from bitloop.realize.blocks.output import Hold
from bitloop.realize.builder import Builder, ends
from bitloop.realize.cascade.part import Names, Part
from bitloop.realize.fixed import Fixed
from bitloop.realize.floating import Floating
from bitloop.realize.realization import Realization
from bitloop.simulate.setters import cascade_setters
from bitloop.spec import Spec
from bitloop.spec.loop_spec import action_of
from bitloop.spec.naming import feedforward_name, setpoint_name


def join(spec: Spec, interface: Interface, loops: Sequence[Realization]) -> Program:
    """The program, with its claims not yet proven. `loops` begins with the outermost."""
    return _Cascade(spec, interface, loops).program()


class _Cascade:
    def __init__(self, spec: Spec, interface: Interface, loops: Sequence[Realization]) -> None:
        self._spec, self._interface, self._loops, self._names = spec, interface, loops, Names()
        self._check, checked = _input_check(spec, interface)
        self._members: list[Member] = []
        self._parts: list[Part] = []
        self._counters: dict[int, ir.Var] = {}
        """For each loop that is slower than the next: the steps of that loop until it is due."""
        for name in {*checked, *(var.name for var in checked.values())}:
            self._names.claim(name, "an input")
        setpoint: ir.Var | None = checked["setpoint"]
        for index, (keys, loop) in enumerate(zip(spec.loops, loops, strict=True)):
            given = {
                Role.SETPOINT: setpoint,
                Role.MEASUREMENT: checked[keys.name],
                Role.FEEDFORWARD: checked.get(feedforward_name(keys.name)),
            }
            setpoint = self._link(index) if loop is not loops[-1] else None
            inputs = {role: var for role, var in given.items() if var}
            flag = None
            if setpoint and action_of(inner := loops[index + 1].design.spec):
                flag = replace(AT_LIMIT, name=f"{inner.name}_{AT_LIMIT.name}")
            action = action_of(loop.design.spec)
            self._parts.append(Part(keys.name, loop.program, self._names, inputs, setpoint, action, flag))

    def _link(self, index: int) -> ir.Var:
        """Add the members that connect this loop with the next, and give the one for that loop's setpoint."""
        (outer, inner), port = (
            self._spec.loops[index : index + 2],
            self._loops[index].program.interface.output,
        )
        if (ratio := self._ratio(index)) > 1:
            counter = ir.Var(self._names.claim(f"{outer.name}_wait", "a counter"), CType.U16, stored=True)
            note = f'the steps of loop "{inner.name}" until loop "{outer.name}" runs again'
            self._members.append(Member(counter, Fraction(0), Fraction(ratio - 1), note, setting=0))
            self._counters[index] = counter
        held = ir.Var(self._names.claim(setpoint_name(inner.name), "a setpoint"), port.ctype, stored=True)
        low, high = map(Fraction, port.limits)
        note = f'the output of loop "{outer.name}", which is the setpoint of loop "{inner.name}"'
        self._members.append(Member(held, low, high, note, port.scale, port.offset, port.unit))
        return held

    def _ratio(self, index: int) -> int:
        return self._spec.loops[index].every // self._spec.loops[index + 1].every

    def program(self) -> Program:
        interface, check, parts = self._interface, self._check, self._parts
        functions = [
            _function(
                "step", interface.inputs, [block_statement(check, check.step), *self._step(len(parts) - 1)]
            ),
            _function("init", (), list(self._init())),
            _function("resume", interface.ports, [block_statement(check, check.resume), *self._resume()]),
        ]
        setters = []
        for part in parts:
            for own, setter in cascade_setters(
                part.program.interface.setters, part.name, not part.result
            ).items():
                arguments = [ir.Var(one.name, one.ctype) for one in setter.arguments]
                setters.append(replace(setter, note=f'Loop "{part.name}": {setter.note}'))
                functions.append(_function(setter.name, setter.arguments, part.call(own, arguments)))
        # The loops share `bad_input`. The widest members come first, which leaves no gaps in the struct.
        shared = {member.var: member for part in parts for member in part.members}
        members = sorted([*shared.values(), *self._members], key=lambda member: -member.var.ctype.bits)
        return Program(
            replace(
                interface,
                state=tuple(Field(m.var.name, m.var.ctype) for m in members),
                setters=tuple(setters),
            ),
            {function.name: function for function in functions},
            tuple(members),
            tuple(ellipse for part in parts for ellipse in part.ellipses),
            (check.note,) if check.note else (),
        )

    def _step(self, index: int) -> list[ir.Statement]:
        """One step of this loop, after that of each loop outside it that is due."""
        part = self._parts[index]
        own = _with_note(f'Loop "{part.name}".', part.step())
        if not index:
            return own
        outer, counter = self._step(index - 1), self._counters.get(index - 1)
        if counter is None:
            return [*outer, *own]
        keys, one = self._spec.loops[index - 1], ir.Const(1, CType.I32)
        left = ir.Var(f"{counter.name}_left", CType.I32)  # MISRA forbids the cast of a sum to unsigned
        # The maximum only shows the proof that the counter is not 0 here. A compiler removes it.
        fewer = (
            ir.Assign(left, ir.Op("-", ir.Op("max", cast(counter, CType.I32), one), one)),
            ir.Assign(counter, cast(left, CType.U16)),
        )
        pause = f'the steps of loop "{part.name}" between two of loop "{keys.name}"'
        restart = ir.Const(self._ratio(index - 1) - 1, CType.U16, f"{counter.name}_start", pause)
        due = (*outer, _assigning(counter, restart))
        note = f'Loop "{keys.name}" runs once in {keys.every} steps.'
        return [ir.If(ir.Unset(counter), due, (ir.Stage("counter", fewer),), note=note), *own]

    def _init(self) -> Iterator[ir.Statement]:
        for part in self._parts:
            yield from _with_note(f'Loop "{part.name}".', part.call("init"))
            if part.result:
                low, high = part.program.interface.output.limits
                held, value = part.result, min(max(type(low)(0), low), high)
                note = f"{held.name} until the first step: any value within its limits"
                yield _assigning(held, ir.Const(value, held.ctype, f"first_{held.name}", note))
        yield from self._all_due()

    def _resume(self) -> Iterator[ir.Statement]:
        """Each outer loop takes over at the next loop's measurement, so that this loop sees no error.

        A loop that cannot keep any given output hands on what its next step will give.
        """
        for part, loop, inner in zip(self._parts, self._loops, self._parts[1:], strict=False):
            assert part.result
            keys, measured = loop.design.spec, inner.inputs[Role.MEASUREMENT]
            note = f'Loop "{part.name}" takes over at the measurement of loop "{inner.name}".'
            yield from _with_note(note, part.resume(measured))
            if loop.bumpless and not (keys.controller.integral_limit or keys.output.adjustable):
                yield _assigning(part.result, _within(measured, loop.program.interface.output))
            else:
                yield from _with_note("Its next step will give this output.", part.preview())
        innermost = self._parts[-1]
        yield from _with_note(f'Loop "{innermost.name}".', innermost.resume(argument(self._interface.output)))
        yield from self._all_due()

    def _all_due(self) -> Iterator[ir.Statement]:
        return (_assigning(counter, ir.Const(0, CType.U16)) for counter in self._counters.values())


def _input_check(spec: Spec, interface: Interface) -> tuple[InputCheck, dict[str, ir.Var]]:
    """The block that tests all inputs before any state changes, and what the loops read for each input."""
    ctype, hold = interface.output.ctype, Hold(interface.output, "")
    signals = zip(interface.measurements, spec.measurements, strict=True)
    valid = {port: signal.valid for port, signal in signals if signal.valid}
    if ctype.is_float:
        check = FloatInputs(Builder(Floating(ctype, False), {}), hold, valid)
        return check, {port.name: check.check_for_loops(port).var for port in interface.inputs}
    code = Builder(Fixed(CType.I32, 11), {})  # it only compares, so any width will do
    return IntegerInputs(code, hold, valid), {port.name: argument(port) for port in interface.inputs}


def _function(name: str, arguments: Sequence[Field], body: Sequence[ir.Statement]) -> ir.Function:
    return ir.Function(name, tuple(ir.Var(one.name, one.ctype) for one in arguments), without_unused(body))


def _assigning(member: ir.Var, value: ir.Expr) -> ir.Stage:
    return ir.Stage(member.name, (ir.Assign(member, value),))


def _within(value: ir.Var, port: Port) -> ir.Expr:
    ctype = port.ctype if port.ctype.is_float else CType.I32
    low, high = ends(*port.limits, ctype, f"{value.name}_wanted", f"limit of the setpoint for {value.name}")
    return cast(ir.Clamp(cast(value, ctype), low, high), port.ctype)


def _with_note(note: str, blocks: Sequence[ir.Statement]) -> list[ir.Statement]:
    """The same blocks, with a comment before their first statement."""
    found = list(blocks)
    for index, block in enumerate(found):
        if (
            isinstance(block, ir.Stage)
            and block.body
            and isinstance(first := block.body[0], ir.Assign | ir.If)
        ):
            found[index] = replace(
                block, body=(replace(first, note=f"{note} {first.note}".strip()), *block.body[1:])
            )
            break
    return found
