"""A measured frequency response as a fitting problem, in which every point's relative error counts alike."""

import numpy as np

from bitloop.identification.arrays import Complexes, Floats
from bitloop.identification.structure import Dynamics, ModelForm, all_poles, correlation_length
from bitloop.lti import complex_math


class FrequencyData:
    """The model divided by the measurement should be 1. Real parts come first, then imaginary parts."""

    has_initial_state = False
    scale = 1.0

    def __init__(self, frequency: Floats, gain_db: Floats, phase: Floats) -> None:
        self.frequency, self.phase = frequency, _unwrapped(frequency, phase)
        self.response: Complexes = 10 ** (gain_db / 20) * complex_math.exp(1j * phase)
        self.target: Floats = np.repeat([1.0, 0.0], len(frequency))
        self.rates = (float(frequency[0]) / 100, float(frequency[-1]) * 100)
        self._lag = max(0.0, float(self.phase[0] - self.phase[-1]))
        self.longest_delay = (2 * self._lag + 2 * np.pi) / float(frequency[-1])

    def basis(self, structure: ModelForm, dynamics: Dynamics) -> tuple[Floats, Floats]:
        s = 1j * self.frequency[:, None]
        denominator = np.prod(s - all_poles(structure, dynamics), axis=1, keepdims=True)
        columns = s ** np.arange(structure.zeros + 1) * complex_math.exp(-s * dynamics.delay)
        return _stacked(columns / denominator / self.response[:, None]), np.empty((len(self.target), 0))

    def correlation_length(self, residual: Floats) -> float:
        return max(map(correlation_length, np.split(residual, 2)))

    def guesses(self, structure: ModelForm) -> list[Dynamics]:
        """For each of many dead times, the poles of a linear fit."""
        # Poles and zeros explain at most 90 degrees each of the lag at the highest frequency.
        least = max(0.0, self._lag - np.pi / 2 * (structure.poles + structure.zeros + 1))
        lags = {0.0, *np.linspace(least, self._lag + np.pi / 2 * structure.zeros + 0.5, 24)}
        delays = sorted(lag / float(self.frequency[-1]) for lag in lags)
        return [Dynamics(self._linear_fit(structure, delay), delay) for delay in delays]

    def _linear_fit(self, structure: ModelForm, delay: float) -> Complexes:
        """Sanathanan and Koerner's iteration: solve num / response = den, weighted by the last den."""
        centre = np.sqrt(self.frequency[0] * self.frequency[-1])
        s = 1j * self.frequency[:, None] / centre
        response = self.response[:, None] * complex_math.exp(s * centre * delay) * s**structure.integrators
        top, bottom = s ** np.arange(structure.zeros + 1) / response, s ** np.arange(structure.poles + 1)
        den = np.ones(structure.poles + 1)
        for _ in range(6):
            weight = 1 / np.maximum(np.abs(bottom @ den), 1e-150)[:, None]
            matrix = _stacked(np.hstack([bottom[:, :-1], -top]) * weight)
            norms = np.linalg.norm(matrix, axis=0)
            solution = (
                np.linalg.lstsq(matrix / norms, -_stacked(bottom[:, -1:] * weight)[:, 0], rcond=None)[0]
                / norms
            )
            den = np.append(solution[: structure.poles], 1)
        roots = np.roots(den[::-1]) * centre
        return np.asarray(-np.maximum(np.abs(roots.real), self.rates[0]) + 1j * roots.imag)


def _stacked(columns: Complexes) -> Floats:
    return np.vstack([columns.real, columns.imag])


def _unwrapped(frequency: Floats, phase: Floats) -> Floats:
    """A continuous phase. Dead time can turn it by more than 180 degrees from one point to the next."""
    result = np.array(phase, dtype=float)
    for k in range(1, len(result)):
        back = max(0, k - 4)
        width = frequency[k - 1] - frequency[back]
        reach = min((frequency[k] - frequency[k - 1]) / width, 1.0) if width else 0.0
        expected = result[k - 1] + min(0.0, result[k - 1] - result[back]) * reach
        result[k] -= 2 * np.pi * round((result[k] - expected) / (2 * np.pi))
    return result
