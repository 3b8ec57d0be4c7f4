import decimal
import math
from fractions import Fraction

import numpy as np
import pytest
from lti.oracles import close, with_roots
from support.commands import python

from bitloop import SpecError
from bitloop.lti import (
    StateSpace,
    TransferFunction,
    ZerosPolesGain,
    as_state_space,
    as_transfer_function,
    discretize,
)


def test_the_three_forms_give_the_same_transfer_function():
    wanted = TransferFunction([4, 12], [2, 4, 10])
    assert (wanted.num, wanted.den) == ((2, 6), (1, 2, 5))
    assert as_transfer_function(ZerosPolesGain([-3], [-1 + 2j, -1 - 2j], 2)) == wanted
    assert as_transfer_function(StateSpace([[-1, 2], [-2, -1]], [0, 2], [1, 1])) == wanted


@pytest.mark.parametrize(
    ("num", "den"), [([3], [2]), ([1], [1, 2]), ([2, 1, 7], [1, 0, 3]), ([1, -1], [1, 0, -1])]
)
def test_state_space_and_back_with_nothing_cancelled(num, den):
    model = TransferFunction(num, den, 0.5, delay=1)
    assert as_transfer_function(as_state_space(model)) == model


def test_one_path_of_a_model_with_several():
    model = StateSpace([[-1, 0], [0, -2]], np.eye(2), [[1, 1], [0, 3]], [[0, 0], [0, 1]])
    assert as_transfer_function(model, input=1, output=1) == TransferFunction([1, 6, 5], [1, 3, 2])
    with pytest.raises(SpecError, match="2 input"):
        as_transfer_function(model)


def test_a_float_is_the_decimal_that_it_prints_as():
    assert TransferFunction(np.array([0.1]), [1, 0.3]).exact_den == (1, Fraction(3, 10))


@pytest.mark.parametrize(
    "roots",
    [
        [Fraction(9, 10)] * 12,
        [Fraction(k) for k in range(1, 21)],
        [1 - Fraction(k, 10**12) for k in range(8, 0, -1)],
        [Fraction(10) ** k for k in range(-30, 31, 10)],
        [Fraction(k, 32) for k in range(1, 32)],
        [*(Fraction(k, 10**40) for k in range(1, 9)), *(1 - Fraction(k, 10**12) for k in range(12, 0, -1))],
    ],
    ids=["repeated", "wilkinson", "clustered", "spread", "one at the mean", "two clusters"],
)
def test_roots_that_floats_would_lose(roots):
    assert TransferFunction([1], with_roots(roots)).poles() == tuple(map(float, roots))


def test_roots_of_a_long_delay():
    poles = TransferFunction([1], [1, *[0] * 99, -0.5], 1).poles()
    assert [abs(p) for p in poles] == close([0.5**0.01] * 100, 1e-15)
    assert sorted(round(np.angle(p) / math.tau * 100) % 100 for p in poles) == list(range(100))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: TransferFunction([1], [0, 0]), "denominator is zero"),
        (lambda: TransferFunction([], [1]), "num is empty"),
        (lambda: TransferFunction([math.nan], [1]), "finite"),
        (lambda: TransferFunction(["1"], [1]), "must be a number"),
        (lambda: TransferFunction([1j], [1]), "must be real"),
        (lambda: TransferFunction([1e300], [1e-300]), "range of a float"),
        (lambda: TransferFunction([1], [1, 1], delay=-1), "negative"),
        (lambda: TransferFunction([1], [1, 1], 0.1, delay=0.25), "whole samples"),
        (lambda: ZerosPolesGain([], [-1 + 2j], 1), "without its conjugate"),
        (lambda: StateSpace([[1, 2]], [1], [1]), "A must be 1 by 1"),
        (lambda: StateSpace([[1]], [1, 2], [1]), "B must be"),
        (lambda: as_transfer_function(([1], [1, 1])), "not a linear model"),
        (lambda: as_state_space(TransferFunction([1, 0], [1])), "more zeros than poles"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(SpecError, match=words):
        make()


def test_the_callers_decimal_settings_change_nothing():
    model = TransferFunction([1, 2], [1, 0.7, 3.1, 1.3], delay=0.0123)
    with decimal.localcontext(prec=3, rounding=decimal.ROUND_UP, traps=[decimal.Inexact]):
        found = discretize(model, 0.0317)
    assert found == discretize(model, 0.0317)


def test_no_numerical_library_takes_part():
    """So no result can depend on the BLAS, and a model of python-control needs no import of it."""
    script = """
import sys, types
from bitloop import lti
plant = lti.discretize(types.SimpleNamespace(num=[[[1]]], den=[[[1, 1, 0]]], dt=0), 0.1)
loop = lti.analyse(plant, lti.TransferFunction([1], [1], 0.1))
assert loop.stable and loop.margins and loop.step and loop.poles and loop.peak_sensitivity
print(sorted({"numpy", "scipy", "control", "mpmath"} & set(sys.modules)))
"""
    assert python(script) == "[]\n"
