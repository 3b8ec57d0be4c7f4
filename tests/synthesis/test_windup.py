"""The anti-windup of a transfer function, against derivations in floats that share no code with it."""

import numpy as np
import pytest
from scipy import signal
from support.controllers import compensator, spec_of

import bitloop
from bitloop.build import Build
from bitloop.simulate.reference import Reference
from bitloop.synthesis.windup import anti_windup

T = 0.01


def tustin(s):
    return (1 + s * T / 2) / (1 - s * T / 2)


def designed(controller, plant="1/(s + 1)"):
    design = bitloop.design(spec_of(controller, plant, T, (-4, 4)))
    return design, anti_windup(design, design.law)


def floats(polynomial):
    return np.array([float(c) for c in polynomial])


CASES = {
    # The slow poles go to the controller's slowest zeros.
    "two integrators": (compensator("3 * (s + 1) * (s + 0.5)/(s^2 * (s/40 + 1))"), [-1, -0.5]),
    "slow lag": (compensator("2 * (s + 1)/(s + 0.001)"), [-1]),
    "resonant": (compensator("2 + 3*s/(s^2 + 4)"), np.roots([2, 3, 8])),
}


@pytest.mark.parametrize(("controller", "zeros"), CASES.values(), ids=CASES)
def test_saturation_moves_the_slow_poles_to_the_slowest_zeros(controller, zeros):
    assert floats(designed(controller)[1].tracking) == pytest.approx(np.poly(tustin(np.array(zeros))).real)


def test_a_slow_pole_without_a_zero_goes_to_the_crossover():
    design, split = designed(compensator("0.5/(s + 0.001)"))
    crossover = np.sqrt((np.sqrt(2) - 1) / 2)  # of 0.5 / (s (s + 1))
    assert design.analysis.margins.phase_frequency == pytest.approx(crossover, rel=1e-3)
    assert -np.log(np.roots(floats(split.tracking))) / T == pytest.approx([crossover], rel=0.01)


def test_the_parts_add_up_to_the_controller():
    design, split = designed(CASES["two integrators"][0])
    z = np.exp(1j * np.logspace(-3, 0, 7))
    assert np.roots(floats(split.fast[0])) == pytest.approx([tustin(-40)])
    parts = ((split.fast_num, split.fast[0]), (split.slow_num, split.slow))
    total = sum(np.polyval(floats(num), z) / np.polyval(floats(den), z) for num, den in parts)
    assert total == pytest.approx(np.polyval(design.controller.num, z) / np.polyval(design.controller.den, z))


@pytest.mark.parametrize(("controller", "zeros"), CASES.values(), ids=CASES)
def test_the_saturated_controller_obeys_the_textbook_equation(controller, zeros):
    """Åström and Wittenmark's form: A v = N e + (A - D) u, with A the observer polynomial."""
    design, _ = designed(controller)
    num, den = np.array(design.controller.num), np.array(design.controller.den)
    fast = [pole for pole in np.roots(den) if abs(pole) < 0.9]
    observer = np.poly([*tustin(np.array(zeros)), *fast]).real
    reference = Reference(Build.of(design.spec, ["f64"]).realizations[0].program)
    errors = np.repeat([2.0, 0.1, -0.2, -3.0, 0.05], 300)
    outputs = np.array([reference.call("step", error, 0.0) for error in errors])
    demands = signal.lfilter(num, observer, errors) + signal.lfilter(observer - den, observer, outputs)
    assert 0.2 < np.mean(abs(outputs) == 1) < 0.9
    assert outputs == pytest.approx(demands.clip(-1, 1), abs=1e-6)
