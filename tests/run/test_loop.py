import math
import random
from collections import deque
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from support import drive, toy
from support.controllers import pid, spec_of
from support.tools import need_sanitizers

from bitloop.lti import StateSpace
from bitloop.program.converter import Converter
from bitloop.program.interface import layout
from bitloop.program.runner import Call
from bitloop.run.host import HostRunner
from bitloop.run.loop import LoopSteps
from bitloop.simulate.loop import ClosedLoop, Replay, Stepper
from bitloop.simulate.stimulus import Chunk, Stimulus, TimedCall
from bitloop.synthesis import PlantState, SampledPlant
from bitloop.synthesis.plant import sample_states


def Plant(G, H, C, D, delay):
    return SampledPlant(G, H, (C,), (D,), delay, ((0.0,),) * len(H), ((0.0,),), (True,), 0.0, (0.0,), None)


def behind(interface, sensor, actuator):
    inputs = tuple(replace(port, converter=sensor) for port in interface.inputs)
    return replace(interface, inputs=inputs, output=replace(interface.output, converter=actuator))


def chunk_of(rows):
    columns = np.array(rows, float).T.copy()
    return Chunk(0, (), columns[0], None, columns[:1], columns[1:2], columns[2:])


PLANTS = [
    Plant(G=((0.9, 0.07), (-0.11, 0.8)), H=(0.013, 0.21), C=(1.1, 0.3), D=0.0, delay=0),
    Plant(G=((0.9, 0.0), (0.3, 0.7)), H=(0.1, 0.0), C=(0.1, 0.7), D=0.13, delay=3),
    Plant(G=(), H=(), C=(), D=0.7, delay=1),
    # Runs to infinity, then to NaN.
    Plant(G=((1e9, -1e9), (1e9, 1e9)), H=(1.0, 0.0), C=(1.0, 1.0), D=0.0, delay=0),
    # An infinite state that nothing reads stays unseen only if zero terms are skipped.
    Plant(G=((1e30, 0.0), (0.0, 0.5)), H=(1.0, 0.3), C=(0.0, 1.0), D=0.0, delay=2),
    # Subnormal outputs.
    Plant(G=((0.5,),), H=(1e-310,), C=(1.0,), D=0.0, delay=0),
]
SMOOTH = Converter(-9.0, 9.0, 0.0, 0.0, 0.0, 0.0, False)
STEPPED = Converter(-9.0, 9.0, 18 / 4095, -9.0, 0.0, 4095.0, False)
CODED = Converter(-9.0, 9.0, 9 / 32767, 0.0, -32767.0, 32767.0, True)
INVERTING = Converter(-9.0, 9.0, -18 / 4095, 9.0, 0.0, 4095.0, True)
COUNTER = Converter(-0.5, 0.49, 0.01, -0.5, 0.0, 99.0, True, period=1.0)
CIRCLE = Converter(0.0, 0.7, 0.0, 0.0, 0.0, 0.0, False, period=0.7)
CONVERTERS = {
    "q": [(CODED, CODED), (INVERTING, INVERTING), (COUNTER, CODED)],
    "f": [(SMOOTH, SMOOTH), (STEPPED, STEPPED), (CIRCLE, SMOOTH)],
}


def test_the_count_after_the_last_is_the_first():
    assert [COUNTER.code(value) for value in (0.494, 0.496, 0.51, -0.51, 1000.2)] == [99, 0, 1, 99, 70]
    assert CIRCLE.quantize(-7.1) == pytest.approx(0.6)


def dot(coefficients, values):
    total = 0.0
    for coefficient, value in zip(coefficients, values, strict=True):
        if coefficient:
            total += coefficient * value
    return total


def simulate(model, plant, sensor, actuator, stimulus):
    x, line, records = [0.0] * len(plant.H), deque([0.0] * plant.delay), []
    for setpoint, disturbance, noise in stimulus:
        y = dot((*plant.C[0], plant.D[0]), (*x, line[0] if line else 0.0))
        output, record = model.step(model.cast(setpoint), model.cast(sensor.argument(y + noise)))
        records.append(record)
        stepped = actuator.step and not actuator.coded
        line.append((actuator.quantize(output) if stepped else actuator.physical(output)) + disturbance)
        u = line.popleft()
        x = [dot((*row, h), (*x, u)) for row, h in zip(plant.G, plant.H, strict=True)]
    return b"".join(records)


