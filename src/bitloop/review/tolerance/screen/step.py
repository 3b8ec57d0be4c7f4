"""The overshoot and the settling of many stable loops, from the modes of their step responses."""

from dataclasses import dataclass

import numpy as np

from bitloop.lti import complex_math
from bitloop.lti.step import RESOLUTION, SETTLING_BAND
from bitloop.review.tolerance.screen.factored import (
    EPSILON,
    ERROR_LIMIT,
    Array,
    Factored,
    product,
    product_and_slope,
)
from bitloop.review.tolerance.screen.poles import Poles, characteristic

_BLOCK = 32
_MOST_BLOCKS = 128
_MOST_SAMPLES = 2**20
"""A longer response costs less in the exact analysis, which does not visit every sample."""


@dataclass(frozen=True)
class StepEstimates:
    overshoot: Array
    """Percent."""
    settling_samples: Array
    trusted: Array


def step_figures(loop: Factored, forward: Factored, poles: Poles, final: Array) -> StepEstimates:
    """The step response of `forward` over the characteristic polynomial of `loop`, which ends at `final`.

    Relative to its final value, the response is 1 plus the sum of weight z^k over the poles z.
    """
    extra = forward.poles
    poles = Poles(
        np.hstack([poles.d, extra]),
        np.hstack([poles.used, np.ones(extra.shape, bool)]),
        np.hstack([poles.error, np.zeros(extra.shape)]),
    )
    rows, d = np.nonzero(poles.used)[0], poles.d[poles.used]
    value, slope = characteristic(loop.rows(rows), d)
    own, own_slope = product_and_slope(d, extra[rows])
    top = (
        forward.gain[rows] * product(d, forward.zeros[rows]) * complex_math.power(1 + d, -forward.delay[rows])
    )
    weights = np.zeros_like(poles.d)
    weights[poles.used] = top / (slope * own + value * own_slope) / d / final[rows]

    # The response starts at 0. That checks the weights, which are huge and cancel if poles nearly coincide.
    error = 4 * abs(1 + weights.sum(1)) + (abs(weights) * (poles.error + 4 * EPSILON) / poles.decay).sum(1)
    trusted = (error < ERROR_LIMIT) & (poles.decay > 0).all(1) & (forward.delay <= 0)
    peak, last_outside, finished = _scan(weights, 1 + poles.d, error, np.flatnonzero(trusted))
    return StepEstimates(
        overshoot=np.where(peak > RESOLUTION, 100 * peak, 0),
        settling_samples=last_outside[0] + 1,
        trusted=finished & (last_outside[0] == last_outside[1]),
    )


def _scan(weights: Array, z: Array, error: Array, rows: Array) -> tuple[Array, Array, Array]:
    """Follow these rows until no later sample can matter.

    Returns the highest sample; the last one outside the settling band, for a band that is narrower and for
    one that is wider by the error; and whether the end was reached.
    """
    peak, last_outside = np.zeros(len(z)), np.full((2, len(z)), -1)
    finished = np.zeros(len(z), bool)
    bands = SETTLING_BAND + np.array([-1, 1])[:, None] * (error + RESOLUTION)
    weights, z = weights[rows], z[rows]
    within = _powers(z, _BLOCK + 1)
    start, blocks = 0, 8
    while rows.size and start < _MOST_SAMPLES:
        across = weights[:, None, :] * _powers(within[:, -1], blocks + 1)
        samples = (across[:, :-1] @ within[:, :-1].transpose(0, 2, 1)).real.reshape(len(rows), -1)
        weights, start = across[:, -1], start + blocks * _BLOCK
        peak[rows] = np.maximum(peak[rows], samples.max(1))
        backwards = abs(samples[:, ::-1])
        for last, band in zip(last_outside, bands, strict=True):
            outside = backwards > band[rows, None]
            last[rows] = np.where(outside.any(1), start - 1 - outside.argmax(1), last[rows])
        done = (abs(weights).sum(1) < bands[0, rows]) & (_ceiling(weights, z) < peak[rows] + RESOLUTION / 10)
        finished[rows[done]] = True
        rows, weights, z, within = (x[~done] for x in (rows, weights, z, within))
        blocks = min(2 * blocks, _MOST_BLOCKS)
    return peak, last_outside, finished


def _ceiling(weights: Array, z: Array) -> Array:
    """Above all later samples, or else they are negative. A slowest mode that is real keeps its sign."""
    slowest = np.arange(len(z)), abs(z).argmax(1)
    keeps_sign = (abs(z[slowest].imag) < 1e-15) & (z[slowest].real > 0)
    ceiling: Array = abs(weights).sum(1) + 2 * keeps_sign * np.minimum(weights[slowest].real, 0)
    return ceiling


def _powers(z: Array, count: int) -> Array:
    """z^0 to z^(count - 1), along a new middle axis."""
    factors = np.repeat(z[:, None, :], count, axis=1)
    factors[:, 0] = 1
    return factors.cumprod(axis=1)
