"""Hand-written C with a feedforward, moving limits, external saturation and `tune`."""

import pytest
from support.loops import loop_spec

import bitloop

SPEC = loop_spec(
    "200/(s + 20)",
    0.002,
    {
        "type": "pid",
        "kp": 0.2,
        "ki": 5,
        "integral": "backward_euler",
        "anti_windup": "none",
        "integral_limit": 12,
        "external_saturation": True,
        "tunable": {"kp": (0.1, 0.4), "bumpless": False},
    },
    (-100, 100),
    {"range": (-12, 12), "adjustable": True},
    feedforward={"range": (-5, 5)},
    require={"phase_margin": 60},
    name="pump",
)

ADAPTER = """
#include <math.h>
static double integral, kp = 0.2, lowest = -12, highest = 12;
static int blocked;
void bitloop_adapter_init(void) {}
void bitloop_adapter_tune(double gain) { kp = gain; }
void bitloop_adapter_limit(double low, double high) { lowest = low; highest = high; }
void bitloop_adapter_saturated(int direction) { blocked = direction; }
double bitloop_adapter_step(double setpoint, double measurement, double feedforward)
{
    const double error = setpoint - measurement;
    if (error * blocked <= 0) {
        integral = fmin(fmax(integral + 0.01 * error, -12), 12);
    }
    return fmin(fmax(kp * error + integral + feedforward, lowest), highest);
}
"""


@pytest.fixture
def adapter(tmp_path):
    def write(old="", new=""):
        assert old in ADAPTER
        (tmp_path / "adapter.c").write_text(ADAPTER.replace(old, new))
        return [tmp_path / "adapter.c"]

    return write


def test_it_is_recorded_and_a_change_in_a_setter_is_found(adapter, tmp_path):
    baseline = bitloop.record(SPEC, adapter=adapter(), baseline=tmp_path / "pump.baseline.json")
    assert bitloop.check(SPEC, baseline=baseline).passed
    adapter("lowest = low;", "lowest = low - 1e-9;")
    assert not bitloop.check(SPEC, baseline=baseline).passed


@pytest.mark.parametrize(
    ("old", "scenario"),
    [
        (" + feedforward", "feedforward"),
        ("highest = high;", "moving limits"),
        ("blocked = direction;", "external saturation"),
    ],
)
def test_each_fault_fails_its_own_scenario(adapter, old, scenario):
    found = bitloop.verify(SPEC, adapter=adapter(old))
    assert [result.scenario for result in found.results if not result.faithful] == [scenario]


def test_a_missing_function_is_named(adapter):
    found = bitloop.verify(SPEC, adapter=adapter("bitloop_adapter_limit", "other"))
    assert "bitloop_adapter_limit" in found.results[0].failures[0]
