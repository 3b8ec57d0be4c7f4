"""The plant's output between two samples, as weighted sums of its state and inputs at the first."""

import math
from decimal import Decimal
from fractions import Fraction

from bitloop.lti import StateSpace, TransferFunction, as_transfer_function, discretize
from bitloop.lti.modes import series
from bitloop.lti.precision import DESIGN_DIGITS, NOUGHT, real, working

POINTS, MOST_POINTS = 16, 64
"""The instants in each sample, the sample itself included. A plant that rings fast gets more."""


def intersample_rows(sampled: StateSpace, continuous: TransferFunction | StateSpace) -> list[list[float]]:
    """For each instant after the sample, the weights of the state and the inputs in the first output.

    `sampled` is `continuous` behind a hold: in the same states, or for a transfer function as `cascade`
    gives it.
    """
    period = sampled.exact_sample_time
    assert period is not None
    poles = as_transfer_function(continuous, input=0, output=0).poles()
    ringing = max((abs(pole.imag) for pole in poles if abs(pole.imag) > abs(pole.real)), default=0.0)
    points = min(POINTS * max(1, math.ceil(ringing * float(period) / math.pi)), MOST_POINTS)
    if isinstance(continuous, StateSpace):
        return _of_same_states(continuous, period, points)
    return _of_cascade(sampled, continuous, period, points)


def _of_cascade(
    chain: StateSpace, model: TransferFunction, period: Fraction, points: int
) -> list[list[float]]:
    """The weights c of an instant follow from the response h to a pulse: c G^k H = h[k + 1] for each k.

    In a chain, G^k H ends at its entry k, so these equations are triangular.
    """
    order, fine = len(chain.A), discretize(model, period / points)
    pulse = [Decimal(1)] * points + [NOUGHT] * (order * points)
    response = series(fine.exact_num, fine.exact_den, len(pulse), DESIGN_DIGITS, pulse)
    with working(2 * DESIGN_DIGITS):
        transition = [[real(entry) for entry in row] for row in chain.exact_A]
        states = [[real(row[0]) for row in chain.exact_B]]
        while len(states) < order:
            states.append([_dot(row, states[-1]) for row in transition])
        rows = []
        for instant in range(1, points):
            weights: list[Decimal] = []
            for k, state in enumerate(states):
                weights.append((response[(k + 1) * points + instant] - _dot(weights, state)) / state[k])
            rows.append([*map(float, weights), float(response[instant])])
    return rows


def _of_same_states(model: StateSpace, period: Fraction, points: int) -> list[list[float]]:
    """The free response of the states, and beside it the step response of each input."""

    def step_response(input: int, delay: Fraction) -> list[float]:
        path = as_transfer_function(model, input=input, output=0)
        fine = discretize(TransferFunction(path.exact_num, path.exact_den, delay=delay), period / points)
        steps = [Decimal(1)] * points
        return [float(y) for y in series(fine.exact_num, fine.exact_den, points, inputs=steps)]

    inputs = [step_response(j, Fraction(0)) for j in range(model.inputs)]
    if model.exact_delay:  # the last state is the input before, which acts until this one arrives
        late = step_response(0, model.exact_delay)
        inputs[:1] = [[a - b for a, b in zip(inputs[0], late, strict=True)], late]
    undelayed = StateSpace(model.exact_A, model.exact_B, model.exact_C, model.exact_D)
    columns = list(zip(*discretize(undelayed, period / points).A, strict=True))
    free, rows = list(model.C[0]) if columns else [], []
    for instant in range(1, points):
        free = [math.fsum(a * b for a, b in zip(free, column, strict=True)) for column in columns]
        rows.append([*free, *(response[instant] for response in inputs)])
    return rows


def _dot(a: list[Decimal], b: list[Decimal]) -> Decimal:
    return sum((x * y for x, y in zip(a, b, strict=False)), NOUGHT)
