"""Hand-written C behind an adapter."""

import json
import re
import shlex
from pathlib import Path

import pytest
from support.commands import cli
from support.manual import blocks

import bitloop
from bitloop.errors import RunError

pytestmark = pytest.mark.usefixtures("team")
FILES = ["adapter.c", "speed.c"]


def verify(**options):
    return bitloop.verify("speed.toml", adapter=FILES, **options)


def failures(verification):
    return "\n".join(text for result in verification.results for text in result.failures)


def test_the_example_in_the_docs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *files, commands = blocks("docs/existing-firmware.md")
    for name, text in zip(("speed.c", "speed.toml", "adapter.c"), files, strict=True):
        Path(name).write_text(text)
    done = [cli(*shlex.split(line)[1:]) for line in commands.splitlines()]
    assert [one.exit_code for one in done] == [0, 0, 0]
    assert re.search(r"phase margin +8\d\.\d+ degrees +at least 60", done[0].stdout)
    assert "bit-exact" not in done[0].stdout


def test_json_claims_no_bit_exactness_and_the_trace_has_every_sample():
    done = cli("verify", "speed.toml", *(f"--adapter={name}" for name in FILES), "--json", "--trace", "t")
    result = json.loads(done.stdout)["results"][0]
    assert (result["bit_exact"], result["faithful"], result["meets_requirements"]) == (None, True, True)
    _, *lines = sorted(Path("t").iterdir())[0].read_text().splitlines()
    gaps = [abs(float(line.split(",")[-1]) - float(line.split(",")[-2])) for line in lines]
    assert (len(gaps), max(gaps)) == (result["samples"], result["deviation"])


def test_the_figures_are_the_firmwares_and_not_the_designs(edit):
    edit("speed.c", "KI 320", "KI 3200")
    found = verify()
    edit("speed.toml", "ki = 0.5859", "ki = 5.859")
    actual, measured = bitloop.design("speed.toml").analysis, found.results[0].measured
    assert measured["phase_margin"] == pytest.approx(actual.margins.phase, abs=0.1)
    assert measured["gain_margin_db"] == pytest.approx(actual.margins.gain_db, abs=0.1)
    assert measured["overshoot"] == pytest.approx(actual.step.overshoot, abs=0.5)
    assert not found.results[0].faithful
    assert "below require.phase_margin" in failures(found) and "above require.overshoot" in failures(found)


def test_windup_fails_only_the_scenario_with_limits(edit):
    edit("speed.c", "integral = demand - KP * error;", "integral += KI * error / (integral / FULL ? 64 : 1);")
    assert [result.scenario for result in verify().results if not result.faithful] == ["limits"]


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("speed.c", "KI 320", "KI 40000", "does not come to rest"),
        ("speed.c", "(int32_t)target - adc", "-(int32_t)target - adc", "stuck at a limit"),
        ("speed.c", "KI 320", "KI 0", "above require.steady_state_error"),
        ("adapter.c", "duty * 0.012", "duty * 0.0121", "outside output.range"),
        ("adapter.c", "duty * 0.012", "NAN", "the output is nan V"),
        (
            "adapter.c",
            "double bitloop_adapter_step(double",
            "float bitloop_adapter_step(float",
            "does not compile",
        ),
        ("adapter.c", "bitloop_adapter_init", "my_init", "bitloop_adapter_init"),
        ("speed.c", "speed_update", "speed_step", "does not link"),
        (
            "speed.c",
            "int32_t demand",
            "*(volatile int *)0 = 0; int32_t demand",
            "bitloop_adapter_step crashed",
        ),
    ],
)
def test_faults(edit, file, old, new, words):
    edit(file, old, new)
    found = verify()
    assert not found and words in failures(found)
    json.dumps(found.to_dict(), allow_nan=False)


def test_what_cannot_be_measured_is_not_passed(edit):
    edit("adapter.c", "return duty * 0.012;", "return setpoint / 25;")
    found = verify()
    assert "phase_margin" not in found.results[0].measured
    assert "no phase margin was measured" in failures(found)
    assert any("margins could not be measured" in note for note in found.notes)


def test_a_real_tree_with_headers_macros_and_a_main(edit, monkeypatch):
    Path("my include").mkdir()
    Path("my include/gains.h").write_text("#ifdef HOST\n#define KP 30000\n#endif\n")
    edit("speed.c", "#define KP 30000", "void hal(void);\nint main(void) { hal(); }\n#include <gains.h>\n")
    bitloop.record("speed.toml", cflags='-O1 -I "my include" -DHOST')
    monkeypatch.chdir("..")
    Path("team").rename("moved")
    edit("moved/my include/gains.h", "30000", "30001")
    (outcome,) = bitloop.check("moved/speed.toml").results
    assert not outcome.passed and outcome.causes == ("source",)
    failing = [finding.kind for finding in outcome.findings if finding.fails]
    assert failing == ["output"] and "constant KP: 30000 -> 30001" in str(outcome.findings)


def test_c_that_does_not_repeat_itself_has_no_baseline(edit):
    edit("adapter.c", "#include <math.h>", "#include <math.h>\n#include <stdlib.h>")
    edit("adapter.c", "duty * 0.012", "duty * (0.012 - rand() * 1e-20)")
    with pytest.raises(RunError, match="other outputs each time"):
        bitloop.record("speed.toml")


def test_a_stricter_version_does_not_fail_unchanged_firmware(monkeypatch, upgrade):
    monkeypatch.setattr("bitloop.simulate.fidelity.tolerance", lambda spec, sensor: 1e-9)
    assert not bitloop.check("speed.toml")
    upgrade()
    found = bitloop.check("speed.toml")
    assert found and "not faithful" in str(found)


def test_a_new_experiment_that_crashes_unchanged_firmware_is_only_reported(monkeypatch, upgrade):
    def crash(*_):
        raise RunError("it crashed")

    monkeypatch.setattr("bitloop.regression.checking.judge", crash)
    assert not bitloop.check("speed.toml")
    upgrade()
    found = bitloop.check("speed.toml")
    assert found and "it crashed" in str(found)
