"""A slice of the corpus that `make corpus` runs whole: each family at each order."""

import pytest
from support.controllers import FORMATS

from benchmarks.corpus import judge, vary


@pytest.mark.parametrize("index", range(0, 24 * 5, 5))
def test_a_loop_passes_every_verdict_in_every_format(index):
    assert judge(index) == dict.fromkeys(FORMATS, ("passed", ""))


@pytest.mark.parametrize("index", [15, 35, 55])
def test_a_loop_passes_with_the_cheaper_arithmetic_too(index):
    assert judge(index, "speed") == dict.fromkeys(FORMATS, ("passed", ""))


@pytest.mark.parametrize("index", [0, 10, 29, 40])
def test_a_broken_loop_fails_and_a_disturbed_one_passes(index):
    wrong = vary(index)
    assert len(wrong) >= 7 and not any(wrong.values())
