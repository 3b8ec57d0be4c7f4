"""From one form of a model to another, and from the models of scipy.signal and python-control."""

from fractions import Fraction
from typing import Any

from bitloop.errors import SpecError
from bitloop.lti import matrix, polynomial, values
from bitloop.lti.models import Model, StateSpace, TransferFunction, ZerosPolesGain
from bitloop.lti.roots import from_roots


def as_model(obj: object) -> Model:
    """Convert a scipy.signal or python-control model to the bitloop model of the same form.

    Args:
        obj: A transfer function, zeros and poles, or state space. A sampled one has its `dt` in seconds.
            A bitloop model is returned as it is.

    >>> from scipy import signal
    >>> as_model(signal.TransferFunction([2], [1, 3]))
    TransferFunction([2.0], [1.0, 3.0])
    """
    if isinstance(obj, TransferFunction | ZerosPolesGain | StateSpace):
        return obj
    foreign: Any = obj
    if hasattr(obj, "dt"):
        if foreign.dt is True:
            raise SpecError("the model is sampled but does not say how fast: give it dt in seconds")
        period = foreign.dt or None
        if all(hasattr(obj, name) for name in "ABCD"):
            return StateSpace(foreign.A, foreign.B, foreign.C, foreign.D, period)
        if hasattr(obj, "num") and hasattr(obj, "den"):
            return TransferFunction(_only_channel(foreign.num), _only_channel(foreign.den), period)
        if all(hasattr(obj, name) for name in ("zeros", "poles", "gain")):
            return ZerosPolesGain(foreign.zeros, foreign.poles, foreign.gain, period)
    raise SpecError(
        f"{type(obj).__name__} is not a linear model: give a TransferFunction, ZerosPolesGain or "
        "StateSpace, from bitloop.lti, scipy.signal or python-control"
    )


def as_transfer_function(
    obj: object, *, input: int | None = None, output: int | None = None
) -> TransferFunction:
    """Convert a model to a transfer function, exactly and with no pole or zero cancelled.

    Args:
        obj: A model of bitloop.lti, scipy.signal or python-control.
        input: For state space with several inputs, the one to use, counted from 0.
        output: The same for the outputs.

    >>> as_transfer_function(ZerosPolesGain([], [-1, -2], 4))
    TransferFunction([4.0], [1.0, 3.0, 2.0])
    """
    model = as_model(obj)
    inputs, outputs = (model.inputs, model.outputs) if isinstance(model, StateSpace) else (1, 1)
    if (input is None and inputs > 1) or (output is None and outputs > 1):
        raise SpecError(
            f"the model has {inputs} input(s) and {outputs} output(s), and one of each is needed: "
            "keep one column of B and one row of C"
        )
    column, row = values.count(input or 0, "input"), values.count(output or 0, "output")
    if column >= inputs or row >= outputs:
        raise SpecError(f"the model's inputs are 0 to {inputs - 1} and its outputs 0 to {outputs - 1}")
    if isinstance(model, TransferFunction):
        return model
    if isinstance(model, ZerosPolesGain):
        num = polynomial.scale(from_roots(model.exact_zeros), model.exact_gain)
        den = from_roots(model.exact_poles)
    else:
        # det(sI - A + BC) = det(sI - A) (1 + C (sI - A)^-1 B)
        coupling = tuple(tuple(-b[column] * c for c in model.exact_C[row]) for b in model.exact_B)
        den = matrix.characteristic(model.exact_A)
        closed = matrix.characteristic(matrix.add(model.exact_A, coupling))
        num = polynomial.add(closed, polynomial.scale(den, model.exact_D[row][column] - 1))
    return TransferFunction(num, den, model.exact_sample_time, model.exact_delay)


def as_state_space(obj: object) -> StateSpace:
    """Convert a model to state space.

    Args:
        obj: A model of bitloop.lti, scipy.signal or python-control, with no more zeros than poles.

    Returns:
        State space as it is. Any other model in controllable canonical form, the highest derivative last.

    >>> as_state_space(TransferFunction([5], [1, 5, 0]))
    StateSpace([[0.0, 1.0], [0.0, -5.0]], [[0.0], [1.0]], [[5.0, 0.0]], [[0.0]])
    """
    model = as_model(obj)
    if isinstance(model, StateSpace):
        return model
    given = as_transfer_function(model)
    order = len(given.exact_den) - 1
    through, rest = polynomial.divide(given.exact_num, given.exact_den)
    if len(through) > 1:
        raise SpecError("a model with more zeros than poles has no state-space form: add the missing poles")
    timing = given.exact_sample_time, given.exact_delay
    if not order:
        return StateSpace([], [], [], [through], *timing)
    unit = matrix.identity(order)
    a = (*unit[1:], [-c for c in given.exact_den[:0:-1]])
    return StateSpace(a, unit[-1], polynomial.pad(rest, order)[::-1], [through], *timing)


def as_sampled(obj: object, name: str = "the model") -> tuple[TransferFunction, Fraction]:
    """A causal transfer function in z, with its delay as poles at 0; and its sample time."""
    model = as_transfer_function(obj)
    period = model.exact_sample_time
    if period is None:
        raise SpecError(f"{name} is continuous: discretize it first")
    if model.exact_delay:
        whole, _ = values.split_delay(model.exact_delay, period)
        model = TransferFunction(model.exact_num, polynomial.shift(model.exact_den, whole), period)
    if len(model.exact_num) > len(model.exact_den):
        raise SpecError(
            f"{name} needs future samples: its numerator has degree {len(model.exact_num) - 1} in z "
            f"and its denominator only {len(model.exact_den) - 1}"
        )
    return model, period


def _only_channel(coefficients: Any) -> Any:
    while (listed := values.items(coefficients)) and values.items(listed[0]) is not None:
        if len(listed) > 1:
            raise SpecError("a transfer function with several inputs or outputs must be given in state space")
        coefficients = listed[0]
    return coefficients
