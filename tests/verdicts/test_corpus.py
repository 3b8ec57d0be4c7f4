"""A slice of the corpus that `make corpus` runs whole: each family at each order."""

import pytest
from support.controllers import FORMATS

from benchmarks.cascade_loops import cascade
from benchmarks.corpus import judge, vary
from benchmarks.state_feedback_loops import state_feedback_loop


@pytest.mark.parametrize("index", range(0, 24 * 5, 5))
def test_a_loop_passes_every_verdict_in_every_format(index):
    assert judge(index) == dict.fromkeys(FORMATS, ("passed", ""))


@pytest.mark.parametrize(
    "index",
    [
        pytest.param(285, id="back-calculation under a setpoint weight"),
        pytest.param(302, id="deadbeat with external saturation"),
        pytest.param(330, id="velocity form with external saturation"),
    ],
)
def test_a_hard_combination_passes_too(index):
    assert judge(index) == dict.fromkeys(FORMATS, ("passed", ""))


@pytest.mark.parametrize("index", [15, 35, 55])
def test_a_loop_passes_with_the_cheaper_arithmetic_too(index):
    assert judge(index, "speed") == dict.fromkeys(FORMATS, ("passed", ""))


@pytest.mark.parametrize("index", [0, 10, 29, 40, 65, 83, 112])
def test_a_broken_loop_fails_and_a_disturbed_one_passes(index):
    wrong = vary(index)
    assert len(wrong) >= 7 and not any(wrong.values())


@pytest.mark.parametrize("index", [1, 12, 19])
def test_state_feedback_passes_every_verdict_in_every_format(index):
    assert judge(index, draw=state_feedback_loop) == dict.fromkeys(FORMATS, ("passed", ""))


@pytest.mark.parametrize("index", [0, 5, 18])
def test_a_cascade_passes_every_verdict_in_every_format(index):
    assert judge(index, draw=cascade) == dict.fromkeys(FORMATS, ("passed", ""))
