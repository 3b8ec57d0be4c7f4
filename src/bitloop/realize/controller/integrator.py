"""One integrator and its anti-windup. docs/fixed-point.md derives its bounds."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import CType, Port
from bitloop.proof.affine import Affine
from bitloop.realize.blocks.input_check import FLOAT_REACH
from bitloop.realize.builder import Builder
from bitloop.realize.controller.gains import Gains
from bitloop.realize.controller.saturation import Demand
from bitloop.realize.controller.slow_part import SlowPart, finest_error
from bitloop.realize.controller.structure import IntegralAction, Rule
from bitloop.realize.signals import MARGIN, ScaledValue, Term, Tunable, peak_of


class Integrator(SlowPart):
    """The integral has the scale of the demand. It holds the bias too, which then costs nothing."""

    def __init__(
        self,
        code: Builder,
        action: IntegralAction,
        gains: Gains,
        terms: Sequence[Term],
        feedback: Sequence[Term],
        weight: Sequence[Term],
        error: ScaledValue,
        sensor: Port,
        port: Port,
        external_saturation: bool,
    ) -> None:
        """`feedback` are the `terms` before the feedforward's, and `weight` those of a setpoint weight."""
        arithmetic = code.arithmetic
        self._action, self._gain = (
            action,
            gains.term("k_integral", action.gain, error, "the integral gain times the sample time"),
        )
        self._weight, self._feedforward = weight, terms[len(feedback) :]
        self._no_feedforward = -gains.feedforward_bias
        """The sum of the feedforward's terms where it is physically zero."""
        bias = gains.initial(gains.bias)
        first = gains.first_output + gains.feedforward_bias if action.gain != Affine() else bias
        # At rest the integral is the output less the terms that do not vanish with the error.
        self._weighting, self._sensor = gains.peak(gains.on_setpoint) * sensor.peak, sensor
        self._weighting += gains.feedforward_peak + abs(gains.feedforward_bias)
        self._saturates_at_once = 2 * sum(term.gain_least for term in feedback) >= self._gain.gain_peak
        """Whether an error that gives a huge increment gives a huge demand too, in the same step."""
        cut_short = external_saturation or action.limit is not None
        # Within the limits the integral is the output less the terms, and saturation makes it no larger.
        increment = peak_of([self._gain]) * (1 + cut_short)
        peak = max(port.peak + peak_of(terms), gains.peak(gains.bias)) + increment + 4 * arithmetic.half(0)
        bound = action.bound / abs(Fraction(port.scale))
        reach = stop = abs(bias) + bound
        self._may_be_wild = arithmetic.is_float and error.peak > 2 * sensor.span
        if action.tracking_gain:  # where tracking balances the increment, the integral stops by itself
            balance = (peak + increment / action.tracking_gain) * MARGIN
            reach = stop = min(reach, balance)
            if self._may_be_wild:  # as far as readings within the range can take it
                stop = min(reach, (port.peak + balance / 2 ** (FLOAT_REACH - 1)) * MARGIN)
        self._ends = max(bias - bound, -stop), min(bias + bound, stop)
        self._limited = action.limit is not None
        if action.limit:
            low, high = sorted(bias + end / Fraction(port.scale) for end in action.limit)
            widest = max(peak, reach)
            self._ends = min(max(low, -widest), widest), min(max(high, -widest), widest)
            reach = max(map(abs, self._ends))
        peak = max(peak, reach + (2 * arithmetic.half(0) if action.limit else 0)) * MARGIN**2
        # The accumulator also holds the excess that is tracked, and the change that `tune` makes.
        tunable = [term for term in terms if isinstance(term.gain, Tunable)]
        room = (2 * peak if action.tracking_gain else 0) + (
            2 * peak_of(tunable) + port.peak if tunable else 0
        )
        super().__init__(code, Demand(code, port, terms, peak + increment + room), None)
        note = "the integral term" + (
            "" if arithmetic.is_float else ", with the output's offset and half a count"
        )
        self.integral = code.register(
            "integral", arithmetic.accumulator, peak, self.demand.fraction_bits, port, note
        )
        self._unlimited_start = self._start = self.demand.level(first, "start", "where the integral starts")
        if action.limit:
            within = min(max(first, self._ends[0]), self._ends[1])
            self._start = self.demand.level(within, "start", "where the integral starts")

    def add(self, terms: ir.Expr) -> ir.Expr:
        return ir.Op("+", terms, self.integral.var)

    def advance(self, terms: ir.Var, total: ir.Expr, error: ScaledValue) -> None:
        code, stored, rule, least = self._code, self.integral.var, self._action.rule, self._gain.gain_least
        if not least:  # it only holds the offset that `tune` and `resume` leave
            super().advance(terms, total, error)
            return
        demand = code.let("demand", total)
        least *= finest_error(self._sensor) / (self.demand.port.peak + self._weighting)
        increment = code.let(
            "increment", code.increment(self.integral, [replace(self._gain, signal=error)], least)
        )
        integral = code.let("integral", ir.Op("+", stored, increment))

        self._cut_short(demand, increment, integral)

        def anti_windup(limit: ir.Expr, upper: bool) -> None:
            value: ir.Expr = ir.Op("+", ir.Op("-", limit, terms), increment)  # puts the demand on the limit
            if self.external or self._limited:
                value = code.let("on_limit", ir.Op("+", ir.Op("-", limit, demand), integral))
            if rule is Rule.CONDITIONAL:
                if stored.ctype is CType.I64 and not self.external:  # a sign is cheaper than a comparison
                    with code.when(ir.Compare(">=" if upper else "<", increment, code.zero(CType.I64))):
                        code.assign(integral, stored)
                else:
                    code.assign(integral, ir.Op("min" if upper else "max", integral, stored))
                self._follow_limit(integral, upper)
                value = ir.Op("max" if upper else "min", value, integral)
            elif rule is Rule.NONE:
                value = integral
            elif rule is Rule.BACK_CALCULATION:
                tracking = self._tracking(ir.Op("-", limit, demand))
                value = code.sum(tracking, self.demand.fraction_bits, integral)
            if self._limited or rule in (Rule.NONE, Rule.BACK_CALCULATION):
                value = self._bounded(value)
            if not (self._limited and rule is Rule.NONE):
                code.assign(integral, value)

        guard = self._against_wild_errors(integral, error)
        self.demand.saturate(demand, anti_windup, rule.value, guard if self._saturates_at_once else ())
        for statement in () if self._saturates_at_once else guard:
            code.add(statement)
        code.assign(stored, integral)

    def _follow_limit(self, integral: ir.Var, upper: bool) -> None:
        """Take back what the integral holds beyond a limit that has moved inward.

        Feedforward toward the limit does not count. It may be brief, and the integral is needed after it.
        """
        if not self.demand.adjustable:
            return
        code, bits = self._code, self.demand.fraction_bits
        end: ir.Expr = self.demand.adjustable[upper]
        if self._weight:
            end = ir.Op("-", end, code.sum(self._weight, bits))
        if self._feedforward:
            note = "a feedforward of zero, in the accumulator"
            zero = code.arithmetic.constant(
                self._no_feedforward, bits, integral.ctype, "no_feedforward", note
            )
            end = ir.Op("-", end, ir.Op("min" if upper else "max", code.sum(self._feedforward, bits), zero))
        note = "The limit may have moved inward, past the integral."
        code.assign(integral, ir.Op("min" if upper else "max", integral, end), note)

    def _cut_short(self, demand: ir.Var, increment: ir.Var, integral: ir.Var) -> None:
        """Take back the part of the increment that is not allowed, from the integral and from the demand."""
        code, bits, share = self._code, self.demand.fraction_bits, self._action.share

        def take_back(part: ir.Expr, left: ir.Expr | None) -> None:
            if share:
                cut = ScaledValue(part, self.demand.peak, bits, operand=False)
                term = Term("at_once", -share, cut, "the share of the increment that the demand holds")
                code.assign(demand, code.sum([term], bits, demand))
            code.assign(integral, left or ir.Op("-", integral, part))

        if self.external:
            zero = code.zero(increment.ctype)
            self.external.either_way(
                lambda upper: take_back(
                    code.let("refused", ir.Op("max" if upper else "min", increment, zero)), None
                )
            )
        if self._limited:
            low, high = self._limits()
            bodies = []
            for end in (high, low):
                with code.collect() as body:
                    take_back(ir.Op("-", integral, end), end)
                bodies.append(tuple(body))
            below = ir.If(ir.Compare("<", integral, low), bodies[1])
            code.add(
                ir.If(
                    ir.Compare(">", integral, high),
                    bodies[0],
                    (below,),
                    "The integral has limits of its own.",
                )
            )

    def init(self) -> None:
        self._code.assign(self.integral.var, self._start)

    def start_at(self, weighting: Sequence[Term]) -> None:
        """Cancel these terms, so that a setpoint weight causes no kick on the first step."""
        self._set(ir.Op("-", self._unlimited_start, self._code.sum(weighting, self.demand.fraction_bits)))

    def resume(self, demand: ir.Var, terms: ir.Var) -> None:
        self._set(ir.Op("-", demand, terms))

    def clamped(self, value: ir.Expr) -> ir.Expr:
        """Any value, held within the bounds of the integral."""
        return self._bounded(value) if self._limited else self._code.clamp(value, self.integral)

    def _set(self, value: ir.Expr) -> None:
        self._code.assign(self.integral.var, self._bounded(value) if self._limited else value)

    def _against_wild_errors(self, integral: ir.Var, error: ScaledValue) -> tuple[ir.Statement, ...]:
        """A float can be far beyond its range. In the velocity form the next step undoes what that does."""
        arithmetic, code, stored = self._arithmetic, self._code, self.integral.var
        if not self._may_be_wild or self._action.rule is Rule.VELOCITY:
            return ()
        least, most = map(Fraction, self.demand.port.limits)
        low = self.demand.level(least - self._weighting, "rest_low", "the least integral at rest")
        high = self.demand.level(most + self._weighting, "rest_high", "the greatest integral at rest")
        span = self._sensor.span * (1 + arithmetic.noise)
        largest = arithmetic.constant(span, 0, stored.ctype, "span", "the largest error within the range")
        ends = ir.Const(-largest.value, stored.ctype), largest
        note = "An error beyond the span may not take the integral further from the output's range."
        with code.collect() as guard, code.when(ir.Outside(error.var, *ends), note):
            code.assign(integral, ir.Op("max", integral, ir.Op("min", stored, low)))
            code.assign(integral, ir.Op("min", integral, ir.Op("max", stored, high)))
        return tuple(guard)

    def _limits(self) -> tuple[ir.Const, ir.Const]:
        (low, high), note = self._ends, "where the integral stops"
        return self.demand.level(low, "integral_low", note), self.demand.level(high, "integral_high", note)

    def _bounded(self, value: ir.Expr) -> ir.Expr:
        return ir.Clamp(value, *self._limits())

    def _tracking(self, excess: ir.Expr) -> list[Term]:
        """A share of the excess. With a 32-bit accumulator an operand is too short for it, so it has two
        parts."""
        arithmetic, code = self._arithmetic, self._code
        bits, share = self.demand.fraction_bits, self._action.tracking_gain
        peak, note = self.demand.peak + self.demand.port.peak, "the sample time over the tracking time"
        whole = code.let("excess", excess)
        upper = code.narrow("excess_upper", ScaledValue(whole, peak, bits, operand=False))
        terms = [Term("k_track", share, upper, note)]
        if whole.ctype is CType.I32 and upper.fraction_bits < bits:
            lower = code.let("excess_lower", ir.Op("-", whole, arithmetic.rescale(upper, bits, CType.I32)))
            terms.append(
                Term(
                    "k_track_lower",
                    share,
                    ScaledValue(lower, arithmetic.half(upper.fraction_bits), bits),
                    note,
                )
            )
        return terms
