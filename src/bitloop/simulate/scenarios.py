"""The standard scenarios, sized from the loop's own speed and reach. They begin at the operating point."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from bitloop.lti import StepMetrics
from bitloop.program.converter import Converter
from bitloop.program.interface import CType, Interface, Port, Role
from bitloop.simulate.cascade_gains import equal_loads
from bitloop.simulate.fidelity import ideal_loop
from bitloop.simulate.gains import frequency_response
from bitloop.simulate.open_loop import open_loop_scenarios
from bitloop.simulate.setters import physical_setters
from bitloop.simulate.step_scenarios import Keys, step_scenarios
from bitloop.simulate.stimulus import Floats, Stimulus
from bitloop.spec import Scenario, Signal, Spec
from bitloop.spec.naming import feedforward_name
from bitloop.synthesis import Design
from bitloop.synthesis.windup import loop_speed

_SHORTEST, _LONGEST = 100, 8000
"""Bounds on the samples given to each transient."""


class StandardScenario(Scenario):
    """A scenario that bitloop made."""

    not_tried: str = ""
    """A warning, if it is smaller or shorter than it should be."""

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...


_Maker = Callable[[float], StandardScenario]
"""Makes a scenario at a share of its full size."""


def trial_scenarios(design: Design) -> tuple[StandardScenario, ...]:
    """A step, a run into the limits, a load step and sensor noise.

    A realization is chosen by these, so a change to them changes the C of existing specs.
    """
    if not design.has_plant:
        return tuple(StandardScenario(**keys) for keys in open_loop_scenarios(design))
    period, step_figures = design.spec.sample_time, design.analysis.step
    n, (low, high) = _transient(design, step_figures), working_range(design)
    toward = _Moves(design)

    def step(size: float) -> StandardScenario:
        points = [(0, toward(0.4 * size)), (n * period, toward(0.3 * size))]
        return StandardScenario(name="step", samples=2 * n, setpoint=points)

    def limits(size: float) -> StandardScenario:
        ends = (high, low) if toward.far > toward.rest else (low, high)
        middle = toward(0.2 * size)
        back = size * toward(0.9 * size, ends[1]) + (1 - size) * middle  # rest may be the sensor's very end
        levels = (toward(0.9 * size, ends[0]), back, middle)
        points = [(k * n * period, level) for k, level in enumerate(levels)]
        return StandardScenario(name="limits", samples=3 * n, setpoint=points)

    def load(size: float) -> StandardScenario:
        pushes = {
            name: [(n * period, -0.1 * size * (max(_output_room(loop)[::-1], key=abs) * scale))]
            for name, loop, scale in _loads(design, [0.5 / n, loop_speed(design)])
        }
        push = pushes.get("", pushes)
        return StandardScenario(name="load", samples=2 * n, setpoint=toward(0.4 * size), disturbance=push)

    def noise(size: float) -> StandardScenario:
        sigma = _noise(design, size)
        return StandardScenario(name="noise", samples=n, setpoint=toward(0.4 * size), noise=sigma)

    return _sized(design, (step, limits, load, noise), step_figures)


def standard_scenarios(
    design: Design, trial: Sequence[StandardScenario] = ()
) -> tuple[StandardScenario, ...]:
    """What a spec without scenarios is verified in: `trial_scenarios`, a warm start and `step_scenarios`.

    A loop that follows sines gets sines in place of the steps. `trial` saves making those again.
    """
    if not design.has_plant:
        runs = trial_scenarios(design)
        more = step_scenarios(design, runs[0].length(design.spec.period) // 3, working_level(design))
        return *runs, *(runs[0].replace(name=name, **keys(1.0)) for name, keys in more)
    if design.follows_sines and (sines := _sine_scenarios(design)):
        return sines
    toward, n = _Moves(design), _transient(design, design.analysis.step)

    def warm_start(size: float) -> StandardScenario:
        initial, setpoint = toward(0.4 * size), toward(0.5 * size)
        return StandardScenario(name="warm start", samples=n, initial=initial, setpoint=setpoint)

    warm = [_recoverable(design, warm_start)] if design.sampled_plant.rests_at_any_level else []

    def step(size: float) -> StandardScenario:
        return StandardScenario(samples=3 * n, setpoint=toward(0.4 * size))

    others = _with_step_keys(design, step, n, toward(0.4))
    return *(trial or trial_scenarios(design)), *warm, *_across_the_wrap(design, n), *others


def _with_step_keys(design: Design, base: _Maker, n: int, level: float) -> list[StandardScenario]:
    """`step_scenarios`, each on top of a run of 3 n samples whose setpoint goes as far as `level`."""

    def maker(name: str, keys: Keys) -> _Maker:
        return lambda size: base(size).replace(name=name, samples=3 * n, **keys(size))

    return [_recoverable(design, maker(name, keys)) for name, keys in step_scenarios(design, n, level)]


def _across_the_wrap(design: Design, n: int) -> list[StandardScenario]:
    """From one end of a circle's range to the other and back, the short way, if the plant can rest there."""
    spec, plant, toward = design.spec, design.sampled_plant, _Moves(design)
    if not (spec.measurement.wrap and plant.rests_at_any_level) or spec.measurement.valid:
        return []
    edge = min(spec.measurement.range[::-1], key=lambda end: abs(end - toward.rest))
    move, (low, high) = abs(toward(0.1) - toward.rest), spec.output.range
    if not all(low < plant.holding_output(edge + side * move) < high for side in (-1, 1)):
        return []

    def wrap(size: float) -> StandardScenario:
        before, after = edge - size * move, edge + size * move
        points = [(0, after), (n * spec.sample_time, before)]
        return StandardScenario(name="wrap", samples=2 * n, initial=before, setpoint=points)

    return [_recoverable(design, wrap)]


