"""Simulated runs, thinned to what a plot can show."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from bitloop.program.interface import Interface, Role
from bitloop.realize.realization import Realization
from bitloop.simulate.fidelity import IdealComparison, ideal_loop, inner_setpoint
from bitloop.simulate.loop import ClosedLoop
from bitloop.simulate.reference import Reference
from bitloop.simulate.scenarios import ideal_interface
from bitloop.simulate.stimulus import CHUNK, Chunk, Floats, Stimulus
from bitloop.spec import Scenario, Spec
from bitloop.synthesis import Design, SampledPlant

COLUMNS = 400
MOST_SAMPLES = 2**19
"""Of a step or a disturbance response."""
_MOST_FINE = 4000
"""A longer scenario is drawn at its samples only."""
_HUGE = 1e150


@dataclass
class Curve:
    """Keeps the least and the greatest point in each column of a plot, so no peak is lost."""

    span: float
    x: Floats = field(default_factory=lambda: np.empty(0))
    y: Floats = field(default_factory=lambda: np.empty(0))

    def add(self, x: Floats, y: Floats) -> "Curve":
        """Take points that lie after all earlier ones. Those that have blown up are left out."""
        sane = np.abs(y) < _HUGE
        if sane.any():
            x, y = np.concatenate((self.x, x[sane])), np.concatenate((self.y, y[sane]))
            column = np.floor(x * (COLUMNS / self.span))
            order, edges = np.lexsort((y, column)), np.flatnonzero(np.diff(column))
            kept = np.unique(
                np.concatenate((order[edges], order[edges + 1], order[[0, -1]], [0, len(x) - 1]))
            )
            self.x, self.y = x[kept], y[kept]
        return self


def linear_response(design: Design, setpoint: float, disturbance: float) -> tuple[Floats, Floats]:
    """The plant's output and the controller's after a step at sample 0, with no limit and no rounding.

    It lasts until the loop has settled, or until its instability is plain.
    """
    loop, plant = _linear_loop(design)
    delay, interface = plant.delay, _unlimited(design.spec)
    outputs, efforts = np.empty(0), np.empty(0)

    def extend(length: int) -> None:
        nonlocal outputs, efforts
        while (more := min(length, MOST_SAMPLES, len(outputs) + CHUNK) - len(outputs)) > 0:
            chunk = Chunk.steady(interface, plant, float(setpoint), more)
            chunk.disturbances[0] = disturbance
            samples = loop.advance(chunk)
            outputs = np.concatenate((outputs, samples.plant_output))
            efforts = np.concatenate((efforts, samples.physical(interface.output)))

    if not design.analysis.stable:
        growth = math.log(max(abs(design.analysis.poles[0]), 1))
        extend(2 * delay + 6 + math.ceil(4 / growth if growth else 400))
        sane = np.logical_and.accumulate(np.maximum(np.abs(outputs), np.abs(efforts)) < 1e60)
        return outputs[sane], efforts[sane]
    final, length = _final_output(design, setpoint, disturbance), 4 * delay + 32
    own_path = disturbance and not plant.at_input[0]
    while True:
        extend(length)
        settled = max(_settled(outputs, outputs[-1] if own_path else final), _settled(efforts, efforts[-1]))
        if 3 * settled <= length or length >= MOST_SAMPLES:
            shown = math.ceil(1.5 * settled) + 6
            return outputs[:shown], efforts[:shown]
        length *= 2


def sine_response(design: Design, frequency: float, samples: int) -> tuple[Floats, Floats, Floats]:
    """The setpoint sin(frequency · t), and both outputs of `linear_response` under it."""
    loop, plant = _linear_loop(design)
    interface = _unlimited(design.spec)
    chunk = Chunk.steady(interface, plant, 0.0, samples)
    sine = np.sin(frequency * design.spec.sample_time * np.arange(samples))
    chunk.setpoint[:] = chunk.inputs[0] = sine
    run = loop.advance(chunk)
    return sine, run.plant_output, run.physical(interface.output)


def _linear_loop(design: Design) -> tuple[ClosedLoop, SampledPlant]:
    """The ideal loop and its plant, at rest, in changes from the operating point."""
    plant = replace(
        design.sampled_plant, input_offset=0.0, output_offsets=(0.0,) * len(design.sampled_plant.C)
    )
    interface = _unlimited(design.spec)
    loop = ideal_loop(
        replace(design, spec=_linear_spec(design.spec), sampled_plant=plant), interface, recording=True
    )
    # A derivative starts from its first input, which must not be the step.
    loop.advance(Chunk.steady(interface, plant, 0.0, 1))
    return loop, plant


def _unlimited(spec: Spec) -> Interface:
    """The ports in float64, with no limits."""
    single = ideal_interface((-_HUGE, _HUGE), (-_HUGE, _HUGE))
    sensors = (replace(single.measurements[0], name=signal.name) for signal in spec.measurements)
    return replace(single, inputs=(single.setpoint, *sensors))


def _linear_spec(spec: Spec) -> Spec:
    """Without the keys that make the step nonlinear or give it more arguments. The filters stay."""
    removed: dict[str, dict[str, object]] = {
        "measurement": {"valid": None, "wrap": False},
        "setpoint": {"rate_limit": None},
        "controller": {"deadband": 0.0, "integral_limit": None},
        "feedforward": {"range": None},
        "output": {"rate_limit": None},
    }
    return spec.model_copy(update={k: getattr(spec, k).model_copy(update=v) for k, v in removed.items()})


def _settled(values: Floats, final: float) -> int:
    """The sample from which what is left of the transient is too small to see."""
    errors = np.abs(values - final)
    visible = errors > max(0.015 * errors.max(), 1e-9 * abs(final))
    return int(np.flatnonzero(visible).max(initial=0)) + 1


def _final_output(design: Design, setpoint: float, disturbance: float) -> float:
    """Where a stable linear loop comes to rest."""
    reach = sum(design.plant.exact_num) / sum(design.analysis.characteristic)
    forward, den = sum(design.setpoint_path.exact_num), sum(design.controller.exact_den)
    return float(reach * forward) * setpoint + float(reach * den) * disturbance


def scenario_curves(realization: Realization, scenario: Scenario) -> dict[str, Curve]:
    """One format's reference and the ideal loop, by sample. A short run is drawn between samples too."""
    design, interface = realization.design, realization.program.interface
    stimulus = Stimulus.of(design.spec, scenario, design.sampled_plant)
    stepper = Reference(realization.program).stepper()
    loop = ClosedLoop(stepper, stimulus.plant, interface, stimulus.plant_state, between=True)
    comparison = IdealComparison(design, interface, stimulus, recording=True)
    curves: dict[str, Curve] = defaultdict(lambda: Curve(stimulus.length))
    for chunk in stimulus.chunks(interface):
        actual = loop.advance(chunk)
        ideal = comparison.add(chunk, actual.plant_output)
        with np.errstate(invalid="ignore", over="ignore"):
            deviation = actual.plant_output - ideal.plant_output
        columns = {
            "setpoint": actual.physical(interface.setpoint),
            "effort": actual.physical(interface.output),
            "ideal output": ideal.plant_output,
            "ideal effort": ideal.physical(interface.output),
            "deviation": deviation,
        }
        if period := interface.setpoint.converter.period:  # drawn in the turn that the plant is in
            columns["setpoint"] += period * np.round((actual.plant_output - columns["setpoint"]) / period)
        if "feedforward" in scenario.model_fields_set:
            columns["feedforward"] = actual.physical(interface.with_role(Role.FEEDFORWARD)[0])
        if any(call.function == "limit" for call in stimulus.calls):
            limits = stimulus.last_arguments("limit", chunk.start) or design.spec.output.range
            columns |= {
                side: np.full(len(chunk), end) for side, end in zip(("low", "high"), limits, strict=True)
            }
        for port, real, wanted in zip(
            interface.measurements[1:], actual.plant_outputs[1:], ideal.plant_outputs[1:], strict=True
        ):
            columns |= {f"{port.name}.output": real, f"{port.name}.ideal": wanted}
            if design.loops:
                columns[f"{port.name}.setpoint"] = inner_setpoint(interface, port, actual.records)
        samples = np.arange(chunk.start, chunk.start + len(chunk), dtype=np.float64)
        for name, values in columns.items():
            curves[name].add(samples, values)
        fine = np.vstack(
            (actual.plant_output, actual.between if stimulus.length <= _MOST_FINE else actual.between[:0])
        )
        curves["output"].add(
            (samples[:, np.newaxis] + np.arange(len(fine)) / len(fine)).ravel(), fine.T.ravel()
        )
    return dict(curves)
