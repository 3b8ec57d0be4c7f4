"""The design of a cascade, against closed forms and against a simulation that shares none of its code."""

import numpy as np
import pytest
from scipy import linalg, signal
from support.cascades import CURRENT, POSITION, SPEED, cascade, changed

import bitloop
from bitloop.simulate.fidelity import ideal_loop
from bitloop.simulate.scenarios import spec_interface
from bitloop.simulate.stimulus import Stimulus
from bitloop.verdicts.requirements import unmet

STEP = 1 / 8000
MOTOR = {
    "A": [[0, 1, 0], [0, -0.5, 500], [0, -50, -500]],
    "B": [0, 0, 1000],
    "C": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
}


def servo(gain=40, plant=MOTOR):
    loops = changed(POSITION, controller={"kp": gain}), SPEED, CURRENT
    return cascade(*(changed(loop, plant=None) for loop in loops), plant=plant)


def monodromy(gain):
    """The map over eight steps of `servo`: its three states, two integrals and two held setpoints."""
    g, h, *_ = signal.cont2discrete((np.array(MOTOR["A"]), np.c_[MOTOR["B"]], np.eye(3), 0), STEP)
    unit = np.eye(7)
    x, (slow, fast, speed, current) = unit[:3], unit[3:]
    for k in range(8):
        if k % 8 == 0:
            speed = -gain * x[0]
        if k % 4 == 0:
            error = speed - x[1]
            current, slow = 0.4 * error + slow + 15 * 4 * STEP * error, slow + 30 * 4 * STEP * error
        error = current - x[2]
        voltage, fast = 2 * error + fast + 500 * STEP * error, fast + 1000 * STEP * error
        x = g @ x + h * voltage
    return np.vstack([x, slow, fast, speed, current])


def test_tuning_counts_the_closed_inner_loop():
    def loop(name, plant, crossover):
        keys = {"type": "pid", "terms": "pi", "crossover": crossover, "phase_margin": 60}
        ends = {"range": (-1, 1)}
        return bitloop.Loop(name=name, plant=plant, controller=keys, measurement=ends, output=ends)

    loops = [loop("outer", "10/(s + 1)^3", 0.2), loop("inner", "3/(s + 2)", 2)]
    found = bitloop.design(bitloop.Spec(sample_time=1e-6, loops=loops))
    gains = [
        float(x) for one in found.loops for x in (one.design.law.kp, one.design.law.kp / one.design.law.ki)
    ]
    assert gains == pytest.approx([0.014991, 0.71582, 0.24402, 0.13397], rel=5e-5)
    assert [(one["name"], round(one["margins"]["phase"], 6)) for one in found.to_dict()["loops"]] == [
        ("outer", 60),
        ("inner", 60),
    ]
    assert not found.warnings


def test_the_poles_are_those_of_the_whole_multirate_system():
    wanted = [pole for pole in linalg.eigvals(monodromy(40)) if abs(pole) > 1e-9]
    assert np.sort_complex(bitloop.design(servo()).analysis.poles) == pytest.approx(
        np.sort_complex(wanted), abs=1e-9
    )


def test_stability_ends_at_the_gain_margin():
    edge = 40 * bitloop.design(servo()).analysis.margins.gain
    for gain, stable in ((0.9999 * edge, True), (1.0001 * edge, False)):
        assert (max(abs(linalg.eigvals(monodromy(gain)))) < 1) == stable
        assert bitloop.design(servo(gain)).analysis.stable == stable


def test_a_mode_that_no_sensor_shows_still_counts():
    plant = {"A": linalg.block_diag(MOTOR["A"], 2), "B": [*MOTOR["B"], 1], "C": np.eye(3, 4)}
    found = bitloop.design(servo(plant=plant))
    assert [loop.design.analysis.stable for loop in found.loops] == [False, True, True]


def test_a_motor_without_friction_is_stable_as_a_whole():
    found = bitloop.design(servo(plant=MOTOR | {"A": [[0, 1, 0], [0, 0, 500], [0, -50, -500]]}))
    assert found.analysis.stable and found.analysis.step.steady_state_error == 0
    assert len(found.warnings) == 1 and "add a little friction" in found.warnings[0]


@pytest.mark.parametrize(("inner_delay", "outer_delay"), [(0, 0), (0, 3), (0.3, 2.5), (1.7, 0.5), (0.5, 0.5)])
def test_the_lifted_plant_is_what_the_simulation_runs(inner_delay, outer_delay):
    """The two are worked out apart: one in polynomials, and one in states with shift registers."""
    loops = [
        changed(POSITION, every=12, plant={"delay": 1.25 * STEP * bool(outer_delay)}),
        changed(SPEED, plant={"delay": outer_delay * STEP}),
        changed(CURRENT, plant={"delay": inner_delay * STEP}),
    ]
    spec = cascade(*loops, scenario={"samples": 1200, "setpoint": 0.01})
    found, interface = bitloop.design(spec), spec_interface(spec)
    (chunk,) = Stimulus.of(spec, spec.scenarios[0], found.sampled_plant).chunks(interface)
    simulated = ideal_loop(found, interface).advance(chunk).plant_output[::12]
    den = np.array(found.analysis.characteristic, float)
    num = np.pad(40 * np.array(found.plant.num), (len(den) - len(found.plant.num), 0))
    assert simulated == pytest.approx(signal.lfilter(num, den, np.full(100, 0.01)), abs=1e-11)


def test_each_disturbance_enters_at_its_own_loop():
    speed = changed(SPEED, plant={"disturbance_tf": "-3 / (s + 0.5)"})
    plant = bitloop.design(
        cascade(changed(POSITION, plant={"tf": "2 / (s + 1)"}), speed, CURRENT)
    ).sampled_plant
    assert [plant.equilibrium(0, load) for load in np.eye(3)] == pytest.approx([4000, -12, 2])


def test_loops_that_are_close_in_bandwidth_get_a_warning():
    assert not bitloop.design(cascade()).warnings
    (warning,) = bitloop.design(cascade(changed(SPEED, controller={"kp": 1.5}), CURRENT)).warnings
    assert '"speed" and "current" are close in bandwidth' in warning


def test_a_loop_is_held_to_its_own_requirements():
    found = bitloop.design(cascade(SPEED, changed(CURRENT, require={"phase_margin": 85})))
    (missed,) = unmet(found.spec.require, found.analysis)
    assert missed.startswith('loop "current": the computed phase margin is 8')


def test_a_design_that_fails_names_its_loop():
    keys = {"type": "pid", "terms": "pi", "crossover": 4000, "phase_margin": 80}
    with pytest.raises(bitloop.DesignError, match='drive: loop "speed": controller: '):
        bitloop.design(cascade(SPEED | {"controller": keys}, CURRENT))
