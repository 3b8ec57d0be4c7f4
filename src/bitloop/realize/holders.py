"""The part of a controller that can wind up, and the limit on the output that it must heed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import CType
from bitloop.realize.arithmetic import MARGIN, Arithmetic, Register, Signal, Term, Tunable, peak_of
from bitloop.realize.plan import Integrator, Stage

_FINEST = Fraction(1, 2**16)
"""An error of this share of the measurement's span always integrates, in floats too."""

_OBSERVER_ROOM = 4
"""An observer's state is clamped at this multiple of its largest response to a sinusoid within range."""


@dataclass(frozen=True)
class Demand:
    """The scale of the sum that becomes the output.

    It holds the output's offset and half a unit beforehand, so one shift turns it into the rounded code.
    """

    arithmetic: Arithmetic
    peak: Fraction
    point: int

    def level(self, code: Fraction, name: str = "", note: str = "") -> ir.Const:
        arithmetic = self.arithmetic
        return arithmetic.constant(code + arithmetic.half(0), self.point, arithmetic.word, name, note)

    @property
    def limits(self) -> tuple[ir.Const, ir.Const]:
        port = self.arithmetic.actuator
        low, high = (
            self.level(Fraction(end), name, f"{port.converter.physical(end):.7g} {port.unit}".strip())
            for end, name in zip(port.limits, ("low", "high"), strict=True)
        )
        return low, high

    def limit(
        self, demand: ir.Var, react: Callable[[ir.Const, bool], None] | None = None, note: str = ""
    ) -> None:
        """Hold `demand` within the limits. `react` is first told the limit, and whether it is the upper."""
        code, (low, high) = self.arithmetic.code, self.limits
        bodies = []
        for edge in (high, low):
            with code.block() as body:
                if react:
                    react(edge, edge is high)
                code.assign(demand, edge)
            bodies.append(tuple(body))
        guard = self.arithmetic.outside(demand, low, high)
        exact = guard is not None and (guard.low.value, guard.high.value) == (low.value, high.value)
        below = bodies[1] if exact else (ir.If(ir.Compare("<", demand, low), bodies[1]),)
        above = ir.If(ir.Compare(">", demand, high), bodies[0], below)
        code.add(ir.If(guard, (above,), note=note) if guard else replace(above, note=note))


class Holder:
    """For a controller with nothing that can wind up. The others extend it."""

    demand: Demand

    def __init__(
        self, arithmetic: Arithmetic, taps: Sequence[Term], bias: Fraction, held_peak: Fraction = Fraction(0)
    ) -> None:
        self._arithmetic, self._bias = arithmetic, bias
        peak = max(peak_of(taps) + held_peak + abs(bias), arithmetic.actuator.peak) + 1
        self.demand = Demand(arithmetic, peak, arithmetic.point(peak * MARGIN, taps))

    def start(self) -> ir.Expr | None:
        """The constant that the sum of the taps begins with."""
        constant = self.demand.level(self._bias, "bias", "the output's offset, and half a unit for rounding")
        return constant if constant.value else None

    def add(self, rest: ir.Expr) -> ir.Expr:
        """The demand, from the sum of the taps."""
        return rest

    def advance(self, rest: ir.Var, error: Signal) -> ir.Var:
        """Update the state, and give the demand within its limits."""
        demand = self._arithmetic.code.let("demand", self.add(rest))
        self.demand.limit(demand)
        return demand

    def reset(self, wanted: ir.Expr | None) -> None:
        """Come to rest, or set the state to add `wanted` to the demand."""


