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
from bitloop.realize.signals import MARGIN, Signal, Term, Tunable, peak_of


class Integrator(SlowPart):
    """The integral has the scale of the demand. It holds the bias too, which then costs nothing."""

    def __init__(
        self,
        code: Builder,
        action: IntegralAction,
        gains: Gains,
        terms: Sequence[Term],
        error: Signal,
        sensor: Port,
        port: Port,
    ) -> None:
        arithmetic = code.arithmetic
        self._action, self._gain = (
            action,
            gains.term("k_integral", action.gain, error, "the integral gain times the sample time"),
        )
        bias = gains.initial(gains.bias)
        first = gains.first_output if action.gain != Affine() else bias
        # At rest the integral is the output less the terms that do not vanish with the error.
        self._weighting, self._sensor = gains.peak(gains.on_setpoint) * sensor.peak, sensor
        self._saturates_at_once = 2 * sum(map(_least, terms)) >= self._gain.gain_peak
        """Whether an error that gives a huge increment gives a huge demand too, in the same step."""
        # Within the limits the integral is the output less the terms, and saturation makes it no larger.
        increment = peak_of([self._gain])
        peak = max(port.peak + peak_of(terms), gains.peak(gains.bias)) + increment + 4 * arithmetic.half(0)
        bound = action.bound / abs(Fraction(port.scale))
        reach = abs(bias) + bound
        if action.tracking_gain:  # where tracking balances the increment, the integral stops by itself
            reach = min(reach, (peak + increment / action.tracking_gain) * MARGIN)
        stop = reach
        if action.tracking_gain and arithmetic.is_float:  # as far as readings within the range can take it
            stop = min(reach, (port.peak + reach / 2 ** (FLOAT_REACH - 1)) * MARGIN)
        self._ends = max(bias - bound, -stop), min(bias + bound, stop)
        peak = max(peak, reach) * MARGIN**2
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

        self._start = self.demand.level(first, "start", "where the integral starts")

    def add(self, terms: ir.Expr) -> ir.Expr:
        return ir.Op("+", terms, self.integral.var)

    def advance(self, terms: ir.Var, total: ir.Expr, error: Signal) -> None:
        code, stored, rule, least = self._code, self.integral.var, self._action.rule, _least(self._gain)
        if not least:  # it only holds the offset that `tune` and `resume` leave
            super().advance(terms, total, error)
            return
        demand = code.let("demand", total)
        least *= finest_error(self._sensor) / (self.demand.port.peak + self._weighting)
        increment = code.let(
            "increment", code.increment(self.integral, [replace(self._gain, signal=error)], least)
        )
        integral = code.let("integral", ir.Op("+", stored, increment))

        def anti_windup(limit: ir.Const, upper: bool) -> None:
            value: ir.Expr = ir.Op("+", ir.Op("-", limit, terms), increment)  # puts the demand on the limit
            if rule is Rule.CONDITIONAL:
                if stored.ctype is CType.I64:  # where a sign is cheaper than a comparison
                    with code.when(ir.Compare(">=" if upper else "<", increment, code.zero(CType.I64))):
                        code.assign(integral, stored)
                else:
                    code.assign(integral, ir.Op("min" if upper else "max", integral, stored))
                value = ir.Op("max" if upper else "min", value, integral)
            elif rule is Rule.NONE:
                value = self._bounded(integral)
            elif rule is Rule.BACK_CALCULATION:
                tracking = self._tracking(ir.Op("-", limit, demand))
                value = self._bounded(code.sum(tracking, self.demand.fraction_bits, integral))
            code.assign(integral, value)

        guard = self._against_wild_errors(integral, error)
        self.demand.saturate(demand, anti_windup, rule.value, guard if self._saturates_at_once else ())
        for statement in () if self._saturates_at_once else guard:
            code.add(statement)
        code.assign(stored, integral)

    def init(self) -> None:
        self.resume(self._start)

    def start_at(self, weighting: Term) -> None:
        """Cancel this term, so that a setpoint weight causes no kick on the first step."""
        cancelled = self._code.sum([weighting], self.demand.fraction_bits)
        self.resume(ir.Op("-", self._start, cancelled))

    def resume(self, wanted: ir.Expr) -> None:
        self._code.assign(self.integral.var, wanted)

    def _against_wild_errors(self, integral: ir.Var, error: Signal) -> tuple[ir.Statement, ...]:
        """A float can be far beyond its range. In the velocity form the next step undoes what that does."""
        arithmetic, code, stored = self._arithmetic, self._code, self.integral.var
        if not arithmetic.is_float or self._action.rule is Rule.VELOCITY:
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

    def _bounded(self, value: ir.Expr) -> ir.Expr:
        (low, high), note = self._ends, "where the integral stops"
        return ir.Clamp(
            value,
            self.demand.level(low, "integral_low", note),
            self.demand.level(high, "integral_high", note),
        )

    def _tracking(self, excess: ir.Expr) -> list[Term]:
        """A share of the excess. With a 32-bit accumulator an operand is too short for it, so it has two
        parts."""
        arithmetic, code = self._arithmetic, self._code
        bits, share = self.demand.fraction_bits, self._action.tracking_gain
        peak, note = self.demand.peak + self.demand.port.peak, "the sample time over the tracking time"
        whole = code.let("excess", excess)
        upper = code.narrow("excess_upper", Signal(whole, peak, bits, operand=False))
        terms = [Term("k_track", share, upper, note)]
        if whole.ctype is CType.I32 and upper.fraction_bits < bits:
            lower = code.let("excess_lower", ir.Op("-", whole, arithmetic.rescale(upper, bits, CType.I32)))
            terms.append(
                Term("k_track_lower", share, Signal(lower, arithmetic.half(upper.fraction_bits), bits), note)
            )
        return terms


def _least(term: Term) -> Fraction:
    return term.gain.least if isinstance(term.gain, Tunable) else abs(term.gain)