def working_range(design: Design) -> tuple[float, float]:
    """Where setpoints may lie: among the valid readings, and on a circle less than half a turn apart."""
    signal, rest = design.spec.measurement, design.sampled_plant.output_offsets[0]
    if signal.turn:
        return rest - float(signal.turn) / 4, rest + float(signal.turn) / 4
    (low, high), (least, most) = signal.range, signal.valid or signal.range
    return max(low, least), min(high, most)


def working_level(design: Design) -> float:
    """A setpoint that the actuator can hold with room to spare: where the standard step ends."""
    if not design.has_plant:
        low, high = design.spec.measurement.range
        return low + 0.51 * (high - low)
    return float(trial_scenarios(design)[0].setpoint[-1][1])


class _Moves:
    """Setpoints between the operating point and the farthest level at which the output can hold the plant."""

    def __init__(self, design: Design) -> None:
        measurement, reach = design.spec.operating_point()[1], _reach(design)
        self.rest = min(max(float(measurement), reach[0]), reach[1])
        self.far = max(reach[::-1], key=lambda end: abs(end - self.rest))

    def __call__(self, share: float, end: float | None = None) -> float:
        return self.rest + share * ((self.far if end is None else end) - self.rest)


def _reach(design: Design, followed: tuple[float, float] = (-math.inf, math.inf)) -> tuple[float, float]:
    """The measurements at which the plant can be held. `followed` is the same for the loop inside."""
    if design.loops:
        for loop in reversed(design.loops):
            followed = _reach(loop.design, followed)
        return followed
    spec, (low, high) = design.spec, working_range(design)
    output, measurement = spec.operating_point()
    num, den = sum(design.plant.exact_num), sum(design.plant.exact_den)
    if num and den:
        ends = (min(max(end, followed[0]), followed[1]) for end in spec.output.range)
        least, most = sorted(measurement + (Fraction(end) - output) * num / den for end in ends)
        if least < high and most > low:
            return float(max(least, Fraction(low))), float(min(most, Fraction(high)))
    return low, high


def _sine_scenarios(design: Design) -> tuple[StandardScenario, ...]:
    """None if the operating point leaves no room to swing both ways."""
    spec, plant, w = design.spec, design.sampled_plant, design.resonances[0]
    period, rest, (low, high) = spec.sample_time, plant.output_offsets[0], working_range(design)
    loops = [loop.design for loop in design.loops] or [design]
    room, reach = min(rest - low, high - rest), math.inf
    for loop in reversed(loops):
        gain = abs(frequency_response(loop.plant, np.array([w * loop.spec.sample_time]))[0])
        reach = min(reach, _swing_room(loop)) * float(gain)
    if min(room, reach) <= 0:
        return ()
    amplitude, large = (float(f"{a:.4g}") for a in (0.4 * min(room, reach), min(0.9 * room, 1.5 * reach)))
    n = max(
        _transient(design, design.response()), min(math.ceil(8 * math.pi / (w * period)), _longest(design))
    )
    switch = f"max(0, min(1, t/{period!r} - {n}))"  # 0 for the first n samples, and then 1

    def wave(size: float) -> str:
        return f"{rest!r} + {size!r}*{amplitude!r}*sin({w!r}*t)"

    def sine(size: float) -> StandardScenario:
        return StandardScenario(name="sine", samples=n, setpoint=wave(size))

    def limits(size: float) -> StandardScenario:
        # The edges of a square wave saturate the output hardest, and start any oscillation that can last.
        square = f"{large!r}*max(-1, min(1, 1000*sin({w!r}*t)))"
        mixed = f"(1 - {switch})*{square} + {switch}*{amplitude!r}*sin({w!r}*t)"
        # They also excite the harmonics, which may die away much more slowly than the first resonance.
        decay = 1 - max(map(abs, design.analysis.poles)) if design.analysis.stable else 1
        after = max(2 * n, min(math.ceil(5 / max(decay, 1e-9)), 2 * _longest(design)))
        return StandardScenario(name="limits", samples=n + after, setpoint=f"{rest!r} + {size!r}*({mixed})")

    def load(size: float) -> StandardScenario:
        angles = [frequency * period for frequency in design.resonances]
        tones = " + ".join(f"sin({frequency!r}*t)" for frequency in design.resonances)
        pushes = {
            name: f"{0.1 * size * _swing_room(loop) * scale / len(angles)!r}*{switch}*({tones})"
            for name, loop, scale in _loads(design, angles)
        }
        push = pushes.get("", pushes)
        return StandardScenario(name="load", samples=2 * n, setpoint=wave(size), disturbance=push)

    def noise(size: float) -> StandardScenario:
        return sine(size).replace(name="noise", noise=_noise(design, size))

    def warm_start(size: float) -> StandardScenario:
        return sine(size).replace(name="warm start", initial=rest + size * amplitude)

    makers = (sine, limits, load, noise, *[warm_start] * plant.rests_at_any_level)
    return *_sized(design, makers, design.response()), *_with_step_keys(design, sine, n, rest + amplitude)


