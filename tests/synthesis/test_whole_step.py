"""The keys of the whole control step, as far as the spec and the linear design go."""

from fractions import Fraction

import numpy as np
import pytest
from synthesis.loops import spec_of

from bitloop import BitloopError, Compensator, Deadbeat, Pid, Type2, design
from bitloop.lti import frequency_response

NOTCHES = "(s^2 + 1e6)/(s^2 + 500s + 1e6) * (s^2 + 4e6)/(s^2 + 5000s + 4e6) / (s/900 + 1)"
PI = {"type": "pid", "kp": 0.5, "ki": 10}


def changed(controller=PI, **tables):
    spec = spec_of("25/(0.5s+1)", 0.001, controller)
    return spec.replace(**{name: getattr(spec, name).replace(**keys) for name, keys in tables.items()})


def test_each_notch_is_exact_at_its_frequency():
    model = design(changed(measurement={"filter": NOTCHES})).filters.measurement
    assert np.abs(frequency_response(model, [0, 1000, 2000])) == pytest.approx([1, 0, 0], abs=1e-12)
    assert sum(model.exact_num) == sum(model.exact_den)


def test_the_paths_hold_the_filters_and_the_feedforward():
    found = design(
        changed(
            PI | {"setpoint_weight": 0.5},
            measurement={"filter": "0.2z/(z - 0.8)"},
            setpoint={"filter": "1/(0.01s + 1)"},
            feedforward={"tf": "0.02s + 0.04"},
        )
    )
    z = np.exp(0.3j)
    s, backward = 2000 * (z - 1) / (z + 1), 1000 * (z - 1) / z
    feedback = (0.5 + 10 / s) * 0.2 * z / (z - 0.8)
    forward = (0.25 + 10 / s + 0.02 * backward + 0.04) / (0.01 * s + 1)
    got = [frequency_response(path, [300])[0] for path in (found.controller, found.setpoint_path)]
    assert got == pytest.approx([feedback, forward], rel=1e-12)
    assert found.controller.exact_den == found.setpoint_path.exact_den


@pytest.mark.parametrize("kind", [Pid, Type2])
def test_tuning_counts_the_filter(kind):
    margins = design(
        changed(kind(crossover=50, phase_margin=55), measurement={"filter": NOTCHES})
    ).analysis.margins
    assert (margins.phase, margins.phase_frequency) == pytest.approx((55, 50))


def test_other_designs_count_the_filter():
    lagging = {"filter": "1/(0.01s + 1)"}
    tuned = design(changed(Pid(peak_sensitivity=1.4), measurement=lagging))
    assert 1.398 < tuned.analysis.peak_sensitivity < 1.4
    assert design(changed(Deadbeat(), measurement=lagging)).analysis.stable


def test_a_turn():
    assert design(changed()).turn is None
    assert design(changed(measurement={"wrap": True})).turn == 20
    found = design(changed(measurement={"wrap": True, "counts": (99, 0), "filter": "0.1001z/(z - 0.9)"}))
    assert found.turn == Fraction(2000, 99) and found.filters.measurement.num == (0.1, 0)


def test_the_keys_of_every_family():
    keys = Compensator("0.5 + 10/s", integral_limit=3, tunable={"Bumpless": "no", "gain": [0.5, 2]})
    assert (keys.integral_limit, keys.bumpless, list(keys.tunable)) == ((-3, 3), False, ["gain"])
    assert not keys.replace(deadband=0.1).bumpless
    found = design(changed(keys))
    assert found.law.gain == (0.5, 2) and not found.warnings


