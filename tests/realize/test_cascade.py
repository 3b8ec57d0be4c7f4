"""The joined program of a cascade: its rates, its saturation, `resume`, and bad inputs."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.cascades import CURRENT, POSITION, SPEED, cascade, changed

import bitloop
from bitloop.build import Build
from bitloop.realize.choose import Realizer
from bitloop.simulate.fidelity import unpack
from bitloop.simulate.loop import ClosedLoop
from bitloop.simulate.reference import Reference
from bitloop.simulate.stimulus import Stimulus, argument


@pytest.fixture(autouse=True)
def _no_trials(monkeypatch):
    """These tests are about the structure, so the cheapest arithmetic will do."""
    monkeypatch.setattr("bitloop.realize.choose.trial_scenarios", lambda _: ())


class Running:
    """The reference, in physical units."""

    def __init__(self, spec, format):
        self.build = Build.of(spec, [format])
        self.program = self.build.realizations[0].program
        self.interface, self.reference = self.program.interface, Reference(self.program)

    def call(self, function, *values):
        fields = self.interface.inputs if function == "step" else self.interface.procedures[function]
        result = self.reference.call(function, *map(argument, fields, values))
        return result if result is None else self.interface.output.converter.physical(result)

    def __getitem__(self, name):
        member = next(member for member in self.program.members if member.var.name == name)
        return member.offset + member.scale * self.reference.state[name]


def reverse(loop):
    """The same loop with a plant and a controller of the other sign."""
    gains = {key: -value for key, value in loop["controller"].items() if key != "type"}
    return changed(loop, plant={"tf": f"-{loop['plant']['tf']}"}, controller=gains)


def test_each_loop_runs_at_its_rate_and_hands_on_its_output_in_the_same_step():
    speed, current = (changed(loop, controller={"ki": 0}) for loop in (SPEED, CURRENT))
    running = Running(cascade(POSITION, speed, current), "f64")
    outputs = [running.call("step", (k + 1) / 200, 0, k / 10, k / 100) for k in range(17)]
    wanted = [2 * (0.4 * (40 * (k // 8 * 8 + 1) / 200 - k // 4 * 4 / 10) - k / 100) for k in range(17)]
    assert outputs == pytest.approx(wanted, abs=1e-12)


INVERTED = {"counts": (4095, 0)}


@pytest.mark.parametrize(
    ("format", "speed", "current"),
    [
        ("f32", SPEED, CURRENT),
        ("q15", SPEED, reverse(CURRENT)),
        ("q31", reverse(SPEED), reverse(CURRENT)),
        (
            "q15",
            changed(SPEED, measurement=INVERTED),
            changed(CURRENT, measurement=INVERTED, output=INVERTED),
        ),
        ("f32", changed(reverse(SPEED), controller={"ki": 0}), CURRENT),
    ],
)
def test_saturation_stops_the_outermost_integral_in_one_direction(format, speed, current):
    """The current loop is stalled, and no other loop is at a limit of its own."""
    position = changed(POSITION, controller={"ki": 200})
    running = Running(cascade(position, speed, changed(current, output={"range": (-3, 3)})), format)

    def drift(setpoint, measured):
        for _ in range(160):
            running.call("step", setpoint, 0, 0, measured)
        before = running["speed_setpoint"]
        for _ in range(160):
            assert abs(running.call("step", setpoint, 0, 0, measured)) == pytest.approx(3, abs=0.01)
        return running["speed_setpoint"] - before

    # A higher speed needs a current of this sign, and the measured one is far on the other side.
    measured = -15 * math.copysign(1, speed["controller"]["kp"])
    assert drift(0.1, measured) == 0
    assert drift(-0.1, measured) == pytest.approx(-0.1 * 200 * 0.02, abs=0.2)


@pytest.mark.parametrize(
    "limited",
    [
        {"setpoint": {"rate_limit": 10}},
        {"output": {"rate_limit": 10}},
        {"controller": {"external_saturation": True}},
    ],
)
def test_other_limits_of_an_inner_loop_pass_outward_too(limited):
    running = Running(cascade(SPEED, changed(CURRENT, **limited)), "q31")
    if "controller" in limited:
        running.call("saturated", 1)
    held = [running.call("step", 5, 0, 0) is None or running["current_setpoint"] for _ in range(40)]
    assert held[4] == held[-1] == pytest.approx(2, abs=0.1)


def test_passing_saturation_outward_prevents_the_overshoot_of_windup():
    def overshoot(passed):
        # The bridge can drive 3 A, and the speed loop may ask for 10.
        spec = cascade(
            SPEED, changed(CURRENT, output={"range": (-1.5, 1.5)}), scenario={"samples": 800, "setpoint": 20}
        )
        design = bitloop.design(spec)
        outer, inner = design.loops
        if not passed:
            deaf = inner.design.spec.model_copy(update={"action": 0})
            design = replace(design, loops=(outer, replace(inner, design=replace(inner.design, spec=deaf))))
        program = Realizer(design).realize("f32").program
        (chunk,) = Stimulus.of(spec, spec.scenarios[0], design.sampled_plant).chunks(program.interface)
        run = ClosedLoop(Reference(program).stepper(), design.sampled_plant, program.interface).advance(chunk)
        assert np.abs(unpack(program.interface.record, run.records)["output"]).max() == 1.5
        return run.plant_output.max() / 20 - 1

    assert overshoot(True) < 0.1 < 0.25 < overshoot(False)


@pytest.mark.parametrize("format", ["q15", "f32"])
@pytest.mark.parametrize("integral", [0, 200])
def test_resume_is_bumpless_through_all_loops(format, integral):
    running = Running(cascade(changed(POSITION, controller={"ki": integral}), SPEED, CURRENT), format)
    for _ in range(13):
        running.call("step", 9, -9, 0, 0)
    inputs = 1.0, 0.5, 25.0, 3.0
    running.call("resume", *inputs, 7.0)
    assert running.call("step", *inputs) == pytest.approx(7, abs=0.01)
    assert running["current_setpoint"] == pytest.approx(3, abs=0.01)
    assert running["speed_setpoint"] == pytest.approx(25 if integral else 40 * 0.5, abs=0.05)


@pytest.mark.parametrize(("format", "bad"), [("f32", math.nan), ("q15", 32000)])
def test_a_bad_reading_of_any_sensor_changes_no_loop(format, bad):
    position, speed = (changed(loop, measurement={"valid": (-9, 9)}) for loop in (POSITION, SPEED))
    reference = Running(cascade(position, speed, CURRENT), format).reference
    for k in range(9):
        output, before = reference.call("step", 1, 0, 0, 0), reference.state
        for sensor in range(3 if format == "f32" else 2):
            assert reference.call("step", 2, *(bad if i == sensor else 0 for i in range(3))) == output
            assert reference.state == before | {"bad_input": 1}, k


def test_names_that_would_meet_in_the_c_are_refused():
    with pytest.raises(bitloop.DesignError, match="two things in the C would be called speed_error"):
        Build.of(cascade(SPEED, changed(CURRENT, name="speed_error")), ["q15"])