@pytest.mark.parametrize(
    ("format", "cflags"),
    [
        ("q15", "-O2 -fsanitize=undefined,float-cast-overflow -fno-sanitize-recover=all"),
        ("q31", "-Ofast"),
        ("f32", None),
        ("f64", None),
        ("f64", "-O3 -ffast-math -march=native -ffp-contract=fast -flto"),
    ],
)
def test_loop_agrees_with_python_whatever_the_flags(tmp_path, format, cflags):
    if "sanitize" in (cflags or ""):
        need_sanitizers()
    model, draw = toy.Model(format), random.Random(1)
    with HostRunner(toy.write(tmp_path, format), tmp_path, cflags=cflags) as runner:
        for sensor, actuator in CONVERTERS[format[0]]:
            for plant in PLANTS:
                stimulus = [
                    (
                        model.cast(sensor.argument(4 * math.sin(k // 40 + 1))),
                        draw.gauss(0, 0.1),
                        draw.gauss(0, 0.01) if k % 2 else 0.0,
                    )
                    for k in range(200)
                ]
                assert runner.run(toy.INIT) == model.run(toy.INIT)
                runner.start_loop(plant, behind(runner.interface, sensor, actuator), plant.at_rest())
                found = b"".join(
                    runner.run(LoopSteps(chunk_of(part))) for part in (stimulus[:77], stimulus[77:])
                )
                assert found == simulate(model, plant, sensor, actuator, stimulus)


def test_first_samples_worked_by_hand(tmp_path):
    face = behind(toy.write(tmp_path, "f64"), SMOOTH, SMOOTH)
    with HostRunner(face, tmp_path) as runner:
        runner.run(toy.INIT)
        plant = Plant(G=((0.5,),), H=(2.0,), C=(1.0,), D=0.0, delay=1)
        runner.start_loop(plant, face, plant.at_rest())
        records = layout(face.record).iter_unpack(runner.run(LoopSteps(chunk_of([(8, 0, 0)] * 4))))
        assert [record[1:3] for record in records] == [(0, 3), (0, 4), (6, 2.75), (9, 1.875)]
        for plant in (
            Plant(G=((),), H=(1.0,), C=(), D=0.0, delay=0),
            Plant(G=(), H=(), C=(), D=1.0, delay=0),
        ):
            with pytest.raises(ValueError, match="plant"):
                runner.start_loop(plant, face, PlantState((0.0,) * len(plant.H), ()))


def test_four_measurements_three_disturbances_a_feedforward_and_timed_calls():
    """The C, the Python loop and the replay agree, and the first samples are those of the equations."""
    states = StateSpace(
        [[0, 1, 0], [0, -2, 20], [0, -0.5, -100]],
        [[0, 0, 0], [0, -5, 0], [4, 0, 1]],
        [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 0.1]],
        [[0, 0, 0], [0, 0, 0], [0, 0, 0], [0, 0, 0.5]],
    )
    plant = sample_states(states, Fraction(1, 100), Fraction(25, 1000))
    plant = replace(
        plant,
        E=tuple((*row, 0.0) for row in plant.E),
        F=tuple((*row, 0.0) for row in plant.F),
        at_input=(False, False, True),
        input_offset=3.0,
        output_offsets=(1.0, 0.0, 0.0, 20.0),
    )
    spec = spec_of(pid(kp=1), sample_time=0.01, measurement=(-100, 100))
    calls = TimedCall(50, "tune", (2.0,)), TimedCall(120, "limit", (-5, 8)), TimedCall(120, "saturated", (1,))
    stimulus = Stimulus(
        spec,
        "all",
        plant,
        length=300,
        initial=4.0,
        setpoint="4 + t",
        disturbances=(((1.0, 0.3),), "sin(9*t)", ((2.0, 1.5),)),
        noise=(0.002, 0.0, 0.01, 0.01),
        feedforward={"": ((0.0, 2.0), (1.5, -4.0))},
        resumes=True,
        calls=calls,
    )
    face, model = drive.INTERFACE, drive.Model()
    procedures = {
        name: [f"model.{name}({', '.join(f'v_{one.name}' for one in fields)})"]
        for name, fields in face.procedures.items()
    }
    stepper = replace(Stepper.calling(model.step, face), procedures=procedures)
    loop = ClosedLoop(
        replace(stepper, known={**stepper.known, "model": model}), plant, face, stimulus.plant_state
    )
    replay, chunks, runs = Replay(plant, face, stimulus.plant_state, False), list(stimulus.chunks(face)), []
    model.init()
    with HostRunner(face, drive.FOLDER) as runner:
        runner.run(Call("init"))
        runner.start_loop(plant, face, stimulus.plant_state)
        for chunk in chunks:
            for call in chunk.calls:
                runner.run(call)
            in_c, in_python = replay.advance(chunk, runner.run(LoopSteps(chunk))), loop.advance(chunk)
            assert all((in_c.raw(port) == in_python.raw(port)).all() for port in face.ports)
            assert (in_c.plant_outputs == in_python.plant_outputs).all()
            runs.append(in_c)
    assert [(chunk.start, len(chunk.calls)) for chunk in chunks] == [(0, 1), (50, 1), (120, 2)]
    assert layout(face.ports).unpack(chunks[0].calls[0].arguments) == (4000, 4000, 0, 0.0, 2000, 20, 30)
    assert runs[0].plant_outputs[3, 1] == pytest.approx(20 + 0.5 * math.sin(0.09))
    assert runs[2].raw(face.output).min() >= -50
    assert runs[2].raw(face.output).max() <= 80 and set(runs[2].raw(face.inputs[-1])) == {20, -40}
