"""Version 1 of the baseline for the released signature, and version 2 for any other."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from support import drive, toy
from support.controllers import pid, spec_of

import bitloop
from bitloop.program.interface import Role
from bitloop.regression import baseline, differences
from bitloop.regression.baseline import Baseline, FormatRecord, SourceText
from bitloop.regression.signature import Signature, SignatureV1, signature_of
from bitloop.regression.snapshot import spec_keys
from bitloop.regression.vectors import record_vectors
from bitloop.run.host import HostRunner

SINGLE = toy.interface("q15")


def test_the_released_signature_stays_version_1():
    assert isinstance(signature_of(SINGLE), SignatureV1)
    assert isinstance(signature_of(replace(SINGLE, setters=())), SignatureV1)


@pytest.mark.parametrize(
    "change",
    [
        {"setters": drive.INTERFACE.setters[1:2]},
        {"setters": drive.INTERFACE.setters},
        {"inputs": (*SINGLE.inputs, *drive.INTERFACE.with_role(Role.FEEDFORWARD))},
        {"inputs": SINGLE.inputs[::-1]},
    ],
)
def test_any_other_signature_needs_version_2(change):
    signature = signature_of(replace(SINGLE, **change))
    assert isinstance(signature, Signature)
    (finding, *_) = differences.in_interface(signature_of(SINGLE).latest(), signature)
    assert finding.fails


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """The toy drive's baseline, written and read again."""
    with HostRunner(drive.INTERFACE, drive.FOLDER) as runner:
        vectors = record_vectors(runner, drive.INTERFACE, [(1000, 0, 0, 0.0, 2048, 0)])
    text = SourceText(banner="", files={}, constants={})
    entry = FormatRecord(figures={}, text=text, interface=signature_of(drive.INTERFACE), vectors=vectors)
    whole = Baseline(
        bitloop="1", compiler="", spec_file="", spec={}, coefficients={}, formats={"mixed": entry}
    )
    path = tmp_path_factory.mktemp("drive") / "drive.baseline.json"
    path.write_text(baseline.dumps(whole))
    assert baseline.read(path) == whole
    return path


def test_the_keys_of_version_2(recorded):
    document = json.loads(recorded.read_text())
    interface = document["formats"]["mixed"]["interface"]
    assert document["format_version"] == 2
    assert list(interface) == ["name", "inputs", "output", "setters", "split_step"]
    assert interface["inputs"][-1] == {
        "name": "feedforward",
        "ctype": "int16_t",
        "scale": 0.1,
        "unit": "%",
        "role": "feedforward",
    }
    assert interface["setters"][-1] == [
        "saturated",
        [{"name": "direction", "ctype": "int16_t", "scale": 1.0}],
    ]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("/* a deadband */", "", None),
        ("- inner + extra", "- inner", " rad/s, current "),
        ("clamp(to, -5000, 5000)", "clamp(to, -5000, 5100)", '"extreme inputs"'),
        ("clamp(low, -1000, 1000)", "-1000", '"limit"'),
        (" || s->direction < 0", "", '"saturated"'),
    ],
)
def test_the_c_is_called_from_the_baseline_alone(recorded, tmp_path, old, new, words):
    entry = baseline.read(recorded).formats["mixed"]
    with HostRunner(entry.signature.interface("mixed"), drive.edited(tmp_path, old, new)) as runner:
        messages = [finding.message for finding in differences.in_outputs(entry, "mixed", runner)]
    assert words in messages[0] if words else not messages


def test_scenarios_keep_the_hash_that_the_release_gave_them():
    first = {"samples": 9, "disturbance": 0.5}
    second = {"duration": 1, "setpoint": [[0.1, 0.5]], "noise": 0.01, "seed": 3, "name": "b"}

    def hashed(*scenarios):
        return spec_keys(spec_of(pid(kp=1), sample_time=0.001, scenarios=scenarios))["scenario"]

    assert hashed(first, second) == "15b619108a96e6ee"
    assert hashed(first | {"initial": 0.25}, second) != "15b619108a96e6ee"


def test_a_committed_baseline_of_version_2_still_checks_its_c(tmp_path, edit):
    folder = shutil.copytree(Path(__file__).parent / "fixtures" / "v2", tmp_path / "team")
    assert json.loads((folder / "drive.baseline.json").read_text())["format_version"] == 2
    assert bitloop.check(folder / "drive.toml").passed
    edit(folder / "generated" / "drive_q15.c", "s->current_limit_high = (", "s->current_limit_high = -(")
    assert not bitloop.check(folder / "drive.toml").passed