def test_each_key_changes_the_digest_and_its_spelling_does_not():
    tables = [
        {},
        {"measurement": {"valid": (0, 8)}},
        {"measurement": {"filter": "1/(s + 1)"}},
        {"setpoint": {"filter": "1/(s + 1)"}},
        {"setpoint": {"rate_limit": 5}},
        {"output": {"rate_limit": 5}},
        {"feedforward": {"tf": 0.04}},
        {"controller": PI | {"tunable": {"kp": (0, 1)}}},
        {"controller": PI | {"tunable": {"kp": (0, 1), "bumpless": False}}},
    ]
    assert len({changed(**keys).digest() for keys in tables}) == len(tables)
    assert changed(setpoint={"filter": {"num": 2, "den": [2, 2]}}).digest() == changed(**tables[3]).digest()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"output": {"rate_limit": 0}}, "rate_limit: is 0. Give a rate above 0"),
        ({"output": {"wrap": True}}, r"output.wrap: is a key of \[measurement\]"),
        ({"measurement": {"rate_limit": 1}}, r"measurement.rate_limit: is a key of \[output\] and"),
        ({"measurement": {"valid": (100, 4000)}}, "measurement.valid: lies outside"),
        ({"measurement": {"filter": "1/(1 - s)"}}, "measurement.filter: it is not stable.*s = 1"),
        ({"measurement": {"filter": "1/(s^2 + 1)"}}, "not stable"),
        ({"setpoint": {"filter": "0.1/(z - 1)"}}, "setpoint.filter: it is not stable.*z = 1"),
        ({"setpoint": {"filter": "1/(s + 100)"}}, "gain at rest is 0.01"),
        ({"setpoint": {"filter": "s + 1"}}, "more zeros than poles"),
        ({"setpoint": {"filter": "1/(tau*s + 1)"}}, "parameters are for the plant only"),
        ({"measurement": {"filter": "(s^2 + 1e8)/(s + 1e4)^2"}}, "notch.*Nyquist"),
        ({"measurement": {"filter": "100 Hz"}}, "is a frequency.*s/628.319"),
        ({"feedforward": {"tf": "1/s"}}, "feedforward.tf: it is not stable"),
        ({"feedforward": {"counts": (0, 1)}}, "counts: has no effect"),
        ({"feedforward": {"tf": 1}, "measurement": {"wrap": True}}, "jump at each turn"),
        ({"controller": PI | {"setpoint_weight": 0}, "measurement": {"wrap": True}}, "must be 1"),
        ({"controller": PI | {"deadband": 20}}, "controller.deadband: .*never act"),
        ({"controller": PI | {"integral_limit": 0}}, "integral_limit: is 0"),
        ({"controller": Pid(kp=1, integral_limit=1)}, "integral_limit: this controller has no integrator"),
        ({"controller": Compensator("(s+1)^2/s^2", integral_limit=1)}, "other slow poles"),
        ({"controller": Pid(kp=1, external_saturation=True)}, "could wind up"),
        ({"controller": PI | {"tunable": {"bumpless": False}}}, "tunable.bumpless: has no effect"),
        ({"controller": PI | {"tunable": {"gain": (0, 2)}}}, "tunable.gain: unknown key"),
        ({"controller": Deadbeat(tunable={"gain": (2, 3)})}, "tunable.gain: leaves out 1"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(BitloopError, match=message):
        design(changed(**keys))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"controller": Compensator("0.5 + 10/s", tunable={"gain": (0, 100)})},
            "stable only for 0 < gain < 80",
        ),
        ({"controller": Compensator("0.5", tunable={"gain": (0, 2)})}, "a new gain acts at once"),
        ({"measurement": {"filter": "0.102z/(z - 0.9)"}}, "gain of 1.02 at rest"),
    ],
)
def test_warnings(keys, words):
    (warning,) = design(changed(**keys)).warnings
    assert words in warning


def test_a_loop_that_is_unstable_between_two_stable_gains_is_found():
    """By Routh's test this loop is stable for a gain near 0, and again above 4.7."""
    controller = {"type": "pid", "kp": 100, "tunable": {"kp": (0, 200), "bumpless": False}}
    (warning,) = design(spec_of("(s+10)^2/(s+0.1)^3", 0.0001, controller)).warnings
    assert "allows kp = 2.35" in warning


def test_the_tunable_ranges_are_checked_with_the_filter():
    tunable = PI | {"tunable": {"kp": (0.3, 10), "ki": (0, 12)}}
    assert not design(changed(tunable)).warnings
    (warning,) = design(changed(tunable, measurement={"filter": "1/(0.01s + 1)^2"})).warnings
    assert "allows kp = 10" in warning


def test_a_full_turn_as_the_range_of_an_encoder_is_pointed_out():
    encoder = {"wrap": True, "counts": (0, 4095)}
    (warning,) = design(changed(measurement={"range": (0, 360), **encoder})).warnings
    assert "set range = [0, 359.912109375]" in warning
    mended = design(changed(measurement={"range": (0, 359.912109375), **encoder}))
    assert mended.turn == 360 and not mended.warnings
