"""The examples and the benchmarks on every emulated instruction set."""

import pytest
from support.controllers import BENCH, EXAMPLES, FORMATS, short
from support.tools import need

import bitloop
from bitloop.run import cost
from bitloop.run.targets import TARGETS


@pytest.mark.parametrize("formats", [FORMATS[:2], FORMATS[2:]], ids=["fixed", "float"])
@pytest.mark.parametrize("spec", [*EXAMPLES, *BENCH], ids=short)
def test_the_same_bits_on_every_target(spec, formats, monkeypatch):
    need("simavr", "simavr"), need("avr-gcc", "gcc-avr")
    if "f32" in formats:  # software floats are slow to count. Every step is still compared
        monkeypatch.setattr(cost, "LEADING_STEPS", 100)
    spec = bitloop.load(spec)
    high, period = spec.measurement.range[1], spec.sample_time
    there_and_back = {
        "name": "steps",
        "samples": 600,
        "setpoint": [[0, 0.9 * high], [300 * period, 0.2 * high]],
    }
    found = bitloop.verify(spec.replace(scenario=[there_and_back]), formats=formats, targets=TARGETS)
    assert found.passed
    everything = {(format, target) for format in formats for target in TARGETS}
    assert {(run.format, run.target) for run in found.runs} == everything - {("f64", "avr")}
    assert all(0 < run.cost.mean <= run.cost.worst for run in found.runs)
    for run in found.runs:
        if (run.format, run.target) in {("f32", "avr"), ("f64", "cortex-m4f")}:  # GCC's software floats loop
            assert run.cost.bound is None and "has a loop" in run.cost.no_bound
        else:
            most = 1.25 if run.format in ("q15", "q31") else 3.5
            assert run.cost.worst <= run.cost.bound <= most * run.cost.worst, (run.format, run.target)
            assert run.cost.estimated_cycles >= run.cost.bound


def test_c_that_is_only_right_with_a_32_bit_int_fails_on_avr_alone(tmp_path):
    need("simavr", "simavr"), need("avr-gcc", "gcc-avr")
    source = bitloop.generate(BENCH[1], tmp_path, formats="q15")[1]
    source.write_text(
        source.read_text().replace("(int32_t)setpoint - (int32_t)measurement", "setpoint - measurement")
    )
    found = bitloop.verify(BENCH[1], formats="q15", targets=["host", "avr"], source=tmp_path)
    assert {(result.target, result.bit_exact) for result in found.results} == {("host", True), ("avr", False)}
