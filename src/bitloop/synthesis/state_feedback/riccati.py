"""The discrete algebraic Riccati equation, for the LQR and for the steady Kalman filter."""

import warnings
from collections.abc import Callable
from decimal import Decimal

import numpy as np

from bitloop.synthesis.state_feedback.algebra import Decimals, NotStable, largest, lyapunov, solve

DIGITS = 40
"""Those of a solution that do not depend on where the iteration started."""

_MOST_STEPS = 200


def riccati(
    g: Decimals, h: Decimals, q: Decimals, r: Decimals, stabilizing: Callable[[], Decimals]
) -> Decimals:
    """The stabilizing p in p = g'pg - g'ph (r + h'ph)^-1 h'pg + q. Raises `NotStable` if there is none.

    scipy's solution differs between machines in its last bits, so Newton's method (Hewer's iteration) refines
    it. Where scipy fails, the iteration starts from the gain that `stabilizing` gives.
    """
    try:
        return _refined(g, h, q, r, optimal_gain(g, h, r, _estimate(g, h, q, r)))
    except (ArithmeticError, ValueError):
        return _refined(g, h, q, r, stabilizing())


def optimal_gain(g: Decimals, h: Decimals, r: Decimals, p: Decimals) -> Decimals:
    return solve(r + h.T @ p @ h, h.T @ p @ g)


def _estimate(g: Decimals, h: Decimals, q: Decimals, r: Decimals) -> Decimals:
    from scipy.linalg import solve_discrete_are  # not at the top, since it takes long to import

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        p = solve_discrete_are(*(m.astype(float) for m in (g, h, q, r)))
    if not np.isfinite(p).all():
        raise NotStable
    return np.array([[Decimal(float(x)) for x in row] for row in p], dtype=object)


def _refined(g: Decimals, h: Decimals, q: Decimals, r: Decimals, gain: Decimals) -> Decimals:
    for _ in range(_MOST_STEPS):
        p = lyapunov((g - h @ gain).T, q + gain.T @ r @ gain, 2 * DIGITS)
        before, gain = gain, optimal_gain(g, h, r, p)
        # The convergence is quadratic, so p is now right to more digits than this step shows.
        if largest(gain - before) <= largest(gain).scaleb(-DIGITS - 25):
            return p
    raise NotStable