class IntegralHolder(Holder):
    """One integrator, in the scale of the demand. It carries the bias, which then costs nothing."""

    def __init__(
        self,
        arithmetic: Arithmetic,
        taps: Sequence[Term],
        bias: Fraction,
        bias_peak: Fraction,
        integrator: Integrator,
        gain: Term,
    ) -> None:
        """`bias_peak` covers every setting of the tunable gains."""
        # At rest the integral is the output less the taps that do not vanish with the error.
        steady = sum(tap.gain_peak for tap in taps if tap.name == "k_setpoint") * arithmetic.sensor.peak
        self._working = arithmetic.actuator.peak + steady
        self._integrator, self._gain = integrator, gain
        port, increment = arithmetic.actuator, peak_of([gain])
        # Within the limits the integral is the output less the taps, and at a limit it gets no larger.
        peak = max(port.peak + peak_of(taps), bias_peak) + increment + 4 * arithmetic.half(0)
        limit = integrator.limit / abs(Fraction(port.scale))
        reach = abs(bias) + limit
        if integrator.tracking_gain:  # where tracking balances the increment, it stops by itself
            reach = min(reach, (peak + increment / integrator.tracking_gain) * MARGIN)
        self._ends = max(bias - limit, -reach), min(bias + limit, reach)
        peak = max(peak, reach) * MARGIN**2
        wound = 2 * peak if integrator.tracking_gain else 0
        tunable = [tap for tap in taps if isinstance(tap.gain, Tunable)]
        retuned = 2 * peak_of(tunable) + port.peak if tunable else 0
        super().__init__(arithmetic, taps, Fraction(0), peak + increment + wound + retuned)
        self._rest_level = bias
        points = self.demand.point, self.demand.point
        note = "the integral term" + (
            "" if arithmetic.word.is_float else ", with the output's offset and half a code"
        )
        self.integral = arithmetic.register("integral", arithmetic.word, peak, points, port, note)

    def start(self) -> ir.Expr | None:
        return None

    def add(self, rest: ir.Expr) -> ir.Expr:
        return ir.Op("+", rest, self.integral.var)

    def advance(self, rest: ir.Var, error: Signal) -> ir.Var:
        arithmetic, code, stored = self._arithmetic, self._arithmetic.code, self.integral.var
        gain, rule = self._gain.gain, self._integrator.rule
        least = gain.least if isinstance(gain, Tunable) else abs(gain)
        pace = least * _finest_error(arithmetic) / self._working
        demand = code.let("demand", self.add(rest))
        if not least:  # it only holds the offset of `tune` and `resume`
            self.demand.limit(demand)
            return demand
        terms = [replace(self._gain, signal=error)]
        increment = code.let("increment", arithmetic.increment(self.integral, terms, pace))
        integral = code.let("integral", ir.Op("+", stored, increment))

        def react(edge: ir.Const, upper: bool) -> None:
            value: ir.Expr = ir.Op("+", ir.Op("-", edge, rest), increment)
            if rule == "conditional":
                if arithmetic.word is CType.I64:  # where a sign is cheaper than a comparison
                    with code.when(ir.Compare(">=" if upper else "<", increment, ir.Const(0, CType.I64))):
                        code.assign(integral, stored)
                else:
                    code.assign(integral, ir.Op("min" if upper else "max", integral, stored))
                value = ir.Op("max" if upper else "min", value, integral)
            elif rule == "none":
                value = self._bounded(integral)
            elif rule == "back-calculation":
                terms = self._tracking(ir.Op("-", edge, demand))
                value = self._bounded(arithmetic.sum(terms, self.demand.point, integral))
            code.assign(integral, value)

        self.demand.limit(demand, react, AT_A_LIMIT[rule])
        code.assign(stored, integral)
        return demand

    def reset(self, wanted: ir.Expr | None) -> None:
        self._arithmetic.code.assign(self.integral.var, wanted or self.demand.level(self._rest_level))

    def _bounded(self, value: ir.Expr) -> ir.Expr:
        return ir.Clamp(value, *map(self.demand.level, self._ends))

    def _tracking(self, excess: ir.Expr) -> list[Term]:
        """A share of the excess. An operand of 32-bit sums is too short for it, so there it has two parts."""
        arithmetic, point, share = self._arithmetic, self.demand.point, self._integrator.tracking_gain
        peak, note = self.demand.peak + arithmetic.actuator.peak, f"{float(share):.9g}"
        whole = arithmetic.code.let("cut", excess)
        coarse = arithmetic.narrow("excess", Signal(whole, peak, point, operand=False))
        terms = [Term("k_track", share, coarse, note)]
        if arithmetic.word is CType.I32 and coarse.point < point:
            rest = arithmetic.code.let(
                "excess_rest", ir.Op("-", whole, arithmetic.rescale(coarse, point, CType.I32))
            )
            terms.append(
                Term("k_track_rest", share, Signal(rest, arithmetic.half(coarse.point), point), note)
            )
        return terms


