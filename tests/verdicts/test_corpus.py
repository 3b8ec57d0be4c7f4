"""A slice of the corpus that `make corpus` runs whole: each family at each order."""

import pytest
from support.controllers import FORMATS

from benchmarks.corpus import break_loop, judge


@pytest.mark.parametrize("index", range(0, 24 * 5, 5))
def test_a_loop_passes_every_verdict_in_every_format(index):
    assert judge(index) == dict.fromkeys(FORMATS, ("passed", ""))


@pytest.mark.parametrize("index", [0, 10, 26, 40])
def test_a_loop_that_is_broken_on_purpose_does_not_regulate(index):
    caught = break_loop(index)
    assert len(caught) >= 3 and all(caught.values())
