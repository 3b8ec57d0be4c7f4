"""The search for the cheapest realization that is proven safe and is faithful."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from bitloop.errors import DesignError, SpecError
from bitloop.lti import TransferFunction
from bitloop.program.interface import CType, Interface, Port
from bitloop.program.ordering import with_early_updates
from bitloop.program.program import Program
from bitloop.proof.bounds import Proof, prove
from bitloop.proof.linear import linearize
from bitloop.proof.paths import Unproven
from bitloop.realize.arithmetic import Arithmetic
from bitloop.realize.assemble import assemble
from bitloop.realize.cascade.ports import cascade_interface, loop_ports
from bitloop.realize.cascade.search import loop_designs, search_cascade
from bitloop.realize.chain import chain
from bitloop.realize.controller.structure import Structure, structure_of
from bitloop.realize.fixed import Fixed
from bitloop.realize.floating import Floating
from bitloop.realize.realization import Realization
from bitloop.realize.speed import RESPONSE_ERROR, Plan, cheaper
from bitloop.realize.state_feedback.chain import state_feedback_chain
from bitloop.realize.state_feedback.plan import StateFeedbackPlan, state_feedback_plan
from bitloop.realize.trial import OpenLoopTrial, Trial
from bitloop.simulate.scenarios import StandardScenario, standard_scenarios, trial_scenarios
from bitloop.synthesis import Design
from bitloop.synthesis.circle import Circle
from bitloop.synthesis.law import PidLaw
from bitloop.synthesis.state_feedback.law import StateFeedbackLaw
from bitloop.synthesis.windup import loop_speed

MAX_ORDER = 64

_POOR = 2**-9
"""A controller whose frequency response is off by more than this is never emitted."""
_GOOD = {"q15": _POOR, "q31": 2**-16, "f32": 2**-16, "f64": 2**-30}
"""What is expected of each format, where any realization reaches it."""


class Realizer:
    """Realizes one design in any format."""

    def __init__(self, design: Design, in_parallel: bool = False) -> None:
        self.design, self._in_parallel = design, in_parallel
        self._found: dict[str, Realization] = {}

    @cached_property
    def structure(self) -> Structure | StateFeedbackPlan:
        design, law = self.design, self.design.law
        if isinstance(law, StateFeedbackLaw):
            return state_feedback_plan(design, law)
        if not isinstance(law, PidLaw) and len(law.controller.den) > MAX_ORDER + 1:
            raise DesignError(
                f"{design.spec.label}: controller: its order is {len(law.controller.den) - 1}, and the "
                f"limit is {MAX_ORDER}. Sample more slowly, so that the delay is fewer samples, or use a PID."
            )
        return structure_of(design, law, self._in_parallel)

    @cached_property
    def trial_scenarios(self) -> tuple[StandardScenario, ...]:
        return trial_scenarios(self.design)

    @cached_property
    def standard_scenarios(self) -> tuple[StandardScenario, ...]:
        return standard_scenarios(self.design, self.trial_scenarios)

    @cached_property
    def _chosen_by(self) -> tuple[StandardScenario, ...]:
        """With the scenarios that feed forward or break the sensor, which reach arithmetic of their own."""
        loops = self.design.spec.parts.values()
        if not any(loop.measurement.valid or loop.feedforward.range for loop in loops):
            return self.trial_scenarios
        none = StandardScenario(samples=1).feedforward
        more = (one for one in self.standard_scenarios if one.sensor_fault or one.feedforward != none)
        return *self.trial_scenarios, *more

    @cached_property
    def _parallel(self) -> "Realizer | None":
        """The same design with resonators, if it has an observer form that they can replace."""
        if not (isinstance(self.structure, Structure) and self.structure.observer):
            return None
        other = Realizer(self.design, in_parallel=True)
        other.trial_scenarios = self.trial_scenarios
        return None if other.structure == self.structure else other

    def realize(self, format: str) -> Realization:
        """Resonators replace an observer form only where that is refused, so that no spec's bits change."""
        try:
            found = self._realize(format)
        except DesignError:
            if self._parallel is None:
                raise
            return self._parallel.realize(format)
        with suppress(DesignError):
            if found.refusal and self._parallel and not (other := self._parallel.realize(format)).refusal:
                return other
        return found

    def _realize(self, format: str) -> Realization:
        """The cheapest within half the tolerance, or else the cheapest about as good as the best."""
        try:
            best = self._search(format)
        except SpecError as error:
            label = f"{self.design.spec.label}: "
            raise SpecError(label + str(error).removeprefix(label)) from None
        if best.deviation is None or best.deviation <= best.tolerance or not self.design.has_plant:
            return best
        unit = f" {self.design.spec.measurement.unit}".rstrip()
        refusal = (
            f"{self.design.spec.label}: formats: no {format} controller is faithful: at best the plant's "
            f"output strays {best.deviation:.3g}{unit} from the ideal loop, and {best.tolerance:.3g}{unit} "
            "is allowed. "
        )
        low, high = self.design.spec.measurement.range
        if best.deviation > (high - low) / 10:
            refusal += (
                "That is no rounding error: at the limits of the sensor or the actuator the loop runs away "
                "or oscillates, and no two simulations agree. Widen measurement.range and output.range, or "
                "design for less effort."
            )
        else:
            refusal += (
                f"{self._cause(best)} {self._alternatives(format)}"
                f"If that much is acceptable, set require.fidelity = {2.1 * best.deviation:.2g}."
            )
        return replace(best, refusal=refusal)

    def _search(self, format: str) -> Realization:
        if format in self._found:
            return self._found[format]
        if self.design.loops:
            return self._found.setdefault(format, self._search_cascade(format))
        spec = self.design.spec
        try:
            inputs, actuator = loop_ports(spec, format)
        except DesignError as error:
            raise DesignError(f"{spec.label}: {error}") from None
        kind = Trial if self.design.has_plant else OpenLoopTrial
        trial = kind(self.design, self._chosen_by, inputs, actuator)
        tried: list[Realization] = []
        reasons: list[str] = []
        interface = Interface(spec.name, format, inputs, actuator, split=spec.split_step)
        if spec.optimize == "speed" and (fast := self._faster(interface, trial, reasons)):
            return self._found.setdefault(format, fast)
        for arithmetic in _arithmetics(self.structure, interface.measurements):
            label = arithmetic.description
            try:
                candidate = replace(self._build(interface, arithmetic), passed_over=tuple(reasons))
            except DesignError as error:
                reasons.append(f"{label}: {error}")
                continue
            if any(candidate.program == earlier.program for earlier in tried):
                continue
            deviation, cycle = trial.run(candidate.program)
            candidate = replace(candidate, deviation=deviation, limit_cycle=cycle)
            tried.append(candidate)
            if flaw := _flaw(candidate, _GOOD[format]):
                reasons.append(f"{label}: {flaw}")
            else:
                tried = [candidate]
                break
        if not tried:
            fix = (
                "Narrow the ranges or lower the gains."
                if format == "f64"
                else "Use f64, narrow the ranges or lower the gains."
            )
            raise DesignError(
                f"{spec.label}: formats: {format} cannot hold this controller ({reasons[-1]}). {fix}"
            )
        least = min(candidate.deviation or 0 for candidate in tried)
        enough = max(least, min(1.5 * least, tried[0].tolerance))
        return self._found.setdefault(format, next(c for c in tried if (c.deviation or 0) <= enough))

    @cached_property
    def _loops(self) -> list["Realizer"]:
        return list(map(Realizer, loop_designs(self.design)))

    def _search_cascade(self, format: str) -> Realization:
        loops = [loop._search(format) for loop in self._loops]
        interface = cascade_interface(self.design.spec.name, [loop.program.interface for loop in loops])
        trial = Trial(self.design, self._chosen_by, interface.inputs, interface.output)
        return search_cascade(
            self.design, interface, trial, loops, lambda: list(map(Realizer._most_exact, self._loops, loops))
        )

    def _most_exact(self, found: Realization) -> Realization:
        """The same loop in the most exact arithmetic of its format that can hold it."""
        interface = replace(found.program.interface, state=(), setters=())
        for arithmetic in reversed(_arithmetics(self.structure, interface.measurements)):
            with suppress(DesignError):
                return self._build(interface, arithmetic)
        return found

    def _faster(
        self, interface: Interface, trial: Trial | OpenLoopTrial, reasons: list[str]
    ) -> Realization | None:
        """The first of the cheaper realizations that has no flaw. `reasons` gains those of the others."""
        usual = _arithmetics(self.structure, interface.measurements)
        allowed = RESPONSE_ERROR[interface.format]
        for plan, arithmetic in cheaper(self.structure, usual, interface.measurements[0]):
            label = arithmetic.description + ("" if plan is self.structure else ", in direct form")
            try:
                found = self._build(interface, arithmetic, plan)
            except DesignError as error:
                reasons.append(f"{label}: {error}")
                continue
            if found.response_error <= allowed:
                deviation, cycle = trial.run(found.program)
                found = replace(found, deviation=deviation, limit_cycle=cycle)
            if not (flaw := _flaw(found, allowed)):
                return replace(found, passed_over=tuple(reasons))
            reasons.append(f"{label}: {flaw}")
        return None

    def _build(self, interface: Interface, arithmetic: Arithmetic, plan: Plan | None = None) -> Realization:
        design, plan = self.design, plan or self.structure
        if isinstance(plan, StateFeedbackPlan):
            blocks = state_feedback_chain(interface, design, plan, arithmetic)
        else:
            blocks = chain(interface, design, plan, arithmetic)
        program = assemble(interface, blocks)
        controller, *others, setpoint_path = linearize(program, design.sample_time)
        error = _response_error([controller, *others, setpoint_path], design)
        if error > _POOR:
            raise DesignError(f"the frequency response is off by {error:.1e}")
        if len(controller.den) > 1 and _integrates(design.controller) and not _integrates(controller):
            raise DesignError("the integrator leaves z = 1")
        return Realization(
            design,
            plan,
            *_proven(program),
            controller,
            setpoint_path,
            arithmetic.description,
            error,
            other_feedback=tuple(others),
        )

    def _cause(self, best: Realization) -> str:
        interface = best.program.interface
        sides = [(port.name, port.converter) for port in (*interface.measurements, interface.output)]
        steps = " and ".join(f"{abs(side.step):.3g} at the {name}" for name, side in sides if side.step)
        if steps and best.response_error < 2**-16:
            return (
                f"The arithmetic is not the limit: the loop is sensitive to the steps of {steps}. "
                "Finer steps, narrower ranges or lower gains would help."
            )
        return (
            "The loop is too sensitive to rounding: "
            f"the frequency response is off by only {best.response_error:.1e}."
        )

    def _alternatives(self, format: str) -> str:
        working = []
        for other in ("q31", "f32", "f64"):
            try:
                found = self._search(other)
            except DesignError:
                continue
            working += [other] if (found.deviation or 0) <= found.tolerance else []
        return f"{' or '.join(working)} would be faithful. " if working else ""


