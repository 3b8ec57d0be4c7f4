import json
import math

import numpy as np
import pytest
from scipy import signal
from synthesis.loops import designed, spec_of

from bitloop import Compensator, Resonance, Resonant, SpecError
from bitloop.cli.design_text import design_text
from bitloop.lti import frequency_response

GRID = math.tau * 50
INVERTER = "1/(5e-3*s + 10)"


def test_each_pole_is_exactly_on_its_frequency():
    keys = Resonant(kp=10, resonances=[{"frequency": f"{f} Hz", "gain": 500} for f in (350, 50, 150, 250)])
    found = designed(INVERTER, 5e-5, keys, compute_delay=1)
    poles = [pole for pole in found.controller.poles() if pole.imag > 0]
    assert sorted(np.angle(poles) * 20e3 / math.tau) == pytest.approx([50, 150, 250, 350], rel=1e-13)
    assert np.abs(poles) == pytest.approx(1, abs=1e-15)
    assert [(sine.error, sine.gain, sine.phase) for sine in found.tracking] == [(0, 1, 0)] * 4


@pytest.mark.parametrize("lead", [0, 40, 90, -135])
def test_gain_and_lead_are_exact_at_the_frequency(lead):
    keys = Resonant(resonances=Resonance(frequency=2000, gain=80, damping=0.01, lead=lead))
    (value,) = frequency_response(designed(INVERTER, 1e-3, keys).controller, [2000])
    assert value == pytest.approx(80 / (2 * 0.01 * 2000) * np.exp(1j * math.radians(lead)), rel=1e-12)


@pytest.mark.parametrize(
    ("plant", "keys"),
    [
        ("1/(66e-6*s + 15)", Compensator("0.2 + 3000s/(s^2 + (100pi)^2)")),
        (INVERTER, Compensator("5 + 2000s/(s^2 + 10s + (100pi)^2)", prewarp="50 Hz")),
        (INVERTER, Resonant(kp=2, resonances=[{"frequency": GRID, "gain": 9000, "lead": 20}])),
    ],
)
def test_a_sine_takes_the_place_of_the_step(plant, keys):
    found = designed(plant, 1e-4, keys, compute_delay=1)
    (sine,), loop, k = found.tracking, found.analysis.loop_gain, np.arange(20_000)
    num = np.pad(loop.num, (len(loop.den) - len(loop.num), 0))
    output = signal.lfilter(num, num + loop.den, np.sin(GRID * 1e-4 * k))
    error, steady = output - np.sin(GRID * 1e-4 * k), np.tile(output[-200:], 100)
    assert sine.frequency == pytest.approx(GRID)
    assert sine.error == pytest.approx(np.abs(error[-200:]).max(), rel=1e-3, abs=1e-9)
    assert sine.settling_time == pytest.approx(
        (np.flatnonzero(np.abs(output - steady) > 0.02)[-1] + 1) * 1e-4
    )
    assert sine.overshoot == pytest.approx(max(0, 100 * (np.abs(output).max() - sine.gain)), abs=1e-3)
    assert found.response().settling_time == sine.settling_time

    text, closed = "\n".join(design_text(found, {})), json.loads(json.dumps(found.to_dict()))["closed_loop"]
    assert "\nstep" not in text and "a sine of 50 Hz" in text
    assert closed["step"]["overshoot"] is None and closed["tracking"][0]["error"] == sine.error


def test_a_resonant_controller_in_z_is_recognized():
    keys = Compensator(num=[5.1, -9.995, 4.9], den=[1, -1.999, 1], domain="z")
    assert designed(INVERTER, 1e-4, keys).resonances == pytest.approx([math.acos(1.999 / 2) * 1e4])


def test_with_an_integrator_the_step_figures_stay():
    found = designed(INVERTER, 1e-4, Resonant(kp=10, ki=5000, resonances=[{"frequency": GRID, "gain": 500}]))
    assert found.tracking and found.response() == found.analysis.step
    assert found.response().steady_state_error == 0


@pytest.mark.parametrize("tf", ["(s^2 + 1e6)/(s^2 + 1000s + 1e6)", "1e6/(s^2 + 100s + 1e6)"])
def test_a_filter_is_no_resonant_term(tf):
    assert designed(INVERTER, 1e-4, Compensator(tf)).resonances == ()


@pytest.mark.parametrize(
    ("resonances", "message"),
    [
        (None, "resonances: is missing"),
        ([], "has 0 terms"),
        ([50], r"resonances\[1\]: is 50, where a table is needed"),
        ([{"frequency": 1}], r"resonances\[1\].gain: is missing"),
        ([{"frequency": 1, "gain": 0}], "gain: is 0"),
        ([{"frequency": 1, "gain": 1, "damping": -0.1}], "damping: is -0.1"),
        ([{"frequency": 1, "gain": 1}] * 2, r"resonances\[2\].frequency: is that of an earlier"),
        ([{"frequency": "500 Hz", "gain": 1}], r"resonances\[1\].frequency: .*Nyquist"),
    ],
)
def test_refusals(resonances, message):
    with pytest.raises(SpecError, match=message):
        spec_of("1/s", 0.001, {"type": "resonant", "resonances": resonances})