def _output_room(design: Design) -> list[float]:
    """The output's limits, as seen from the operating point."""
    return [end - design.sampled_plant.input_offset for end in design.spec.output.range]


def _swing_room(design: Design) -> float:
    """How far the output can go both ways from the operating point."""
    low, high = _output_room(design)
    return min(-low, high)


def _noise(design: Design, size: float) -> float | dict[str, float]:
    """A count of a 12-bit converter, at each sensor of a cascade."""
    if design.loops:
        return {loop.name: _count(loop.design, size) for loop in design.loops}
    return _count(design, size)


def _count(design: Design, size: float) -> float:
    low, high = working_range(design)
    return size * (high - low) / 4096


def _loads(design: Design, angles: Sequence[float | Fraction]) -> list[tuple[str, Design, float]]:
    """The name, design and `_load_scale` of each loop with a disturbance. A single loop has no name."""
    if not design.loops:
        return [("", design, _load_scale(design, angles))]
    loops = {loop.name: loop.design for loop in design.loops}
    return [(name, loops[name], scale) for name, scale in equal_loads(design, [*map(float, angles)])]


def _load_scale(design: Design, angles: Sequence[float | Fraction]) -> float:
    """The disturbance that does no more at these frequencies than one unit of the controller's output."""
    plant = design.sampled_plant
    if plant.at_input[0]:
        return 1.0
    at = np.array([float(angle) for angle in angles if angle])
    control, load = (
        abs(frequency_response(path, at, design.spec.sample_time)) for path in plant.exact.paths[:2]
    )
    return float(f"{(control / load).min():.2g}")


def _transient(design: Design, figures: StepMetrics | None) -> int:
    if figures is None:
        return 2 * _SHORTEST
    settling = 2 * (figures.settling_time or 0) / design.spec.sample_time
    # In a cascade the many steps of the inner loops make a run dear, and `ramp_time` knows more.
    radians = 10 if design.loops else 30
    samples = max(settling, radians / float(loop_speed(design) or 1)) + 4 * design.sampled_plant.delay
    samples += ramp_time(design, 1.0) / design.spec.sample_time
    return min(_SHORTEST * math.ceil(samples / _SHORTEST), _longest(design))


def _longest(design: Design) -> int:
    """A cascade gets more steps, since several make one sample of its outermost loop."""
    return _LONGEST * min(design.loops[0].every, 8) if design.loops else _LONGEST


def ramp_time(design: Design, share: float) -> float:
    """The seconds that the rate limits add to a move across this share of the ranges.

    In a cascade, the limit of each inner loop's setpoint is a rate limit of the measurement outside it.
    """
    if design.loops:
        return sum(ramp_time(loop.design, share) for loop in design.loops) + share * _travel_time(design)
    spec, (low, high) = design.spec, working_range(design)
    setpoint = (high - low) / (spec.setpoint.rate_limit or math.inf)
    output = (spec.output.range[1] - spec.output.range[0]) / (spec.output.rate_limit or math.inf)
    return share * (setpoint + 2 * output)


def _travel_time(design: Design) -> float:
    """For each loop of a cascade to cross its range at full output, if its plant is like an integrator."""
    total, (low, high) = 0.0, _reach(design)
    for loop in (one.design for one in design.loops):
        if (crossover := loop.analysis.margins.phase_frequency) and (effort := _swing_room(loop)) > 0:
            gain = abs(frequency_response(loop.plant, np.array([crossover * loop.spec.sample_time]))[0])
            total += (high - low) / (effort * float(gain) * crossover)
        low, high = loop.spec.output.range
    return total


