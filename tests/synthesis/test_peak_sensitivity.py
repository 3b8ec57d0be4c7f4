import re

import numpy as np
import pytest
from synthesis.loops import designed

from bitloop import DesignError, SpecError
from bitloop.spec import Pid

PI = Pid(peak_sensitivity=1.4, terms="pi")


@pytest.mark.parametrize(
    ("plant", "delay", "period", "ki"),
    [
        ("1/(s+1)^3", 0, 0.01, 0.3236),
        ("1/(s+1)^3", 15, 0.1, 0.02655),
        ("(1-2s)/(s+1)^3", 0, 0.01, 0.1005),
        ("1/(s*(s+1)^2)", 0, 0.01, 0.01184),
        ("-1/(s+1)^3", 0, 0.01, -0.3236),
    ],
)
def test_known_gains(plant, delay, period, ki):
    found = designed(plant, period, PI, delay)
    assert float(found.law.ki) == pytest.approx(ki, rel=0.006)
    assert 1.398 < found.analysis.peak_sensitivity < 1.4
    assert not found.warnings


def test_the_gains_are_the_same_on_every_machine():
    law = designed("1/(s+1)^3", 0.01, PI).law
    assert (float(law.kp), float(law.ki)) == (0.632494, 0.32309)


def brute_force(found, limit):
    """The largest ki on a grid of gains around the design's, with stability from numpy's roots."""
    plant, period, best = found.plant, float(found.sample_time), 0
    z = np.exp(1j * np.geomspace(1e-5, np.pi, 1500))
    response = np.polyval(plant.num, z) / np.polyval(plant.den, z)
    kis = float(found.law.ki) * np.r_[0.99, 1.01, 1.02, np.geomspace(1.05, 30, 25)]
    for kp in float(found.law.kp) * np.r_[0, np.geomspace(0.05, 20, 201)]:
        loops = (kp + kis[:, None] * period / 2 * (z + 1) / (z - 1)) * response
        for ki in kis[np.abs(1 + loops).min(axis=1) >= 1 / limit]:
            num = np.polymul([kp + ki * period / 2, ki * period / 2 - kp], plant.num)
            if np.abs(np.roots(np.polyadd(num, np.polymul([1, -1], plant.den)))).max() < 1:
                best = max(best, ki)
    return best


@pytest.mark.parametrize(
    ("plant", "delay", "limit"),
    [
        ("1/(s+1)", 0, 1.4),
        ("1/s", 0.33, 2),
        ("9/((s+1)*(s^2+2s+9))", 0, 2),
        ("4/((s+4)*(s-1))", 0, 2),
        ("(s^2+0.1s+4)/((s+1)*(s^2+0.1s+9))", 0.2, 1.6),
        ("(s+6)^2/(s*(s+1)^2*(s+36))", 0, 2),
        ("1", 1, 1.2),
    ],
)
def test_no_larger_ki_keeps_the_limit(plant, delay, limit):
    found = designed(plant, 0.02, PI.replace(peak_sensitivity=limit), delay)
    assert found.analysis.peak_sensitivity <= limit
    assert 0.98 < brute_force(found, limit) / float(found.law.ki) < 1.015


@pytest.mark.parametrize("keys", [{}, {"derivative": "tustin"}, {"integral": "forward_euler"}])
def test_a_pid_beats_the_pi_and_gets_a_filter(keys):
    found = designed("1/(s+1)^3", 0.01, Pid(peak_sensitivity=1.4, **keys))
    law, share = found.law, 0.5 if "derivative" in keys else 1
    assert 1.398 < found.analysis.peak_sensitivity < 1.4 and law.ki > 2 * 0.3236
    assert float(1 / law.derivative_gain) - share * 0.01 == pytest.approx(
        float(law.kd / law.kp) / 10, rel=1e-4
    )
    assert not found.warnings


def test_the_gains_that_are_shown_give_the_same_controller():
    found = designed("1/(s+1)^3", 0.01, Pid(peak_sensitivity=1.4))
    assert designed("1/(s+1)^3", 0.01, Pid(**found.to_dict()["pid"])).controller == found.controller


def test_a_sharp_resonance_holds_the_crossover_far_below_it():
    """At 10 rad/s the loop gain is about -kp / 2, and it must stay 1 / 1.4 away from -1."""
    law = designed("1/(s*(s^2+0.02s+100))", 0.01, PI).law
    assert float(law.kp) == pytest.approx(2 * (1 - 1 / 1.4), rel=0.02)


def test_a_given_filter_is_kept():
    law = designed("1/(s+1)^3", 0.01, Pid(peak_sensitivity=1.4, filter_time=0.24)).law
    assert law.derivative_gain == 4


@pytest.mark.parametrize("plant", ["1/s^2", "1/(s^2+1)", "1/(s^2-1)"])
def test_plants_that_need_the_derivative(plant):
    assert designed(plant, 0.01, Pid(peak_sensitivity=2)).analysis.peak_sensitivity <= 2


def test_what_a_refusal_offers_can_be_reached():
    with pytest.raises(DesignError, match='can be reached: terms = "pid"') as refusal:
        designed("4/((s+4)*(s-1))", 0.02, PI)
    limit = float(re.search(r"peak_sensitivity = ([\d.]*\d)", str(refusal.value))[1])
    for keys in ({"peak_sensitivity": limit}, {"terms": "pid"}):
        assert designed("4/((s+4)*(s-1))", 0.02, PI.replace(**keys)).analysis.stable


def test_a_plant_that_blocks_dc():
    with pytest.raises(DesignError, match="zero at z = 1"):
        designed("s/(s+1)^2", 0.02, PI)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kp": 1}, "kp: contradicts peak_sensitivity"),
        ({"crossover": 1}, "crossover: contradicts peak_sensitivity"),
        ({"terms": "pd"}, "terms: has no ki"),
        ({"peak_sensitivity": 1}, "Give 1.01 or more"),
        ({"filter_time": 0}, "filter_time: is 0"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(SpecError, match=message):
        PI.replace(**keys)
