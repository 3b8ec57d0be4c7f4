"""The exact response of a linear model to an input that holds between given times."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from bitloop.identification.arrays import Complexes, Floats
from bitloop.lti import complex_math

_CLOSEST_POLES = 1e-4
"""Poles that are closer than this, relatively, are moved apart: partial fractions need distinct poles."""


def responses(poles: Complexes, zeros: int, changes: Floats, levels: Floats, times: Floats) -> Floats:
    """The outputs of s^j / Π(s − pole) at `times`, as columns for j from 0 to `zeros`.

    The model starts at rest. Its input is `levels[k]` from `changes[k]` on, and 0 before `changes[0]`.
    Nothing needs to be evenly spaced, so a dead time is only a shift of `times`.
    """
    poles = _distinct(poles)
    latest = np.searchsorted(changes, times, side="left") - 1
    started = latest >= 0
    latest = np.maximum(latest, 0)
    elapsed, held = (times - changes[latest]) * started, levels[latest] * started
    columns = np.zeros((zeros + 1, len(times)))
    if double := np.count_nonzero(poles == 0) == 2:
        # The terms of 1/s and 1/s² in the partial fractions.
        others, intervals = poles[poles != 0], np.diff(changes)
        rates = _states(0.0, changes, levels)
        areas = np.append(0, np.cumsum((rates[:-1] + levels[:-1] * intervals / 2) * intervals))
        once = rates[latest] + held * elapsed
        twice = areas[latest] + (rates[latest] + once) / 2 * elapsed
        terms = np.array([twice + np.sum(1 / others).real * once, once]) / np.prod(-others).real
        columns[:2] = terms[: zeros + 1]
    for index, root in enumerate(poles):
        if root.imag < 0 or (double and not root):
            continue  # a conjugate counts twice
        pole = root if root.imag else root.real
        residue = (2 if root.imag else 1) / np.prod(root - np.delete(poles, index))
        decay, rise = _transition(pole, elapsed)
        state = decay * _states(pole, changes, levels)[latest] + rise * held
        for power in range(zeros + 1):
            weight = residue * root**power
            columns[power] += (weight * state).real if root.imag else weight.real * state
    if zeros == len(poles):
        columns[zeros] += held
    return columns.T


def free_responses(poles: Complexes, times: Floats) -> list[Floats]:
    """Signals whose combinations are all that the poles can give without an input."""
    modes = [complex_math.exp(pole * times) for pole in _distinct(poles) if pole.imag > 0]
    real = [np.exp(pole.real * times) for pole in _distinct(poles) if not pole.imag]
    return [*real, *(mode.real for mode in modes), *(mode.imag for mode in modes)]


def _transition(pole: complex, intervals: Floats) -> tuple[Complexes, Complexes]:
    """For x' = pole·x + u with a constant u: the factors of x and of u after each interval."""
    growth = np.expm1(pole * intervals)
    return growth + 1, growth / pole if pole else intervals + growth


def _states(pole: complex, changes: Floats, levels: Floats) -> Complexes:
    """x at each change. The recursion is a bidiagonal system of equations, which LAPACK solves quickly."""
    decay, rise = _transition(pole, np.diff(changes))
    band = np.ones((2, len(changes)), decay.dtype, order="F")
    band[1, :-1] = -decay
    solve = get_lapack_funcs("tbtrs", (band,))
    states, _ = solve(band, np.append(0, rise * levels[:-1])[:, None], uplo="L", diag="U")
    return np.asarray(states[:, 0])


def _distinct(poles: Complexes) -> Complexes:
    upper: list[complex] = []
    for pole in poles:
        if abs(pole.imag) < _CLOSEST_POLES * abs(pole):
            pole = complex(pole.real)
        if pole.imag >= 0:
            while any(abs(pole - other) < _CLOSEST_POLES * abs(pole) for other in upper):
                pole *= 1 + _CLOSEST_POLES
            upper.append(pole)
    return np.array([*upper, *(pole.conjugate() for pole in upper if pole.imag)], dtype=complex)
