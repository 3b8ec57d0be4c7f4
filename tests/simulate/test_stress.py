"""The stress inputs reach every branch, and find faults that are put into the C on purpose."""

import random
import re
import shutil

import pytest
from support import drive
from support.controllers import EXAMPLES, pid, short, spec_of
from support.tools import need

import bitloop
from benchmarks.mutation import branches, stress_check, try_mutants
from bitloop.build import Build
from bitloop.simulate.reference import Reference
from bitloop.simulate.stress import stress, stress_of_interface

TUNABLE = spec_of(
    pid(kp=3, ki=1, kd=0.3, filter_time=0.02, tunable={"kp": (1, 5), "ki": (0, 2)}),
    plant="1 / (s * (0.2*s + 1))",
    sample_time=0.01,
    measurement=(-4, 4),
    output=(-12, 12),
    scenarios=[{"samples": 500, "setpoint": 0.5}],
)


@pytest.fixture(autouse=True)
def gcov():
    need("gcov", "gcc")


def generated(spec, format, folder):
    build = Build.of(spec, [format])
    build.write(folder)
    program = build.realizations[0].program
    return program, folder / f"{program.interface.prefix}.c"


def missed(interface, source, actions):
    lines = source.read_text().splitlines()
    return [lines[number - 1].strip() for number, taken in branches(interface, source, actions) if not taken]


@pytest.mark.parametrize("format", ["q15", "f32"])
@pytest.mark.parametrize("spec", EXAMPLES, ids=short)
def test_every_branch_of_the_examples_is_taken(tmp_path, spec, format):
    program, source = generated(spec, format, tmp_path)
    assert not missed(program.interface, source, stress(program))


def test_every_branch_is_taken_with_several_measurements_and_setters():
    """The toy has a deadband, a valid range, moving limits and external saturation."""
    actions, source = stress_of_interface(drive.INTERFACE), drive.FOLDER / "drive_mixed.c"
    assert not missed(drive.INTERFACE, source, actions)
    assert missed(drive.INTERFACE, source, actions[:5])


def test_a_sample_of_mutants_is_found(tmp_path):
    """Of the kinds that always change what the C does. docs/stress.md explains the others."""
    program, source = generated(TUNABLE, "q15", tmp_path)
    kinds = ("operator", "comparison reversed", "statement removed")

    def sample(mutants):
        return random.Random(0).sample([one for one in mutants if one.kind in kinds], 60)

    tried = try_mutants(
        program.interface, source, [stress_check(Reference(program), stress(program))], sample
    )
    assert [(mutant, found) for mutant, (found,) in tried if not found] == []


@pytest.fixture(scope="module", params=["q15", "f32"])
def committed(request, tmp_path_factory):
    """A format, its C and the baseline of that C."""
    folder = tmp_path_factory.mktemp("committed")
    _, source = generated(TUNABLE, request.param, folder)
    options = {"formats": [request.param], "source": folder, "baseline": folder / "c.baseline.json"}
    return request.param, source, bitloop.record(TUNABLE, **options)


@pytest.mark.parametrize(
    ("function", "pattern", "replacement"),
    [
        pytest.param("tune", r"= \w+_max\d*\(.*, 0(\.0f)?\);", "= 0;", id="no correction at the upper limit"),
        pytest.param("tune", r"= \w+_min\d*\(.*, 0(\.0f)?\);", "= 0;", id="no correction at the lower limit"),
        pytest.param("resume", r"s->(?!bad_input)\w+ = 1u;", "", id="first-step flag left unset"),
    ],
)
def test_verify_and_check_both_find(committed, tmp_path, function, pattern, replacement):
    format, source, baseline = committed
    shutil.copy(source.with_suffix(".h"), tmp_path)
    options = {"formats": [format], "source": tmp_path}
    head, name, rest = source.read_text().partition(f"_{function}(")
    body, end, tail = rest.partition("\n}\n")
    body, count = re.subn(pattern, replacement, body)
    assert count == 1
    (tmp_path / source.name).write_text(head + name + body + end + tail)
    assert function in str(bitloop.verify(TUNABLE, **options).results[0].mismatch)
    (result,) = bitloop.check(TUNABLE, baseline=baseline, **options).results
    assert [finding.kind for finding in result.findings if finding.fails] == ["output"]