def _arithmetics(structure: Structure | StateFeedbackPlan, sensors: Sequence[Port]) -> list[Arithmetic]:
    """From the cheapest to the most exact."""
    if sensors[0].ctype.is_float:
        return [Floating(sensors[0].ctype, compensated) for compensated in (False, True)]
    wide = isinstance(structure, Structure) and structure.needs_wide_operands
    narrow = all(sensor.span < 2**16 for sensor in sensors) and not wide
    widths = [(CType.I32, 11), (CType.I32, 14)] * narrow + [(CType.I64, 20), (CType.I64, 30)]
    return [Fixed(*width) for width in widths]


def _flaw(candidate: Realization, response_error: float) -> str | None:
    """Why the search goes on after this one."""
    if candidate.response_error > response_error:
        return f"the frequency response is off by {candidate.response_error:.1e}"
    if (candidate.deviation or 0) > candidate.tolerance / 2:
        part = "loop" if candidate.design.has_plant else "output"
        return f"the {part} strays {candidate.deviation:.3g}, over half the tolerance"
    return None


def _proven(program: Program) -> tuple[Program, Proof]:
    """In the order that suits a compiler, unless that order of a sum could overflow."""
    if (ordered := with_early_updates(program)) != program:
        with suppress(Unproven):
            return ordered, prove(ordered)
    return program, prove(program)