class ObserverHolder(Holder):
    """Slow, marginal or unstable poles, which the difference between output and demand steers at a limit."""

    def __init__(
        self,
        arithmetic: Arithmetic,
        taps: Sequence[Term],
        bias: Fraction,
        stages: Sequence[Stage],
        error: Signal,
    ) -> None:
        sensor, port = arithmetic.sensor, arithmetic.actuator
        self._stages, self._ratio = stages, Fraction(sensor.scale) / Fraction(port.scale)
        effort = max(abs(Fraction(end) - port.zero) for end in port.limits)
        peaks = [
            _OBSERVER_ROOM * (s.error_gain * abs(self._ratio) * sensor.span + s.output_gain * effort)
            for s in stages
        ]
        if not arithmetic.word.is_float:
            peaks[0] = max(peaks[0], (effort + peak_of(taps) + 1) * MARGIN**2)
        else:
            peaks[0] = max(peaks[0], _OBSERVER_ROOM * (effort + sum(t.gain_peak for t in taps) * sensor.span))
        self._excess_peak = peak_of(taps) + peaks[0] + effort + 2
        super().__init__(arithmetic, taps, bias, peaks[0] + port.peak)
        self._registers: list[Register] = []
        blank = ir.Var("", arithmetic.word)
        first, excess = (Signal(blank, p, arithmetic.operand_point(p)) for p in (peaks[0], self._excess_peak))
        for index in reversed(range(len(stages))):
            terms = self._terms(index, error, first, self._registers[0] if self._registers else None)
            terms += self._tracking(index, excess)
            resumed = self._resumed(index, first)
            peak = max(peaks[index] + peak_of(terms), peak_of(resumed)) * MARGIN
            point = arithmetic.point(peak, terms + resumed, arithmetic.operand_point(peaks[index]))
            note = "added to the output" if index == 0 else f"added to w{index} at the next step"
            self._registers.insert(
                0,
                arithmetic.register(
                    f"w{index + 1}", arithmetic.word, peaks[index], (point, point), port, note
                ),
            )

    def add(self, rest: ir.Expr) -> ir.Expr:
        return self._arithmetic.sum(
            [Term("", Fraction(1), self._registers[0].signal)], self.demand.point, rest
        )

    def advance(self, rest: ir.Var, error: Signal) -> ir.Var:
        arithmetic, code, registers = self._arithmetic, self._arithmetic.code, self._registers
        wanted = code.let("wanted", self.add(rest))
        demand = code.let("demand", wanted)
        self.demand.limit(demand)
        cut = Signal(ir.Op("-", demand, wanted), self._excess_peak, self.demand.point, operand=False)
        excess = arithmetic.narrow(
            "excess",
            Signal(code.let("cut", cut.expr, AT_A_LIMIT["tracking"]), cut.peak, cut.point, operand=False),
        )
        whole = replace(registers[0].signal, expr=code.let("w1", registers[0].var))
        short = arithmetic.narrow("w1_short", whole)
        for index, (stage, register) in enumerate(zip(self._stages, registers, strict=True)):
            first = whole if abs(stage.feedback) == 1 else short
            terms = self._terms(
                index, error, first, registers[index + 1] if index + 1 < len(registers) else None
            )
            total = None
            if stage.node:
                pace = abs(stage.drive * self._ratio) * _finest_error(arithmetic) / register.peak
                total, terms = arithmetic.accumulate(register, terms, pace), []
            total = arithmetic.sum(terms + self._tracking(index, excess), register.point, total)
            code.assign(register.var, arithmetic.clamp(code.let(f"w{index + 1}_next", total), register))
        return demand

    def reset(self, wanted: ir.Expr | None) -> None:
        arithmetic, code, head = self._arithmetic, self._arithmetic.code, self._registers[0]
        if wanted is None:
            for register in self._registers:
                code.assign(register.var, arithmetic.constant(Fraction(0), 0, arithmetic.word))
            return
        bound = head.peak / MARGIN
        ends = (arithmetic.constant(side * bound, self.demand.point, arithmetic.word) for side in (-1, 1))
        held = Signal(ir.Clamp(wanted, *ends), head.peak, self.demand.point, operand=False)
        code.assign(head.var, arithmetic.rescale(held, head.point, arithmetic.word))
        first = arithmetic.narrow("w1", head.signal)
        for index, register in enumerate(self._registers[1:], 1):
            total = arithmetic.sum(self._resumed(index, first), register.point)
            code.assign(register.var, arithmetic.clamp(total, register))

    def _resumed(self, index: int, first: Signal) -> list[Term]:
        """The value of a later state that keeps those before it at rest."""
        share = Fraction(1)
        for stage in self._stages[:index]:
            share = (1 - stage.node) * share - stage.feedback
        return [Term(f"w{index + 1}_share", share, first, f"{float(share):.9g}")] if share and index else []

    def _terms(self, index: int, error: Signal, first: Signal, after: Register | None) -> list[Term]:
        stage, name = self._stages[index], f"w{index + 1}"
        terms = [
            Term(f"{name}_drive", stage.drive * self._ratio, error, f"{float(stage.drive):.9g}"),
            Term(f"{name}_feedback", stage.feedback, first, f"{float(stage.feedback):.9g}"),
        ]
        return ([Term("", Fraction(1), after.signal)] if after else []) + [t for t in terms if t.gain]

    def _tracking(self, index: int, excess: Signal) -> list[Term]:
        track = self._stages[index].track
        return [Term(f"w{index + 1}_track", track, excess, f"{float(track):.9g}")] if track else []


def _finest_error(arithmetic: Arithmetic) -> Fraction:
    """The least error that must move a float: so little that a converter's step integrates within 2%."""
    step = abs(Fraction(arithmetic.sensor.converter.step) / Fraction(arithmetic.sensor.scale)) / 64
    return min(arithmetic.sensor.span * _FINEST, step or arithmetic.sensor.span)


AT_A_LIMIT = {
    "conditional": "At a limit the integral grows only as far as the output can follow.",
    "stored output": "At a limit the next increment starts from the limited output.",
    "back-calculation": "At a limit the excess of the demand is fed back into the integral.",
    "none": "At a limit the integral runs on, up to a bound far beyond the output's range.",
    "tracking": "At a limit what is cut from the demand steers the state, so that it cannot wind up.",
}
