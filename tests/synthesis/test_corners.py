import math
import re

import numpy as np
import pytest
from scipy import signal
from synthesis.loops import designed, spec_of

from bitloop import DesignError, Lead, SpecError, Type2, Type3

BUCK = "12 * (1 + 4.4e-6s) / (4.9e-9s^2 + 2.6e-5s + 1)"
BOOST = "48 * (1 - s/5e4) / (s^2/2.5e7 + s/2.5e4 + 1)"
CURRENT_MODE = "2 / (1 + 4.4e-4s)"


def loop_gain(found, frequency):
    """From the Laplace transform of a held input and its aliases, with nothing of bitloop's sampling."""
    spec, model = found.spec, found.spec.plant_model()
    period = spec.sample_time
    s = 1j * (frequency + math.tau / period * np.arange(-200_000, 200_001))
    delay = model.delay + spec.compute_delay * period
    z = np.exp(1j * frequency * period)
    plant = np.sum(np.polyval(model.num, s) / np.polyval(model.den, s) * np.exp(-s * delay) / s)
    return (
        plant
        * (1 - 1 / z)
        / period
        * np.polyval(found.controller.num, z)
        / np.polyval(found.controller.den, z)
    )


@pytest.mark.parametrize(
    ("kind", "plant", "hertz", "margin", "delay"),
    [
        (Type3, BUCK, 15e3, 50, 0),
        (Type3, BUCK, 8e3, 65, 1.3e-6),
        (Type3, BOOST, 2e3, 45, 0),
        (Type3, f"-{BOOST}", 2e3, 45, 0),
        (Type2, CURRENT_MODE, 10e3, 55, 0),
        (Type2, CURRENT_MODE, 100, 60, 0),
        (Lead, "1e8/s^2", 5e3, 45, 0),
        (Lead, "1e8/(s^2 - 1e6)", 5e3, 45, 0),
    ],
)
def test_targets_are_met_on_the_sampled_loop(kind, plant, hertz, margin, delay):
    found = designed(
        plant, 5e-6, kind(crossover=f"{hertz} Hz", phase_margin=margin), delay, compute_delay=0.5
    )
    value = loop_gain(found, math.tau * hertz)
    assert (abs(value), math.degrees(np.angle(-value))) == pytest.approx((1, margin), rel=1e-5)
    assert found.analysis.stable and not found.warnings
    assert len(found.controller.den) == {Lead: 2, Type2: 3, Type3: 4}[kind]
    assert (sum(found.controller.exact_den) == 0) == (kind is not Lead)


def test_the_corners_are_those_of_the_k_factor_method():
    """For 1/s², a phase margin of 45 degrees needs K = tan(67.5 degrees), when sampling costs nothing."""
    prototype = designed("1/s^2", 1e-7, Lead(crossover=10, phase_margin=45)).prototype
    k = 1 + math.sqrt(2)
    assert (*prototype.zeros(), *prototype.poles()) == pytest.approx((-10 / k, -10 * k), rel=1e-5)


def test_corner_frequencies_with_a_gain():
    keys = Type3(zeros=["2.5 kHz", "2 kHz"], poles=["36 kHz", "100 kHz"], gain="300 Hz")
    z1, z2, p1, p2, gain = math.tau * np.array([2e3, 2.5e3, 36e3, 100e3, 300])
    num, den = signal.bilinear(
        gain * np.polymul([1 / z1, 1], [1 / z2, 1]), np.polymul([1 / p1, 1, 0], [1 / p2, 1]), 2e5
    )
    controller = designed(BUCK, 5e-6, keys).controller
    assert (controller.num, controller.den) == (pytest.approx(num), pytest.approx(den))


@pytest.mark.parametrize(
    "zeros", ["[2 kHz, 2.5 kHz]", "2,5 kHz; 2000Hz", "[2kHz 2.5kHz]", ("2 kHz", "2500 hz")]
)
def test_spellings_of_a_list_of_corners(zeros):
    assert Type3(zeros=zeros, poles=[1, 2], gain=1).zeros == pytest.approx((4000 * math.pi, 5000 * math.pi))


def test_a_round_corner_without_a_unit_gets_a_warning():
    keys = Type2(zeros=[2000], poles=["50000 rad/s"], gain=100)
    assert designed(CURRENT_MODE, 5e-6, keys.replace(gain=200)).warnings == (
        "controller.zeros: 2000 has no unit, so it is in rad/s, which is 318.3 Hz. "
        'Write "2000 Hz" or "2000 rad/s"',
    )
    assert not designed(CURRENT_MODE, 5e-6, keys.replace(zeros=[math.tau * 300])).warnings


def test_corner_frequencies_with_a_crossover():
    keys = {"type": "2p2z", "zeros": "1 kHz", "poles": ["50 kHz"], "crossover": "8 kHz"}
    found = designed(f"-{CURRENT_MODE}", 5e-6, keys, compute_delay=0.5)
    assert abs(loop_gain(found, math.tau * 8e3)) == pytest.approx(1, rel=1e-5) and found.analysis.stable


@pytest.mark.parametrize(
    ("keys", "plant", "words"),
    [
        (Type3(crossover="15 kHz", phase_margin=55), BOOST, "right-half-plane zero near 8000 Hz"),
        (Type2(crossover="10 kHz", phase_margin=55), BUCK, 'boost of 1.. degrees.*type = "type3"'),
        (Lead(crossover="20 kHz", phase_margin=80), "1e8/s^2", "gives less than 90"),
    ],
)
def test_what_a_refusal_offers_can_be_reached(keys, plant, words):
    with pytest.raises(DesignError, match=words) as refusal:
        designed(plant, 5e-6, keys)
    offers = re.findall(r'(crossover|phase_margin|type) = ("[^"]*"|\d+)', str(refusal.value))
    assert offers
    for key, value in offers:
        changed = {name: getattr(keys, name) for name in ("type", "crossover", "phase_margin")}
        assert designed(plant, 5e-6, changed | {key: value.strip('"')}).analysis.stable


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "phase_margin: is missing"),
        ({"phase_margin": 50}, "crossover: is missing"),
        ({"crossover": 1, "phase_margin": 50, "gain": 1}, "gain: contradicts phase_margin"),
        ({"zeros": [1], "gain": 1}, "poles: is missing"),
        ({"zeros": [1], "poles": [2, 3], "gain": 1}, "poles: lists 2.*1 beside its integrator"),
        ({"zeros": [-1], "poles": [2], "gain": 1}, r"zeros\[1\]: is -1.*not a root"),
        ({"zeros": [1], "poles": [2]}, "gain: is missing"),
        ({"zeros": [1], "poles": [2], "gain": 1, "crossover": 1}, "gain: contradicts crossover"),
        ({"crossover": "500 Hz", "phase_margin": 50}, "crossover: .*Nyquist"),
        ({"kp": 1}, 'kp: is a key of type = "pid"'),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(SpecError, match=message):
        spec_of("1/s", 0.001, {"type": "Type II"} | keys)