def _sized(
    design: Design, makers: Sequence[_Maker], figures: StepMetrics | None
) -> tuple[StandardScenario, ...]:
    """Each at the size that the loop survives. The first says so if all are too short."""
    first, *others = (_recoverable(design, make) for make in makers)
    given, needed = _longest(design) * design.spec.sample_time, (figures and figures.settling_time) or 0
    needed += ramp_time(design, 0.4)
    if needed > given:
        cut = (
            f"this and the other standard scenarios give each transient only {_longest(design):,} samples, "
            f"or {given:.3g} s, and the loop needs {needed:.3g} s to settle. The rest was not tried: add a "
            "[[scenario]] that is long enough"
        )
        first = first.replace(not_tried=". Also, ".join(filter(None, (first.not_tried, cut))))
    return first, *others


def _recoverable(design: Design, make: _Maker) -> StandardScenario:
    """The largest size of a scenario that the ideal loop survives.

    An unstable plant is lost for good once an excursion exceeds what the actuator can undo, and after that
    no two formats agree. A loop counts as lost if it ends far outside the sensor's range, or on a circle
    if it still turns. It is also lost once its readings are not valid, because its output is then held.
    """
    spec, plant = design.spec, design.sampled_plant
    interface = replace(spec_interface(spec), setters=tuple(physical_setters(design)))
    rest, turn = plant.output_offsets[0], float(spec.measurement.turn or 0)
    bound = 2 * max(rest - spec.measurement.range[0], spec.measurement.range[1] - rest)
    fate = ""
    for shrink in range(6 if design.analysis.stable else 0):
        scenario = make(0.25**shrink)
        stimulus = Stimulus.of(spec, scenario, plant)
        loop = ideal_loop(design, interface, stimulus.plant_state)
        outputs, *others = np.hstack(
            [loop.advance(chunk).plant_outputs for chunk in stimulus.chunks(interface)]
        )
        end = outputs[-len(outputs) // 8 :]
        further = zip(spec.measurements[1:], others, strict=False)
        if invalid := [one.name for one, values in further if _leaves_valid(one, values)]:
            fate = f'leaves the measurement.valid of "{invalid[0]}"'
        elif not (np.ptp(end) < turn if turn else np.abs(end - rest).max() <= bound):
            fate = "runs away"
        elif _leaves_valid(spec.measurement, outputs):
            fate = "leaves measurement.valid"
        elif not shrink:
            return scenario
        else:
            return scenario.replace(
                name=f"{scenario.name} at 1/{4**shrink} size",
                not_tried=f"it was shrunk, because at 1/{4 ** (shrink - 1)} size".replace("1/1 ", "its full ")
                + f" even the ideal loop {fate}. Larger moves were not tried: keep the firmware from "
                "making them, and add a [[scenario]] with the largest that it makes",
            )
    return make(1.0)


def _leaves_valid(signal: Signal, values: Floats) -> bool:
    (low, high), turn = signal.range, float(signal.turn or 0)
    readings = (values - low) % turn + low if turn else np.clip(values, low, high)
    return bool(signal.valid and (readings.min() < signal.valid[0] or readings.max() > signal.valid[1]))


def ideal_interface(measurement: tuple[float, float], output: tuple[float, float]) -> Interface:
    """The ports of a single loop in float64, with these limits and no rounding."""
    sides = {Role.SETPOINT: measurement, Role.MEASUREMENT: measurement, Role.OUTPUT: output}
    *inputs, result = (
        Port(role.value, CType.F64, role, Converter(*side, 0.0, 0.0, 0.0, 0.0, coded=False))
        for role, side in sides.items()
    )
    return Interface("ideal", "f64", tuple(inputs), result)


def spec_interface(spec: Spec) -> Interface:
    """As `ideal_interface`, with a port for each of the spec's measurements and for its feedforward."""

    def port(name: str, role: Role, ends: tuple[float, float], turn: Fraction | None = None) -> Port:
        return Port(name, CType.F64, role, Converter(*ends, 0.0, 0.0, 0.0, 0.0, False, float(turn or 0)))

    inputs = [port("setpoint", Role.SETPOINT, spec.measurement.range, spec.measurement.turn)]
    inputs += [port(one.name, Role.MEASUREMENT, one.range, one.turn) for one in spec.measurements]
    for name, loop in spec.parts.items():
        if loop.feedforward.range:
            inputs.append(port(feedforward_name(name), Role.FEEDFORWARD, loop.feedforward.range))
    return replace(ideal_interface(spec.measurement.range, spec.output.range), inputs=tuple(inputs))
