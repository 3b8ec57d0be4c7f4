"""Put a plan and an arithmetic together into the functions of a `Program`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import CType, Field, Interface, Role, Setter
from bitloop.program.program import Member, Program
from bitloop.realize.arithmetic import Arithmetic, Register, Signal, Term, peak_of
from bitloop.realize.code import without_unused
from bitloop.realize.holders import Holder, IntegralHolder, ObserverHolder
from bitloop.realize.ladder import Ladder
from bitloop.realize.plan import Plan
from bitloop.realize.tuning import Tuning


def assemble(name: str, format: str, plan: Plan, arithmetic: Arithmetic, split: bool) -> Program:
    """The program, with its claims not yet proven."""
    return _Assembler(plan, arithmetic, split).program(name, format)


class _Assembler:
    def __init__(self, plan: Plan, arithmetic: Arithmetic, split: bool) -> None:
        self.plan, self.arithmetic, self.code, self.split = plan, arithmetic, arithmetic.code, split
        self.tuning = Tuning(plan, arithmetic)
        self.separately = plan.setpoint_share != 1 and bool(plan.sections)
        self.separately |= any(tap.source == "setpoint" for tap in plan.taps)
        with self.code.block():  # only to learn the peaks and scales of the signals
            inputs = arithmetic.inputs(self.separately, ())
            self.ladder = Ladder(plan, arithmetic, inputs)
            signals = inputs | self.ladder.signals(inputs)
            self.past = set(self.ladder.signals(None))
        self.holder = self._holder(self._taps(signals), inputs["error"])
        self.demand = self.holder.demand
        self.tuning.remember(signals, self.demand, peak_of(self._taps(signals)))
        self.ahead: Register | None = None
        if split and any(tap.source in self.past for tap in plan.taps):
            points, note = (self.demand.point,) * 2, "the part of the next demand that is known already"
            peak = self.demand.peak - sum(
                t.gain_peak * t.signal.peak for t in self._taps(signals, past=False)
            )
            self.ahead = arithmetic.register(
                "ahead", arithmetic.word, peak, points, arithmetic.actuator, note
            )
            arithmetic.members["ahead"] = replace(arithmetic.members["ahead"], setting=0)
        self.held: ir.Var | None = None
        self.refusal: tuple[ir.Statement, ...] = ()
        if arithmetic.word.is_float:
            self.held, port = ir.Var("last_output", arithmetic.word, stored=True), arithmetic.actuator
            low, high = map(Fraction, port.limits)
            note = "the output to hold if an input is not finite"
            arithmetic.members["last_output"] = Member(self.held, low, high, note, unit=port.unit, setting=0)
            self.fault = arithmetic.flag(
                "bad_input", "1 once an input was NaN or infinite; clear it at will", 0
            )
            self.refusal = (ir.Assign(self.fault, ir.Const(1, CType.U16)),)

    def program(self, name: str, format: str) -> Program:
        sensor, actuator = self.arithmetic.sensor, self.arithmetic.actuator
        inputs = ir.Var("setpoint", sensor.ctype), ir.Var("measurement", sensor.ctype)
        then = "prepare" if self.ahead else ""
        step = self._function("step", inputs, self._step, then)  # first, as it finds the remainders
        functions = [
            self._function("init", (), self._init, then),
            step,
            self._function("resume", (*inputs, ir.Var("output", actuator.ctype)), self._resume, then),
        ]
        gains = self.tuning.arguments
        if gains:
            functions.append(
                self._function("tune", tuple(ir.Var(g.name, g.ctype) for g in gains), self._tune)
            )
        if self.split:
            functions.append(self._function("output", inputs, self._output))
        if self.ahead:
            functions.insert(0, self._function("prepare", (), self._prepare))
        members = self._members()
        state = tuple(Field(member.var.name, member.var.ctype) for member in members)
        ports = (replace(sensor, name="setpoint", role=Role.SETPOINT), sensor)
        setters = (Setter("tune", gains),) if gains else ()
        interface = Interface(name, format, ports, actuator, state, setters, self.split)
        by_name = {function.name: function for function in functions}
        return Program(interface, by_name, members, tuple(self.ladder.ellipses))

    def _members(self) -> tuple[Member, ...]:
        """Widest first, which leaves no gaps in the struct."""
        return tuple(sorted(self.arithmetic.members.values(), key=lambda member: -member.var.ctype.bits))

    def _function(
        self, name: str, arguments: tuple[ir.Var, ...], write: Callable[[], None], then: str = ""
    ) -> ir.Function:
        with self.code.block() as body:
            write()
        return ir.Function(name, arguments, without_unused(body), then)

    def _holder(self, taps: Sequence[Term], error: Signal) -> Holder:
        arithmetic, plan = self.arithmetic, self.plan
        bias = self.tuning.initial(self.tuning.bias)
        if plan.integrator:
            gain = self.tuning.term("k_integral", plan.integrator.gain, error, "the integral")
            return IntegralHolder(
                arithmetic, taps, bias, self.tuning.peak(self.tuning.bias), plan.integrator, gain
            )
        return (
            ObserverHolder(arithmetic, taps, bias, plan.stages, error)
            if plan.stages
            else Holder(arithmetic, taps, bias)
        )

    def _taps(self, signals: dict[str, Signal], past: bool | None = None) -> list[Term]:
        """The taps on these signals, those on the past first; or only those, or only the others."""
        taps = sorted(self.plan.taps, key=lambda tap: tap.source not in self.past)
        wanted = [tap for tap in taps if tap.source in signals and past in (None, tap.source in self.past)]
        return [
            self.tuning.term(tap.name, tap.gain, signals[tap.source], f"the {tap.source}") for tap in wanted
        ]

    def _sum(self, taps: Sequence[Term]) -> ir.Expr:
        return self.arithmetic.sum(taps, self.demand.point, self.holder.start())

    def _result(self, demand: ir.Var) -> ir.Expr:
        signal = Signal(demand, self.demand.peak, self.demand.point)
        return self.arithmetic.rescale(signal, 0, self.arithmetic.actuator.ctype)

    def _step(self) -> None:
        inputs = self.arithmetic.inputs(self.separately, (*self.refusal, ir.Return(self.held)))
        signals = inputs | self.ladder.signals(inputs)
        rest = self.code.let("taps", self._sum(self._taps(signals)))
        self.ladder.advance(signals)
        self.tuning.keep(signals, rest)
        demand = self.holder.advance(rest, inputs["error"])
        if self.held:
            self.code.assign(self.held, demand)
        self.code.add(ir.Return(self._result(demand)))

    def _output(self) -> None:
        arithmetic = self.arithmetic
        inputs = arithmetic.inputs(self.separately, (ir.Return(self.held),))
        taps = self._taps(inputs | self.ladder.signals(inputs, priming=False), past=False)
        total = arithmetic.sum(taps, self.demand.point, self.ahead.var) if self.ahead else self._sum(taps)
        # Integer sums can be regrouped, so there `ahead` has the held part in it.
        demand = self.code.let("demand", total if self.ahead and not self.held else self.holder.add(total))
        self.demand.limit(demand)
        self.code.add(ir.Return(self._result(demand)))

    def _prepare(self) -> None:
        assert self.ahead is not None
        total = self._sum(self._taps(self.ladder.signals(None)))
        self.code.assign(self.ahead.var, total if self.held else self.holder.add(total))

    def _clear(self, members: Sequence[ir.Var]) -> None:
        for var in members:
            self.code.assign(var, self.arithmetic.constant(Fraction(0), 0, var.ctype))

    def _init(self) -> None:
        arithmetic = self.arithmetic
        self.ladder.reset(None)
        self.holder.reset(None)
        self.tuning.reset()
        self._clear([*arithmetic.remainders, *([self.ahead.var] if self.ahead else [])])
        if self.held:
            low, high = arithmetic.actuator.limits
            self.code.assign(self.held, ir.Const(min(max(0.0, low), high), arithmetic.word))
            self.code.assign(self.fault, ir.Const(0, CType.U16))
        if not arithmetic.members:  # C has no empty struct
            self._clear([arithmetic.flag("unused", "this controller has no memory", 0)])

    def _resume(self) -> None:
        arithmetic, port, refusal = self.arithmetic, self.arithmetic.actuator, (*self.refusal, ir.Return())
        output = ir.Var("output", port.ctype)
        if self.held:
            self.code.add(ir.If(ir.NotFinite((output,)), refusal))
        inputs = arithmetic.inputs(self.separately, refusal)
        ends = (ir.Const(end, arithmetic.operand_type) for end in port.limits)
        level = self.code.let("level", ir.Clamp(arithmetic.cast(output, arithmetic.operand_type), *ends))
        signals = inputs | self.ladder.reset(inputs)
        target = arithmetic.rescale(Signal(level, port.peak), self.demand.point, arithmetic.word)
        target = target if self.held else ir.Op("+", target, self.demand.level(Fraction(0)))
        rest = self.code.let("taps", self._sum(self._taps(signals)))
        self.tuning.keep(signals, rest)
        self.holder.reset(ir.Op("-", target, rest))
        self._clear(arithmetic.remainders)
        if self.held:
            self.code.assign(self.held, level)

    def _tune(self) -> None:
        assert isinstance(self.holder, IntegralHolder)
        self.tuning.tune(self.holder, (*self.refusal, ir.Return()))