def _integrates(controller: TransferFunction) -> bool:
    return sum(controller.exact_den) == 0


def _response_error(paths: Sequence[TransferFunction], design: Design) -> float:
    """The largest error of these paths along the unit circle, relative to the controller's gain nearby.

    Nearby, because in a notch or at a resonance no error is small against the gain at that very point. For
    the same reason a gain that is 60 dB below that at the crossover counts as no lower. The paths of several
    measurements are compared by what their whole ranges do to the output.
    """
    circle, speed = Circle(design.controller.poles()), loop_speed(design)
    spans = [high - low for low, high in (signal.range for signal in design.spec.measurements)]

    def responses(models: Sequence[TransferFunction]) -> list[list[complex]]:
        return [
            [value * (span / spans[0]) for value in circle.response(model.exact_num, model.exact_den)]
            for model, span in zip(models, (*spans, spans[0]), strict=True)
        ]

    designed = responses([*(path for _, path in design.analysis.paths), design.setpoint_path])
    errors = [0.0]
    for got, exact in zip(responses(paths), designed, strict=True):
        gains = [max(map(abs, values)) for values in zip(exact, *designed[:-1], strict=True)]
        floor = (gains[circle.nearest(speed)] if speed else max(gains[len(gains) // 2 :])) / 1000
        errors += (
            abs(a - b) / max(floor, *gains[max(0, i - 1) : i + 2])
            for i, (a, b) in enumerate(zip(got, exact, strict=True))
            if a != b
        )
    return float(f"{max(errors):.2e}")
