"""The operating point, the disturbance's path, and the keys of a scenario that go with them."""

import math
import re

import numpy as np
import pytest

from bitloop import SpecError
from bitloop.spec import Spec
from bitloop.spec.waveform import waveform

STATES = {"A": [[0, 1], [0, -5]], "B": [0, 5], "C": [1, 0]}


def oven(plant=None, parameters=None, **scenario):
    return Spec(
        sample_time=1,
        parameters=parameters,
        plant=plant or {"tf": "80/(120*s + 1)", "operating_point": {"measurement": 293}},
        controller={"type": "pid", "kp": 0.1},
        measurement={"range": (273, 400)},
        output={"range": (0, 1)},
        scenario=[{"duration": 600, **scenario}] if scenario else None,
    )


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("330 + 5*sin(2*pi*0.01*t)", lambda t: 330 + 5 * math.sin(2 * math.pi * 0.01 * t)),
        ("min(3,2t)", lambda t: min(3, 2 * t)),
        ("max(0, 1.5*t - 2, COS(t))", lambda t: max(0, 1.5 * t - 2, math.cos(t))),
        ("0,5*t^1,5 - exp(-t/tau)", lambda t: 0.5 * t**1.5 - math.exp(-t / 3)),
        ("abs(t - 2)/sqrt(4)", lambda t: abs(t - 2) / 2),
    ],
)
def test_an_expression_in_t_has_the_values_of_python(text, function):
    times = np.linspace(0, 7, 15)
    assert waveform(text, {"tau": 3}, times) == pytest.approx([*map(function, times)], abs=1e-13)


def test_the_functions_of_time_stay_free_as_names_of_parameters():
    assert oven({"tf": "max/(min*s + sin)"}, {"max": 2, "min": 1, "sin": 4}).plant_model().den == (1, 4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"setpoint": "300 + t"}, "setpoint: 401 at 101 s is outside"),
        ({"setpoint": "300 + 1/t"}, "not a finite number at t = 0"),
        ({"setpoint": "300 + k*t"}, "k is not defined"),
        ({"setpoint": "min(300 + t)"}, "has one argument"),
        ({"disturbance": "min(0,5*t, 1)"}, "may be a decimal comma"),
        ({"disturbance": "t", "parameters": {"t": 1}}, "both a parameter and the time"),
        ({"initial": 200}, "setpoint: is 200 until a value is given"),
        ({"require": {"after": 3}}, "require.after: says only from when"),
        ({"require": {"after": 600, "max_error": 1}}, "require.after: is after the last sample"),
        ({"start": "warm"}, "Use init or resume"),
        ({"plant": {"tf": "s/(s + 1)^2"}, "initial": 300}, "initial: the plant has no gain at zero"),
        ({"plant": {"tf": "1/s", "disturbance_tf": "1/z"}}, "disturbance_tf: is in z, and the plant in s"),
        ({"plant": {"tf": "1/s", "disturbance_tf": "s"}}, "disturbance_tf: has more zeros"),
        ({"plant": {"tf": "1/s", "E": [1]}}, "E: goes with A"),
        ({"plant": {**STATES, "E": [1]}}, "E: must be one column"),
        ({"plant": {**STATES, "E": [0, 1], "disturbance_tf": 1}}, "E: contradicts"),
        ({"plant": {"tf": "1/s", "operating_point": {"output": "u"}}}, "operating_point.output: u is not"),
    ],
)
def test_a_bad_value_names_its_key(keys, message):
    with pytest.raises(SpecError, match=re.escape(message)):
        oven(**keys)


def test_the_digest_follows_the_meaning_of_the_new_keys():
    def digest(parameters=None, **keys):
        return oven({"tf": "1/(s + 1)", **keys}, parameters).digest()

    assert digest() == digest(operating_point={"output": 0}) != digest(operating_point={"output": 1})
    assert digest(operating_point={"measurement": 293}) == digest(
        {"room": 293}, operating_point={"measurement": "room"}
    )
    assert digest() != digest(disturbance_tf="1/(s + 1)") == digest(disturbance_tf="2/(2s + 2)")


def test_a_setpoint_of_zero_is_not_the_default_after_a_warm_start():
    spec = oven({"tf": "1/(s + 1)"}).replace(measurement={"range": (-1, 1)})
    stay, fall = (spec.replace(scenario={"samples": 9, "initial": 1, **k}) for k in ({}, {"setpoint": 0}))
    assert stay.canonical() != fall.canonical()
