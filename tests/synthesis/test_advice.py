"""Whatever a message advises gives a stable loop."""

import math
import re

import pytest
from synthesis.loops import designed

from bitloop import Compensator, Deadbeat, Pid, design
from bitloop.spec import Plant

DIPPING_BUCK = "12/(1e-9*s^2 + 1e-5*s + 1)", 2e-6, Compensator("400*(1 + s/2e4)^2/(s*(1 + s/6e5))")


def test_the_advice_starts_from_the_last_crossover():
    found = designed(*DIPPING_BUCK, compute_delay=1)
    crossings, advice = found.analysis.margins.phase_crossings, found.advice
    assert len(crossings) == 3 and found.analysis.bandwidth < crossings[-1].frequency / 5
    assert advice.rate_over_bandwidth == pytest.approx(5e5 * math.tau / crossings[-1].frequency)
    assert "last crossover" in advice.notes[0]
    assert advice.sample_rate * math.tau / crossings[-1].frequency * 1.05 >= 30 and advice.sample_rate < 5e5


@pytest.mark.parametrize(
    ("arguments", "advised"),
    [
        (DIPPING_BUCK, True),
        (("1/s", 1, Pid(kp=0.6)), True),
        (("1/s", 1, Pid(kp=1.2)), True),
        (("1/s", 1, Pid(kp=0.01)), True),
        (("1/s", 1, Pid(kp=0.3)), False),
        (("1/s^2", 0.01, Pid(kp=1, kd=0.05)), False),  # the hold alone would take its 3 degrees
        ((Plant("0.01/(z-1)"), 1, Pid(kp=1)), False),
        (("1/s", 1, Compensator("0.01*z/(z-0.1)")), False),
    ],
)
def test_a_rate_is_named_only_if_it_works(arguments, advised):
    found = designed(*arguments)
    rates = re.findall(r"at ([\d.]+) Hz", " ".join(found.advice.notes))
    assert list(map(float, rates)) == [found.advice.sample_rate] * advised
    for rate in rates:
        other = design(found.spec.replace(sample_rate=rate)).analysis
        assert other.peak_sensitivity < 1.2 * found.analysis.peak_sensitivity


@pytest.mark.parametrize(
    ("plant", "controller", "fix"),
    [
        ("1/(s+1)", Compensator("1/(s+30)", method="forward_euler"), 'set method = "tustin"'),
        ("-99/(s+1)", Compensator("1/(s+30)", method="forward_euler"), "the loop is not stable either"),
        ("1/(s+1)^2", Compensator("1 + s", prewarp=1), 'set method = "backward_euler"$'),
        ("1/(s+1)", Pid(kp=1, kd=0.01, derivative="tustin", filter_time=0.01), "set filter_time = 0.05, or"),
        ("1/(s+1)", Pid(kp=30, kd=0.01, derivative="tustin", filter_time=0.01), "change the gains too"),
        ("1/(s^2+s+1600)", Pid(kp=1), "at a sample rate of 25 Hz"),
        ("1/(s^2+s+1600)", Pid(kp=200), "aliased$"),
        ("1/(s*(s+1))", Deadbeat(), "extra_samples = 4 allows .* sample_time = 0.2 allows"),
    ],
)
def test_a_fix_is_named_only_if_it_works(plant, controller, fix):
    assert re.search(fix, designed(plant, 0.1, controller).warnings[-1 if "aliased" in fix else 0])
