"""Many plants behind a zero-order hold, in floating point. `lti/hold.py` does the same for one, exactly."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bitloop.lti import TransferFunction, polynomial
from bitloop.lti.values import split_delay
from bitloop.review.tolerance.screen.factored import EPSILON, Array, Factored, Plants

_SLOWEST, _FASTEST = 1e-12, 1e6
_MOST_GROWTH = 20
"""Limits on a pole times the sample time. Plants beyond them are left to the exact analysis."""


class _Shape(NamedTuple):
    """What plants must share to be sampled together."""

    continuous: bool
    fractional_delay: bool
    num_length: int
    den_length: int
    integrators: int


def sample_plants(
    models: Mapping[int, TransferFunction], period: Fraction, compute_delay: Fraction
) -> Iterator[tuple[list[int], Plants]]:
    """Groups of plants, each with its keys in `models`. A plant that floats cannot handle is left out."""
    groups = defaultdict(list)
    for key, model in models.items():
        whole, fraction = split_delay(model.exact_delay + compute_delay * period, period)
        num, den, continuous = model.exact_num, model.exact_den, model.exact_sample_time is None
        if len(num) >= len(den) + bool(whole or fraction) or not any(num):
            continue
        if not continuous:
            (num, lead), (den, lag) = polynomial.deflate(num, 0), polynomial.deflate(den, 0)
            num, den = (polynomial.substitute(p, (1, 1), (0, 1), len(p) - 1) for p in (num, den))
            whole += lag - lead
        if num[-1]:
            integrators = next(i for i, c in enumerate(reversed(den)) if c)
            shape = _Shape(continuous, bool(fraction), len(num), len(den), integrators)
            groups[shape].append((key, [*map(float, num)], [*map(float, den)], whole, float(fraction)))
    for shape, members in groups.items():
        keys, nums, dens, wholes, fractions = map(np.array, zip(*members, strict=True))
        if shape.continuous:
            plants = _behind_hold(nums, dens, float(period), wholes, fractions, shape)
        else:
            zeros, zero_error = _roots(nums)
            poles, pole_error = _roots(dens, shape.integrators)
            plants = Plants(Factored(nums[:, 0], zeros, poles, wholes), zero_error + pole_error)
        usable = np.flatnonzero(plants.error < 1e-8)
        if usable.size:
            yield keys[usable].tolist(), plants.rows(usable)


def _behind_hold(
    num: Array, den: Array, period: float, whole: Array, fraction: Array, shape: _Shape
) -> Plants:
    """With time in samples, the plant is x' = A x + B u, y = C x + D u in companion form.

    With E = exp(A) - I, and G(t) the integral of exp(A t) B, the sampled plant is C (dI - E)^-1 G(1) + D.
    A fraction f of a sample of delay makes it (C (dI - E)^-1 (G(1) + d G(1 - f)) + D) / z.
    The numerator is the denominator times this function's series in 1 / d.
    """
    order = shape.den_length - 1
    powers = period ** np.arange(order + 1)
    num, den = np.pad(num, ((0, 0), (order + 1 - shape.num_length, 0))) * powers, den * powers
    rates, pole_error = _roots(den, shape.integrators)
    moving = rates[:, shape.integrators :]
    ordinary = ((abs(moving) > _SLOWEST) & (abs(moving) < _FASTEST) & (moving.real < _MOST_GROWTH)).all(1)
    fastest = abs(rates[ordinary]).max(initial=1)
    poles = np.expm1(rates)

    system = np.zeros((len(den), order + 1, order + 1))  # [[0, 0], [B, A]]: the held input is a state
    system[:, 1:, :-1] = np.eye(order)
    system[:, 1:2, 1:] = -den[:, None, 1:]
    readout = np.pad(num[:, 1:] - num[:, :1] * den[:, 1:], ((0, 0), (1, 0)))

    def series(step: Array, state: Array) -> Array:
        terms = []
        for _ in range(order + 1):
            terms.append((readout * state).sum(1))
            state = (step @ state[:, :, None])[:, :, 0]
        return np.stack(terms, axis=1)

    step = _expm1(system, fastest)
    terms = np.hstack([num[:, :1], series(step, step[:, :, 0])[:, :-1]])
    if shape.fractional_delay:
        terms += series(step, _expm1(system * (1 - fraction)[:, None, None], fastest)[:, :, 0])
    first = int(shape.num_length <= order and not shape.fractional_delay)
    top = _convolved(_expanded(poles).real, terms)[:, first:]
    bulk = _convolved(_expanded(-abs(poles)), abs(terms))[:, first:]
    zeros, zero_error = _roots(top)
    cancellation = EPSILON * (bulk / abs(top[:, :1]) / _expanded(-abs(zeros))).max(1)
    # The hold keeps the gain at rest. The last coefficient depends on every step above, so it checks them.
    at_rest = num[:, -1] * (poles[:, shape.integrators :] / moving).prod(1).real
    error = pole_error * fastest + zero_error + 4 * (cancellation + abs(top[:, -1] / at_rest - 1))
    model = Factored(top[:, 0], zeros, poles, whole + shape.fractional_delay)
    return Plants(model, np.where(ordinary, error, np.inf))


def _expm1(matrices: Array, fastest: float) -> Array:
    """exp(M) - I, by Taylor's series and repeated squaring. Without the I, slow modes keep their digits."""
    size = matrices.shape[1]
    halvings = int(4 * size * fastest).bit_length()
    small = matrices / 2.0**halvings
    total = np.zeros_like(small)
    for k in range(size + 12, 0, -1):
        total = (small + small @ total) / k
    for _ in range(halvings):
        total = 2 * total + total @ total
    return total


def _roots(p: Array, at_zero: int = 0) -> tuple[Array, Array]:
    """The roots of each row, and how far the polynomial that they make is from it.

    Repeated roots come out scattered, but together they make the right polynomial, and only that matters.
    """
    monic = p[:, : p.shape[1] - at_zero] / p[:, :1]
    degree = monic.shape[1] - 1
    companion = np.tile(np.eye(degree, k=-1), (len(p), 1, 1))
    companion[:, :1, :] = -np.where(np.isfinite(monic), monic, 0)[:, None, 1:]
    found = np.linalg.eigvals(companion).astype(complex)
    error = (abs(_expanded(found) - monic) / _expanded(-abs(found))).max(1) + 4 * EPSILON
    return np.pad(found, ((0, 0), (at_zero, 0))), error


def _expanded(found: Array) -> Array:
    """The monic polynomial of each row of roots."""
    p = np.zeros((len(found), found.shape[1] + 1), found.dtype)
    p[:, 0] = 1
    for root in found.T:
        p[:, 1:] -= root[:, None] * p[:, :-1]
    return p


def _convolved(p: Array, q: Array) -> Array:
    """As many of the product's first coefficients as `p` has."""
    return np.stack([(p[:, : k + 1] * q[:, k::-1]).sum(1) for k in range(p.shape[1])], axis=1)
