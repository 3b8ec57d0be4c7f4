"""Simulated logs with known plants. scipy.signal makes them, so they share no code with the fit."""

import numpy as np
from scipy import signal


def respond(num, den, inputs, period, delay=0.0, fine=10):
    """The plant's output from rest at each sample. The delay is rounded to 1/`fine` of a sample."""
    A, B, C, D, _ = signal.cont2discrete(signal.tf2ss(num, den), period / fine)
    poles = np.linalg.eigvals(A)
    b = signal.ss2tf(A, B, C, D)[0][0]
    held = np.concatenate([np.zeros(round(delay / period * fine)), np.repeat(inputs, fine)])
    sections = signal.zpk2sos([], poles, 1)
    return signal.sosfilt(sections, signal.lfilter(b, [1], held))[: len(inputs) * fine : fine]


def steps(count, *levels):
    """Each level for an equal share of `count` samples, after a tenth of them at 0."""
    rest = count // 10
    return np.concatenate(
        [np.zeros(rest), np.array(levels, float)[np.arange(count - rest) * len(levels) // (count - rest)]]
    )


def random_sequence(count, hold, seed=0):
    """0 or 1, chosen anew every `hold` samples, beginning with 0."""
    bits = np.random.default_rng(seed).integers(0, 2, count // hold + 1).astype(float)
    bits[0] = 0
    return np.repeat(bits, hold)[:count]


def noisy(values, share, seed=0):
    """With white noise whose standard deviation is `share` of the span."""
    return values + share * np.ptp(values) * np.random.default_rng(seed).standard_normal(len(values))


def write_csv(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), fmt="%.10g", delimiter=",", header=header, comments="")
    return path
