"""Bumpless tuning: when the gains change, the integral moves so that the last output would stay the same."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from bitloop.program import ir
from bitloop.program.interface import Port
from bitloop.realize.builder import Builder
from bitloop.realize.controller.integrator import Integrator
from bitloop.realize.controller.structure import Source
from bitloop.realize.signals import MARGIN, ScaledValue, Term, Tunable, peak_of


class BumplessTuning:
    """Keeps the sum of the terms, and what each tunable term last read."""

    def __init__(
        self,
        code: Builder,
        integrator: Integrator,
        terms: Mapping[Source, Term],
        feedforward: Sequence[Term],
        sensor: Port,
        flag: bool,
    ) -> None:
        self._code, self._integrator = code, integrator
        arithmetic, demand = code.arithmetic, integrator.demand
        peak = (peak_of([*terms.values(), *feedforward]) + 2 * arithmetic.half(0)) * MARGIN
        note = "the last demand, without the integral"
        self._sum = code.register(
            "last_terms", arithmetic.accumulator, peak, demand.fraction_bits, demand.port, note, setting=0
        )
        self.running = code.flag("running", "0 until the first step", 1) if flag else None
        self._last = {
            source: replace(term, signal=self._remembered(source.value, term.signal, sensor))
            for source, term in terms.items()
            if isinstance(term.gain, Tunable)
        }

    def _remembered(self, name: str, signal: ScaledValue, sensor: Port) -> ScaledValue:
        code, ctype = self._code, self._code.arithmetic.operand_type
        factor = Fraction(2) ** signal.fraction_bits

        def member(name: str, bounds: Sequence[int | Fraction], note: str) -> ir.Var:
            return code.member(
                name, ctype, (bounds[0], bounds[1]), note, float(sensor.scale / factor), sensor.unit, 0
            )

        if signal.minus:
            setpoint = member(f"last_{name}", ctype.limits, "the last setpoint")
            return replace(
                signal,
                expr=setpoint,
                minus=member(f"last_{name}_minus", ctype.limits, "the last measurement"),
            )
        peak = signal.peak * (1 + code.arithmetic.noise) if ctype.is_float else -(-signal.peak * factor // 1)
        return replace(
            signal,
            expr=member(f"last_{name}", (-peak, min(peak, ctype.limits[1])), f"the {name} at the last step"),
        )

    def keep(self, signals: Mapping[Source, ScaledValue], terms: ir.Expr | None) -> None:
        """Store what the terms read and their sum. Both are zero before the first step."""
        code = self._code
        for source, term in self._last.items():
            last, now = term.signal, signals.get(source)
            code.assign(last.var, now.expr if now else code.zero(last.var.ctype))
            if isinstance(last.minus, ir.Var):
                code.assign(last.minus, now.minus if now and now.minus else code.zero(last.var.ctype))
        code.assign(self._sum.var, terms or code.zero(self._sum.var.ctype))
        if self.running:
            code.assign(self.running, ir.Const(int(terms is not None), self.running.ctype))

    def tune(self, set_coefficients: Callable[[], None]) -> None:
        code, integral, terms = self._code, self._integrator.integral, list(self._last.values())
        before = code.let("before", code.sum(terms, integral.fraction_bits))
        set_coefficients()
        after = code.let("after", code.sum(terms, integral.fraction_bits))
        move = code.let(
            "correction",
            ir.Op("-", before, after),
            "Bumpless: the integral takes up the change, so the last output stays the same.",
        )
        demand = code.let("demand", self._integrator.add(self._sum.var))
        code.assign(self._sum.var, code.clamp(ir.Op("-", self._sum.var, move), self._sum))

        def anti_windup(limit: ir.Expr, upper: bool) -> None:
            needed = ir.Op("+", ir.Op("-", limit, demand), move)
            code.assign(move, ir.Op("max" if upper else "min", needed, code.zero(move.ctype)))

        self._integrator.demand.saturate(
            demand, anti_windup, "In saturation the demand only has to stay beyond the limit.", in_step=False
        )
        code.assign(integral.var, self._integrator.clamped(ir.Op("+", integral.var, move)))
