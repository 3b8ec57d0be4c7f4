"""The plant that the simulations run, against scipy's solution of the differential equations."""

import math

import numpy as np
import pytest
from scipy import signal
from support.loops import loop_spec

from bitloop.lti import as_transfer_function
from bitloop.simulate.loop import ClosedLoop, Stepper
from bitloop.simulate.scenarios import ideal_interface
from bitloop.simulate.stimulus import Chunk
from bitloop.synthesis import sample_spec_plant

WIDE = ideal_interface((-1e9, 1e9), (-1e9, 1e9))
MOTOR = {"A": [[0, 1], [0, -5]], "B": [0, 5], "C": [1, 0]}
T = 0.16


def plant_of(keys, values=None, **spec_keys):
    spec = loop_spec(keys, T, {"type": "pid", "kp": 1}, (-1, 1), (-1, 1), **spec_keys)
    return spec, sample_spec_plant(spec, values)[1]


def open_loop(plant, inputs, disturbances, state=None):
    """The output at each instant, the samples included."""
    chunk = Chunk.steady(WIDE, plant, 0.0, len(inputs))
    chunk.inputs[0], chunk.disturbances[0] = inputs, disturbances
    samples = ClosedLoop(Stepper(["result = v_setpoint"], {}), plant, WIDE, state, between=True).advance(
        chunk
    )
    return np.vstack((samples.plant_output, samples.between)).T.ravel()


def held_response(num, den, inputs, points, delay):
    fine = np.concatenate((np.zeros(round(delay / T * points)), np.repeat(inputs, points)))[
        : points * len(inputs)
    ]
    return signal.lsim((num, den), fine, np.arange(len(fine)) * T / points, interp=False)[1]


@pytest.mark.parametrize("delay", [0.16, 0.03, 0.39])
@pytest.mark.parametrize(
    ("keys", "path"),
    [
        ({"tf": "1/(s*(s + 1))"}, None),
        ({"tf": "(s + 3)/(s + 1)"}, None),
        ({"tf": "900/((s^2 + s + 900)*(s - 0.5))"}, None),
        ({"tf": "1/((s + 0.001)^3*(s + 0.002)^2*(1e-3*s + 1)^3)"}, None),
        ({"tf": "2/(s + 1)", "disturbance_tf": "(s + 2)/(3*s + 1)"}, ([1, 2], [3, 1])),
        ({"tf": "(s + 3)/(s + 1)", "disturbance_tf": "1/s"}, ([1], [1, 0])),
        ({"tf": "2", "disturbance_tf": "3"}, ([3], [1])),
        ({**MOTOR, "E": [1, -2]}, ([1, 3], [1, 5, 0])),
    ],
    ids=str,
)
def test_the_output_at_and_between_the_samples(keys, path, delay):
    spec, plant = plant_of({**keys, "delay": delay, "operating_point": {"output": 2, "measurement": 7}})
    inputs, loads = np.random.RandomState(0).uniform(-1, 1, (2, 30))
    found, model = open_loop(plant, 2 + inputs, loads) - 7, as_transfer_function(spec.plant_model())
    points = len(found) // 30
    expected = held_response(model.num, model.den, inputs + (0 if path else loads), points, delay)
    expected += held_response(*path, loads, points, 0) if path else 0
    assert points >= 16 and found == pytest.approx(expected, abs=1e-8 * abs(expected).max())


@pytest.mark.parametrize(
    ("keys", "output"),
    [
        ({"tf": "80/((120*s + 1)*(s + 1))", "delay": 0.5}, 2.5),
        ({"tf": "1/(s*(s + 1))"}, 2),
        ({"tf": "4/(s - 2)", "disturbance_tf": "1/(s*(s - 2))", "delay": 0.1}, -18),
        ({**MOTOR, "E": [1, -2], "delay": 0.2}, 2),
        ({"tf": "0.5/(z^3 - 0.9*z^2)", "disturbance_tf": "1/(z - 0.9)"}, 10),
    ],
    ids=str,
)
def test_a_warm_plant_rests_under_its_holding_output(keys, output):
    _, plant = plant_of({**keys, "operating_point": {"output": 2, "measurement": 7}})
    assert plant.holding_output(47) == pytest.approx(output)
    assert open_loop(plant, [output] * 20, 0, plant.at_rest(47)) == pytest.approx(47, abs=1e-9)


@pytest.mark.parametrize("variable", "sz")
def test_an_unstable_pole_of_both_paths_is_one_state(variable):
    _, plant = plant_of(
        {"tf": f"1/({variable} - 2)", "disturbance_tf": f"3/(({variable} - 2)*({variable} + 0.5))"}
    )
    assert len(plant.H) == 2


def test_a_path_in_z_gives_the_samples_of_its_difference_equation():
    _, plant = plant_of({"tf": "0.5/(z^3 - 0.9*z^2)", "disturbance_tf": "z/(z - 0.4)", "delay": 0.32})
    inputs, loads = np.random.RandomState(0).uniform(-1, 1, (2, 30))
    expected = signal.lfilter([0] * 5 + [0.5], [1, -0.9], inputs) + signal.lfilter([1], [1, -0.4], loads)
    assert open_loop(plant, inputs, loads) == pytest.approx(expected, abs=1e-12)


def test_the_operating_point_and_the_path_follow_the_parameters():
    keys = {"tf": "k/(s + 1)", "disturbance_tf": "k", "operating_point": {"measurement": "room"}}
    _, plant = plant_of(keys, {"room": 300, "k": 4}, parameters={"room": 293, "k": 2})
    assert plant.equilibrium(1, [2]) == 312
    assert plant_of({"tf": "-1/s"})[1].equilibrium(1, [0]) == -math.inf
