"""Time responses of sampled models, and of a continuous model between its samples."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from operator import add, mul
from typing import Any, Literal

from bitloop.errors import SpecError
from bitloop.lti import values
from bitloop.lti.convert import as_model
from bitloop.lti.discretization import discretize
from bitloop.lti.models import FloatMatrix, StateSpace
from bitloop.lti.precision import to_float
from bitloop.lti.sections import in_sections
from bitloop.lti.values import Number

Vector = tuple[float, ...]


@dataclass(frozen=True)
class Response:
    """One row for each instant."""

    time: Vector
    """Seconds."""
    outputs: tuple[Vector, ...]
    states: tuple[Vector, ...]
    """Empty rows unless the model is in state space."""

    @property
    def output(self) -> Vector:
        """The first output, or the only one."""
        return tuple(row[0] for row in self.outputs)


def simulate(
    model: object,
    inputs: Iterable[Any],
    initial_state: Iterable[Number] | None = None,
    method: Literal["recursion", "convolution"] = "recursion",
) -> Response:
    """The response of a sampled model to a sequence of inputs. Inputs before sample 0 are zero.

    Args:
        model: A model in z.
        inputs: A number for each sample, or a row of numbers if the model has several inputs.
        initial_state: For a state-space model, x[0]. By default it is zero.
        method: "recursion" steps x[k+1] = G x[k] + H u[k]. "convolution" sums G^k x[0] and
            G^(k-j-1) H u[j], and takes quadratic time.

    Returns:
        The times in seconds, and the outputs and the states at each.

    >>> from bitloop.lti import TransferFunction
    >>> simulate(TransferFunction([1], [1, -0.5], 1), [1, 1, 1]).output
    (0.0, 1.0, 1.5)
    """
    if method not in ("recursion", "convolution"):
        raise SpecError(f"method {method!r} is not one of recursion, convolution")
    return _respond(model, _rows(inputs), initial_state, method == "convolution")


def between_samples(
    model: object,
    sample_time: Number,
    inputs: Iterable[Any],
    points: int = 16,
    initial_state: Iterable[Number] | None = None,
) -> Response:
    """The response of a continuous model behind a zero-order hold, also between the samples.

    Args:
        model: A model in s.
        sample_time: The seconds for which each input is held.
        inputs: A number for each sample, or a row of numbers if the model has several inputs.
        points: The number of evenly spaced instants in each sample. The response is exact at each.
        initial_state: For a state-space model, its first state. By default it is zero.

    >>> from bitloop.lti import TransferFunction
    >>> response = between_samples(TransferFunction([1], [1, 0]), 1, [2, -2], points=2)
    >>> response.time, response.output
    ((0.0, 0.5, 1.0, 1.5), (0.0, 1.0, 2.0, 1.0))
    """
    source = as_model(model)
    if source.exact_sample_time is not None:
        raise SpecError("a model in z has no output between its samples: give it in s")
    fine = discretize(source, values.positive(sample_time, "sample_time") / values.count(points, "points", 1))
    held = [row for row in _rows(inputs) for _ in range(points)]
    if not isinstance(source, StateSpace) or not isinstance(fine, StateSpace):
        return _respond(fine, held, initial_state, False)
    order = len(source.A)
    start = _initial(initial_state, order) + (0.0,) * (len(fine.A) - order)
    full = _respond(fine, held, start, False)
    return Response(full.time, full.outputs, tuple(row[:order] for row in full.states))


def _respond(
    model: object, inputs: list[Vector], initial_state: Iterable[Number] | None, convolve: bool
) -> Response:
    source = as_model(model)
    if source.exact_sample_time is None:
        raise SpecError("the model is continuous: discretize it first")
    if initial_state is not None and not isinstance(source, StateSpace):
        raise SpecError("only a state-space model has an initial state; for past samples, use z_response")
    system = source if isinstance(source, StateSpace) else in_sections(source)
    if inputs and len(inputs[0]) != system.inputs:
        raise SpecError(f"the model has {system.inputs} input(s), and each sample gives {len(inputs[0])}")
    period: Fraction = source.exact_sample_time
    delay, _ = values.split_delay(system.exact_delay, period)
    delayed = ([(0.0,) * system.inputs] * delay + inputs)[: len(inputs)]
    states = (_convolution if convolve else _recursion)(
        system, delayed, _initial(initial_state, len(system.A))
    )
    readout = _beside(system.C, system.D)
    return Response(
        time=tuple(k * period.numerator / period.denominator for k in range(len(inputs))),
        outputs=tuple(_apply(readout, x + u) for x, u in zip(states, delayed, strict=True)),
        states=tuple(states) if system is source else ((),) * len(inputs),
    )


def _recursion(system: StateSpace, inputs: Sequence[Vector], state: Vector) -> list[Vector]:
    update, states = _beside(system.A, system.B), []
    for u in inputs:
        states.append(state)
        state = _apply(update, state + u)
    return states


def _convolution(system: StateSpace, inputs: Sequence[Vector], free: Vector) -> list[Vector]:
    columns = list(zip(*system.B, strict=True))
    kernel: list[Vector] = []  # the columns of G^j H, for j = 0, 1, ...
    past: list[float] = []  # the inputs, the latest first
    states = []
    for u in inputs:
        states.append(tuple(x + _dot((c[i] for c in kernel), past) for i, x in enumerate(free)))
        kernel, past = kernel + columns, [*u, *past]
        free, columns = _apply(system.A, free), [_apply(system.A, column) for column in columns]
    return states


def _rows(inputs: Iterable[Any]) -> list[Vector]:
    return [tuple(map(to_float, row)) for row in values.table(inputs, "inputs", flat_is_column=True)]


def _initial(given: Iterable[Number] | None, order: int) -> Vector:
    state = (0.0,) * order if given is None else tuple(map(to_float, values.vector(given, "initial_state")))
    if len(state) != order:
        raise SpecError(f"the model has {order} state(s), and initial_state gives {len(state)}")
    return state


def _beside(a: FloatMatrix, b: FloatMatrix) -> FloatMatrix:
    return tuple(p + q for p, q in zip(a, b, strict=True))


def _apply(a: FloatMatrix, x: Vector) -> Vector:
    return tuple([_dot(row, x) for row in a])


def _dot(a: Iterable[float], b: Iterable[float]) -> float:
    """From left to right. The rounding of `sum` depends on the version of Python."""
    return float(reduce(add, map(mul, a, b), 0.0))
