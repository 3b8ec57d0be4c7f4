"""The standard scenarios for the keys of the whole control step: one for each key that needs its own.

Filters, rate limits, the deadband and the integral limit act in every scenario, so they have none.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from bitloop.simulate.setters import physical_setters
from bitloop.spec import Scenario, Spec
from bitloop.synthesis import Design
from bitloop.synthesis.common_keys import has_one_integrator

Keys = Callable[[float], dict[str, Any]]
"""A scenario's keys, at a share of its full size. They are added to a run that goes to one setpoint."""


def step_scenarios(design: Design, samples: int, level: float) -> Iterator[tuple[str, Keys]]:
    """The name and the keys of each. `samples` is the length of a transient, and `level` the setpoint.

    Each makes its changes in the first two transients, and leaves the third for the loop to settle.
    """
    span = samples * design.spec.sample_time
    if not design.loops:
        yield from _of_one_loop(design, span, level)
    for loop in design.loops:
        outermost, innermost = loop is design.loops[0], loop is design.loops[-1]
        own_level = level if outermost else loop.design.sampled_plant.output_offsets[0]
        for name, keys in _of_one_loop(loop.design, span, own_level):
            # Only the actuator has `saturated`, and a scenario can break only the first sensor.
            if {"external saturation": innermost, "bad readings": outermost}.get(name, True):
                yield f"{name} of {loop.name}", partial(_for_loop, loop.name, keys)


def _for_loop(loop: str, keys: Keys, size: float) -> dict[str, Any]:
    """The same keys, addressed to one loop of a cascade."""
    ((key, value),) = keys(size).items()
    if key == "feedforward":
        value = {loop: value}
    elif key != "sensor_fault":
        value = [event.replace(loop=loop) for event in getattr(Scenario(samples=1, **{key: value}), key)]
    return {key: value}


def _of_one_loop(design: Design, span: float, level: float) -> Iterator[tuple[str, Keys]]:
    spec = design.spec
    if spec.feedforward.range:
        yield "feedforward", lambda size: _feedforward(design, span, size)
    if spec.output.adjustable:
        yield "moving limits", lambda size: _moving_limits(design, span, level, size)
    if spec.controller.external_saturation:
        directions = [(0, 1), (span / 8, -1), (span / 4, 0), (span, -1), (1.5 * span, 1), (2 * span, 0)]
        if not has_one_integrator(design):
            # The plant follows the output all the same. That misleads observer anti-windup, so it is brief.
            directions = [(k * spec.sample_time, direction) for k, direction in enumerate((1, 1, -1, -1, 0))]
        yield "external saturation", lambda _: {"saturated": directions}
    if _has_standard_tune(spec):
        yield "tune", lambda size: _tune(design, span, size)
    if (reading := _invalid_reading(design)) is not None:
        burst = {"time": 1.5 * span, "reading": reading, "duration": 4 * spec.sample_time}
        yield "bad readings", lambda _: {"sensor_fault": [(0, reading), (span / 16, reading), burst]}


def calls_tune(spec: Spec) -> bool:
    """Whether a scenario calls `tune`: one of the spec's own, or without those a standard one."""
    return any(one.tune for one in spec.scenarios) if spec.scenarios else _has_standard_tune(spec)


def _has_standard_tune(spec: Spec) -> bool:
    """Not for a PID's bumpless `tune`, which an existing adapter need not have."""
    return "gain" in spec.controller.tunable or not spec.controller.bumpless


def _feedforward(design: Design, span: float, size: float) -> dict[str, Any]:
    """A tenth of the output's range one way, and then the other way, as far as its own range allows."""
    spec = design.spec
    assert spec.feedforward.range
    low, high = spec.feedforward.range
    rest, reach = min(max(0.0, low), high), 0.1 * size * (spec.output.range[1] - spec.output.range[0])
    points = [
        (0, rest),
        (span, min(rest + reach, high)),
        (1.5 * span, max(rest - reach, low)),
        (2 * span, rest),
    ]
    return {"feedforward": points}


def _moving_limits(design: Design, span: float, level: float, size: float) -> dict[str, Any]:
    """Limits that are too close to reach the setpoint: from the start, and again in the running loop."""
    plant, (low, high) = design.sampled_plant, design.spec.output.range
    rest = min(max(plant.input_offset, low), high)
    needed = abs(plant.holding_output(level) - rest) if plant.rests_at_any_level else 0.0
    # An unstable plant would fall over, so its limits only cut the peaks.
    width = (high - low) / 4 if plant.growth_rate > 0 else size * needed / 2 or (high - low) / 20
    narrow = max(low, rest - width), min(high, rest + width)
    return {"limit": [(0, *narrow), (span / 2, low, high), (1.5 * span, *narrow), (2 * span, low, high)]}


def _tune(design: Design, span: float, size: float) -> dict[str, Any]:
    """Gains that are lower by a quarter while there is an error, then a little higher, then as designed."""
    settings = next(one.arguments for one in physical_setters(design) if one.name == "tune")

    def gains(time: float, factor: float) -> dict[str, float]:
        return {"time": time} | {one.name: one.argument(factor * one.default) for one in settings}

    return {"tune": [gains(span / 32, 1 - size / 4), gains(span / 8, 1 + size / 8), gains(2 * span, 1)]}


def _invalid_reading(design: Design) -> float | None:
    """What a broken sensor gives. None if every count of the converter is valid."""
    signal = design.spec.measurement
    if signal.valid is None:
        return None
    (low, high), (least, most) = signal.range, signal.valid
    return high if most < high else low if least > low else None if signal.counts else 1e30
