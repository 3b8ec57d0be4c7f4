"""Ideal state feedback, in the textbook form that `StateFeedbackLaw` states."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

from bitloop.lti import matrix
from bitloop.program.interface import Port
from bitloop.simulate.ideal.equations import SATURATE, Equations
from bitloop.simulate.ideal.integral import CONDITIONAL_INTEGRATION, within_limits
from bitloop.synthesis import Design
from bitloop.synthesis.state_feedback.law import StateFeedbackLaw


def state_feedback(
    equations: Equations, design: Design, law: StateFeedbackLaw, sensors: Sequence[Port], output: Port
) -> None:
    model, point, levels = law.model, design.sampled_plant.input_offset, design.sampled_plant.output_offsets
    x, used, moved = (_names(name, len(model.G)) for name in ("x", "used", "moved"))
    y, e = _names("y", len(model.C)), _names("e", len(model.C))
    u = _names("u", model.past_outputs + 1)
    equations.state |= dict.fromkeys((*x, *u[1:], "integral", "started"), 0.0)
    equations.both(f"r = setpoint - {levels[0]!r}")
    for name, port, offset in zip(y, sensors, levels, strict=True):
        equations.both(f"{name} = v_{port.name} - {offset!r}")
    spec, actuator = design.spec, output.converter
    least, most = (actuator.quantize(end) - point for end in (actuator.low, actuator.high))

    rest = [f"{name} = held" for name in u[1:]]
    if law.has_observer:
        rest += [f"{name} = {_sum(row, (*y, 'held'))}" for name, row in zip(x, _at_rest(law), strict=True)]
    start = [f"held = min(max({float(law.holding_output)!r} * y0, {least!r}), {most!r})", *rest]
    if law.integral_gain:
        start += ["integral = " + within_limits(spec, f"{float(law.rest_gain - law.N)!r} * y0")]
    equations.step += [f"if not started: {line}" for line in start]
    equations.resume += [f"held = manual - {point!r}", *rest]
    equations.both("started = 1")

    for name, reading, row, through in zip(e, y, model.C, model.D, strict=True):
        equations.both(f"{name} = {reading} - ({_sum((*row, through), (*x, u[-1]))})")
    for name, estimate, row in zip(used, x, law.L, strict=True):
        equations.both(f"{name} = {estimate}" + ("" if law.form == "predicting" else f" + {_sum(row, e)}"))
    gains = (*law.state_gain, *law.past_gains)
    forward = f"{point!r} + {float(law.N)!r} * r{equations.plus_feedforward}"
    equations.both(f"feedback = {forward} - ({_sum(gains, (*used, *u[1:]))})")
    equations.resume += [f"integral = {within_limits(spec, 'manual - feedback')}"]

    step = equations.step
    step += ["demand = feedback + integral", SATURATE]
    if law.integral_gain:
        step += [f"increment = {float(-law.integral_gain * law.sample_time)!r} * (r - y0)"]
        step += ["if increment * blocked > 0.0: increment = 0.0"] * spec.controller.external_saturation
        step += [*CONDITIONAL_INTEGRATION, f"integral = {within_limits(spec, 'integral')}"]
    else:
        step += [f"integral *= {float(1 - law.fade)!r}"]
    step.append(f"u0 = {_applied(output)} - {point!r}")
    for index, name in enumerate(moved if law.has_observer else ()):
        driven = _sum((column[index] for _, column in model.H), (u[age] for age, _ in model.H))
        corrected = f" + {_sum(law.L[index], e)}" if law.form == "predicting" else ""
        step.append(f"{name} = {_sum(model.G[index], used)} + {driven}{corrected}")
    step += [f"{estimate} = {name}" for estimate, name in zip(x, moved, strict=True) if law.has_observer]
    step += [f"{u[age]} = {u[age - 1]}" for age in range(model.past_outputs, 0, -1)]


def _applied(output: Port) -> str:
    """A fixed-point step returns a count, so it knows what the actuator gets. Floats are not rounded."""
    converter = output.converter
    if not converter.coded:
        return "result"
    offset, size = converter.offset, converter.step
    return f"{offset!r} + {size!r} * floor((result - {offset!r}) / {size!r} + 0.5)"


def _at_rest(law: StateFeedbackLaw) -> matrix.Matrix:
    """The estimate under constant measurements and a constant output, with a column for each."""
    model = law.model
    gain = matrix.multiply(model.G, law.L) if law.form == "current" else law.L
    leak = matrix.add(matrix.identity(len(model.G)), matrix.scale(model.G, -1))
    through = matrix.multiply(gain, tuple((entry,) for entry in model.D))
    drive = tuple((sum(column[i] for _, column in model.H) - row[0],) for i, row in enumerate(through))
    return matrix.multiply(
        matrix.inverse(matrix.add(leak, matrix.multiply(gain, model.C))), matrix.beside(gain, drive)
    )


def _names(stem: str, count: int) -> list[str]:
    return [f"{stem}{index}" for index in range(count)]


def _sum(gains: Iterable[Fraction], names: Iterable[str]) -> str:
    terms = (f"{float(gain)!r} * {name}" for gain, name in zip(gains, names, strict=True) if gain)
    return " + ".join(terms) or "0.0"
