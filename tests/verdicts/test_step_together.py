"""The keys of the whole control step together, with resume, tune and the split step, through each command."""

import re

import pytest
from rig.devices import Firmware, selftest, terminal
from support.commands import cli, succeed
from support.controllers import FORMATS
from support.loops import loop_spec
from support.manual import blocks
from support.tools import need

import bitloop
from benchmarks.mutation import branches
from bitloop.build import Build
from bitloop.review.page.summary import loop_summary
from bitloop.review.page.traces import linear_response
from bitloop.run.targets import TARGETS
from bitloop.simulate.stress import stress

NOTCH = "(s^2 + 20s + 400^2) / (s^2 + 400s + 400^2)"
CALLS = {
    "samples": 500,
    "start": "resume",
    "settles": False,
    "feedforward": "2*sin(20*t)",
    "limit": [[0.1, -3, 5], [0.5, -12, 12]],
    "saturated": [[0.3, 1], [0.55, -1], [0.7, 0]],
}
COMMON = {"deadband": 0.2, "integral_limit": (-9, 10), "external_saturation": True}

SPEED = loop_spec(
    "25/(0.5s+1)",
    0.002,
    {
        "type": "pid",
        "kp": 0.5,
        "ki": 4,
        "kd": 0.002,
        "filter_time": 0.01,
        "tunable": {"kp": (0.2, 1)},
        **COMMON,
    },
    {"range": (-400, 400), "counts": (0, 4095), "valid": (-100, 390), "filter": NOTCH},
    {"range": (-12, 12), "counts": (2000, 0), "adjustable": True, "rate_limit": 300},
    {
        **CALLS,
        "initial": 50,
        "setpoint": [[0.02, 200], [0.6, 80]],
        "tune": [{"time": 0.2, "kp": 0.8}],
        "sensor_fault": [{"time": 0.4, "reading": 400, "duration": 0.01}],
    },
    setpoint={"rate_limit": 15000, "filter": "1/(0.01s + 1)"},
    feedforward={"range": (-5, 5), "tf": "0.002s + 0.02"},
    split_step=True,
    name="speed",
)
ANGLE = loop_spec(
    "200/(s*(0.05s+1))",
    0.002,
    {
        "type": "transfer_function",
        "tf": "0.1*(s + 2)/s * (0.05s + 1)/(0.01s + 1)",
        "tunable": {"gain": (0.5, 2)},
        **COMMON,
    },
    {"range": (0, 360), "wrap": True, "filter": "1/(0.003s + 1)"},
    {"range": (-12, 12), "adjustable": True, "rate_limit": 1000},
    {**CALLS, "initial": 340, "setpoint": "340 + 800*t", "tune": [{"time": 0.2, "gain": 1.5}]},
    setpoint={"rate_limit": 1500, "filter": "1/(0.01s + 1)"},
    feedforward={"range": (-5, 5), "tf": "0.004s"},
    split_step=True,
    name="angle",
)
both = pytest.mark.parametrize("spec", [SPEED, ANGLE], ids=lambda spec: spec.name)


@both
def test_all_verdicts_on_the_host_and_on_every_target(spec):
    """The host gets every format. The targets share them out, and each gets a fixed and a float one."""
    need("simavr", "simavr"), need("avr-gcc", "gcc-avr")
    on_host = bitloop.verify(
        spec, formats=FORMATS, cflags="-O1 -fsanitize=undefined -fno-sanitize-recover=all"
    )
    on_targets = bitloop.verify(spec, formats=["q15" if spec is SPEED else "f32"], targets=TARGETS)
    assert [text for result in (on_host + on_targets).results for text in result.failures] == []
    assert {run.target for run in on_targets.runs} == set(TARGETS)


@both
@pytest.mark.parametrize("format", ["q15", "f32"])
def test_the_stress_inputs_take_every_branch(spec, format, tmp_path):
    need("gcov", "gcc")
    build = Build.of(spec, [format])
    build.write(tmp_path)
    program, source = build.realizations[0].program, tmp_path / f"{spec.name}_{format}.c"
    lines = ["", *source.read_text().splitlines()]
    assert [lines[n] for n, taken in branches(program.interface, source, stress(program)) if not taken] == []


def test_record_and_check(tmp_path):
    spec = ANGLE.replace(formats=["f32"])
    options = {"source": tmp_path, "baseline": tmp_path / "angle.baseline.json"}
    source = next(path for path in bitloop.generate(spec, tmp_path) if path.suffix == ".c")
    bitloop.record(spec, **options)
    text, count = re.subn(r"s->limit_low = ", "s->limit_low = -1.0f + ", source.read_text())
    source.write_text(text)
    (result,) = bitloop.check(spec, **options).results
    assert count and "output" in [finding.kind for finding in result.findings if finding.fails]


def test_the_selftest_and_hil(tmp_path):
    spec = SPEED.replace(formats=["f32"])
    bitloop.export(spec, tmp_path)
    assert selftest(tmp_path, "speed_f32", tmp_path) == -1
    with terminal(Firmware(tmp_path, "speed_f32", tmp_path)) as port:
        assert bitloop.hil(spec, port, boot_time=0, timeout=30).passed


def test_the_report_names_the_keys_and_its_step_response_is_the_linear_one():
    design = bitloop.design(SPEED)
    response, _ = linear_response(design, 1, 0)  # with the deadband, it would end at 0.8
    assert response[-1] == pytest.approx(1, abs=0.02)
    assert loop_summary(design)["whole_step"][0][0] == "measurement.valid"


def test_the_manual(tmp_path):
    (tmp_path / "drive.toml").write_text(blocks("docs/control-step.md", "toml")[0])
    (tmp_path / "control.c").write_text(*blocks("docs/control-step.md", "c"))
    done = cli("verify", tmp_path / "drive.toml", "-o", tmp_path)
    assert done.exit_code == 0 and "warning" not in done.output
    succeed(need("gcc", "gcc"), "-Wall", "-Werror", "-c", "control.c", cwd=tmp_path)
    design = " ".join(cli("design", tmp_path / "drive.toml").stdout.split())
    assert "output.rate_limit: at most 500 V a second, or 0.5 V a sample" in design
    assert "The linear figures leave out setpoint.rate_limit, output.rate_limit" in design
