"""Figures measured on running C, against those computed from its coefficients."""

import pytest
from support.tools import ROOT, need

import bitloop
from bitloop.build import Build
from bitloop.handwritten.loop import HostLoop
from bitloop.handwritten.margins import margin_figures
from bitloop.handwritten.response import come_to_rest, step_figures
from bitloop.run.host import HostRunner


def loop(plant, controller):
    sides = {"measurement": {"range": [-1, 1]}, "output": {"range": [-10, 10]}}
    return bitloop.Spec(sample_time=0.001, plant=plant, controller=controller, **sides)


SPECS = {path.stem: path for path in sorted((ROOT / "benchmarks/specs").glob("*.toml"))} | {
    "a margin at zero frequency": loop({"tf": "10 / (s - 10)"}, {"type": "pid", "kp": 4}),
    "two integrators": loop({"tf": "500 / (s*(s + 50))"}, {"type": "pid", "kp": 2, "ki": 10}),
    "a resonant controller": loop(
        {"tf": "1 / (0.02*s + 1)"}, {"type": "transfer_function", "tf": "1 + 20/s + 50*s/(s^2 + 98696)"}
    ),
    "dead time": loop({"tf": "1 / (0.05*s + 1)", "delay": 0.0405}, {"type": "pid", "kp": 0.5, "ki": 9}),
}


@pytest.mark.parametrize("name", SPECS)
def test_measured_equals_computed(name, tmp_path):
    need("gcc", "gcc")
    build = Build.of(SPECS[name], ["q15"])
    build.write(tmp_path)
    program, analysis = build.realizations[0].program, build.realizations[0].analysis
    with HostRunner(program.interface, tmp_path) as runner:
        rest = come_to_rest(HostLoop(runner, build.design, program.interface))
        figures = margin_figures(rest)[0] | step_figures(rest)[0]
    assert figures["phase_margin"] == pytest.approx(analysis.margins.phase, abs=0.1)
    assert figures["gain_margin_db"] == pytest.approx(analysis.margins.gain_db, abs=0.05)
    assert figures["overshoot"] == pytest.approx(analysis.step.overshoot, abs=0.2)
    assert figures["settling_time"] == pytest.approx(analysis.step.settling_time, rel=0.1)
    assert figures["steady_state_error"] == pytest.approx(analysis.step.steady_state_error, abs=0.002)
