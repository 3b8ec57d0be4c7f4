"""A time log as a fitting problem: the model's simulated output is compared with the readings.

This is the output-error method. The readings never enter the simulation, so their noise causes no bias.
"""

import math

import numpy as np

from bitloop.identification.arrays import Flags, Floats
from bitloop.identification.simulation import free_responses, responses
from bitloop.identification.structure import (
    Dynamics,
    FittedModel,
    ModelForm,
    all_poles,
    correlation_length,
    quadratic_roots,
)

_GRID = 4096
"""The most points on which dead times are scanned."""


class TimeData:
    """Readings `target` at `times`, and an input that differs from `rest` by `levels` from `changes` on."""

    has_initial_state = True

    def __init__(self, times: Floats, target: Floats, changes: Floats, levels: Floats, rest: float) -> None:
        self.times, self.target, self.changes, self.levels, self.rest = times, target, changes, levels, rest
        intervals = np.diff(times)
        self.interval = float(np.median(intervals[intervals > 0]))
        self.duration = float(times[-1] - times[0])
        self.scale = float(np.std(target)) or 1.0
        self.rates = (0.01 / self.duration, 10 / self.interval)
        self.longest_delay = max(0.8 * float(times[-1] - self.first_move), self.interval)

    @classmethod
    def of(cls, time: Floats, input: Floats, response: Floats) -> "TimeData":
        """From the rows of a log. `response` is NaN where a reading is missing."""
        rest = _resting_input(input)
        changed, known = np.diff(input, prepend=math.nan) != 0, ~np.isnan(response)
        return cls(time[known], response[known], time[changed], input[changed] - rest, rest)

    @property
    def first_move(self) -> float:
        """When the input first leaves its resting value by more than noise would."""
        return float(self.changes[np.argmax(np.abs(self.levels) > 0.1 * np.abs(self.levels).max())])

    def only(self, kept: Flags) -> "TimeData":
        """With some of the readings."""
        return TimeData(self.times[kept], self.target[kept], self.changes, self.levels, self.rest)

    def with_levels(self, levels: Floats) -> "TimeData":
        """With another input that changes at the same times."""
        return TimeData(self.times, self.target, self.changes, levels, self.rest)

    def basis(self, structure: ModelForm, dynamics: Dynamics) -> tuple[Floats, Floats]:
        poles = all_poles(structure, dynamics)
        forced = responses(poles, structure.zeros, self.changes, self.levels, self.times - dynamics.delay)
        return forced, _offset_and_start(structure, dynamics, self.times - self.times[0])

    def output(self, estimate: FittedModel, times: Floats) -> Floats:
        """The output of a model that was fitted to this data, at any times from the first reading on."""
        structure, dynamics = estimate.structure, estimate.dynamics
        poles = all_poles(structure, dynamics)
        forced = responses(poles, structure.zeros, self.changes, self.levels, times - dynamics.delay)
        others = _offset_and_start(structure, dynamics, times - self.times[0])
        return forced @ estimate.numerator + others @ estimate.start

    def correlation_length(self, residual: Floats) -> float:
        return correlation_length(residual)

    def guesses(self, structure: ModelForm) -> list[Dynamics]:
        """Poles from a coarse grid, each with the dead time that suits it best."""
        if structure.zeros or structure.poles > 2:
            return []
        count = min(_GRID, round(self.duration / self.interval) + 1)
        grid = np.linspace(self.times[0], self.times[-1], count)
        readings = np.interp(grid, self.times, self.target)
        rates = np.geomspace(0.5 / self.duration, 1 / self.interval, 10)
        if structure.poles == 2:
            candidates = [quadratic_roots(rate, 0.7) for rate in rates]
            candidates += [
                quadratic_roots(rate, damping) for rate in _ringing(grid, readings) for damping in (0.03, 0.2)
            ]
        else:
            candidates = (
                [np.array([-rate + 0j]) for rate in rates] if structure.poles else [np.array([], complex)]
            )
        return [
            Dynamics(poles, delay)
            for poles in candidates
            for delay in self._likely_delays(structure, Dynamics(poles, 0), grid, readings)
        ]

    def _likely_delays(
        self, structure: ModelForm, dynamics: Dynamics, grid: Floats, readings: Floats
    ) -> set[float]:
        """Try every whole number of grid steps at once, by cross-correlation."""
        output = responses(all_poles(structure, dynamics), 0, self.changes, self.levels, grid)[:, 0]
        others, _ = np.linalg.qr(_offset_and_start(structure, dynamics, grid - grid[0]))
        signals = np.column_stack([readings - others @ (others.T @ readings), others])
        size = 1 << (2 * len(grid)).bit_length()
        spectra = np.fft.rfft(signals, size, axis=0) * np.fft.rfft(output, size).conj()[:, None]
        step = grid[1] - grid[0]
        products = np.fft.irfft(spectra, axis=0)[: min(len(grid), int(self.longest_delay / step) + 1)]
        energy = np.cumsum(output**2)[::-1][: len(products)]
        unexplained = energy - (products[:, 1:] ** 2).sum(axis=1)
        explained = products[:, 0] ** 2 / np.maximum(unexplained, 1e-9 * energy[0] + 1e-300)
        # A periodic input fits nearly as well half a period later, so an earlier peak is a candidate too.
        early = np.append(explained[:-1] >= explained[1:], True) & (explained >= 0.7 * explained.max())
        return {float(step * explained.argmax()), float(step * early.argmax())}


def _offset_and_start(structure: ModelForm, dynamics: Dynamics, elapsed: Floats) -> Floats:
    """Powers of the time, for the offset and any drift. For a moving plant, then the decay of its state."""
    degree = structure.drift + structure.integrators * structure.moving
    columns = [elapsed**power for power in range(degree + 1)]
    if structure.moving:
        columns += free_responses(dynamics.poles, elapsed)
    return np.array(columns).T


def _ringing(grid: Floats, readings: Floats) -> Floats:
    """The frequency, in rad/s, at which the readings' rate of change is strongest, and its neighbours."""
    width = max(1, len(grid) // 500)
    spectrum = np.abs(np.fft.rfft(readings[width:] - readings[:-width], 4 * len(grid)))[1:]
    peak = (spectrum.argmax() + 1) * 2 * math.pi / (4 * len(grid) * (grid[1] - grid[0]))
    return np.asarray(peak * np.array([0.7, 1.0, 1.4]))


def _resting_input(input: Floats) -> float:
    """The input at the start. If it is a measured, noisy signal, its median before it first moves."""
    before = input[: max(1, int(np.argmax(np.abs(input - input[0]) > 0.25 * np.ptp(input))))]
    median = float(np.median(before))
    noise = float(np.std(np.diff(before))) if len(before) > 2 else 0.0
    return median if abs(median - input[0]) < 3 * noise else float(input[0])
