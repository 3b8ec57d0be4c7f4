"""State feedback as transfer functions, for the analysis of the loop opened at the plant's input."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction

from bitloop.lti import StateSpace, TransferFunction, as_transfer_function, matrix
from bitloop.lti.polynomial import ONE, ZERO, Polynomial, add, deflate, multiply, power, scale, shift
from bitloop.lti.precision import DESIGN_DIGITS, real, rounded, working
from bitloop.spec import Spec
from bitloop.synthesis.plant import sample_output
from bitloop.synthesis.state_feedback.law import StateFeedbackLaw

_DIGITS = DESIGN_DIGITS + 20


def controller_paths(law: StateFeedbackLaw) -> list[TransferFunction]:
    """From each measurement to minus the output; then from the setpoint and from a feedforward to the output.

    All have the same denominator.
    """
    model, ages, row = law.model, law.model.past_outputs, (law.state_gain,)
    through = matrix.multiply(row, law.L)[0] if law.form != "predicting" else (Fraction(0),) * len(model.C)
    # Each part of the feedback is a numerator over the observer's characteristic polynomial.
    observer = ONE
    on_measurements: list[Polynomial] = [(gain,) for gain in through]
    on_outputs: list[tuple[int, Polynomial]] = []
    if law.has_observer:
        correction = matrix.multiply(model.G, law.L) if law.form == "current" else law.L
        a = _less(model.G, matrix.multiply(correction, model.C))
        c = _less(row, matrix.multiply((through,), model.C))
        observer = matrix.characteristic(a)

        def numerator(column: tuple[Fraction, ...], direct: Fraction) -> Polynomial:
            return as_transfer_function(StateSpace(a, column, c, [[direct]], law.sample_time)).exact_num

        on_measurements = [numerator(tuple(row[j] for row in correction), d) for j, d in enumerate(through)]
        on_outputs = [(age, numerator(column, Fraction(0))) for age, column in model.H]
    on_outputs += [(age, scale(observer, gain)) for age, gain in enumerate((Fraction(1), *law.past_gains))]
    on_outputs += [(ages, scale(num, -d)) for num, d in zip(on_measurements, model.D, strict=True)]
    den = ZERO
    for age, num in on_outputs:
        den = add(den, shift(num, ages - age))
    nums, setpoint = [shift(num, ages) for num in on_measurements], shift(observer, ages)
    integrator, integral = ((1, -1) if law.integral_gain else ONE), -law.integral_gain * law.sample_time
    nums = [multiply(num, integrator) for num in nums]
    nums[0] = add(nums[0], scale(setpoint, integral))
    forward = multiply(setpoint, add(scale(integrator, law.N), (integral,)))
    den = _shortened(multiply(den, integrator))
    added = multiply(setpoint, integrator)
    return [TransferFunction(_shortened(num), den, law.sample_time) for num in (*nums, forward, added)]


def other_plants(
    spec: Spec, first: TransferFunction, values: Mapping[str, float] | None = None
) -> list[TransferFunction]:
    """The sampled plant up to each measurement after the `first`, over the same denominator."""
    states = spec.plant_states(values)
    paths = (
        sample_output(as_transfer_function(states, output=row), spec.period, spec.compute_delay)
        for row in range(1, states.outputs)
    )
    # The denominators agree but for the rounding of their last digits.
    return [TransferFunction(path.exact_num, first.exact_den, spec.period) for path in paths]


def _less(a: matrix.Matrix, b: matrix.Matrix) -> matrix.Matrix:
    return matrix.add(a, matrix.scale(b, -1))


def _shortened(polynomial: Polynomial) -> Polynomial:
    """With fewer digits than exact products have, and with its roots at z = 1 kept exactly."""
    if not any(polynomial):
        return polynomial
    rest, integrators = deflate(polynomial, 1)
    with working(_DIGITS + 10):
        size: Decimal = real(max(map(abs, rest)))
        return multiply([rounded(real(c), _DIGITS, size) for c in rest], power((1, -1), integrators))
