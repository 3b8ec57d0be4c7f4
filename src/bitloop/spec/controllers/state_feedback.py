"""The keys of state feedback and of its observer."""

from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import PlainValidator

from bitloop.lti import matrix
from bitloop.spec import entries
from bitloop.spec.controllers.base import ControllerTable, check_below_nyquist
from bitloop.spec.lists import each, vector
from bitloop.spec.problem import Problem, listed, shown, under
from bitloop.spec.table import Table
from bitloop.spec.values import choice, flag, folded, number

Poles = tuple[tuple[Fraction, Fraction], ...] | Literal["deadbeat"]
"""The real and the imaginary part of each pole, or all poles at z = 0."""
Domain = Literal["s", "z"]


def _poles(value: object) -> Poles:
    if isinstance(value, list | tuple) and len(value) == 1 and isinstance(value[0], str):
        value = value[0]
    if isinstance(value, str) and folded(value) == "deadbeat":
        return "deadbeat"
    try:
        return tuple(entries.roots_worked_out(entries.roots(value), {}))
    except Problem as problem:
        text = problem.text.replace(", or define it in [parameters]", ', or write "deadbeat"')
        raise Problem(text, *problem.where) from None


def _numbers(value: object) -> matrix.Matrix:
    return tuple(each(list(row), number) for row in entries.entries_by_row(value))


def _weight(value: object) -> matrix.Matrix:
    """A symmetric matrix without a negative eigenvalue. A list is its diagonal."""
    rows = _numbers(value)
    if not rows:
        raise Problem("is empty. Give the diagonal, such as [1, 0], or the whole matrix.")
    if len(rows) == 1 or len(rows[0]) == 1:
        diagonal = [entry for row in rows for entry in row]
        rows = tuple(
            tuple(entry * (i == j) for j in range(len(diagonal))) for i, entry in enumerate(diagonal)
        )
    if len(rows) != len(rows[0]):
        raise Problem(f"is {len(rows)} by {len(rows[0])}. Give a square matrix, or its diagonal as a list.")
    # Rounding in a product such as C'C may leave a matrix a little lopsided, or a little indefinite.
    rounding = Fraction(1, 10**12)
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            if (entry - rows[j][i]) ** 2 > rounding**2 * abs(row[i] * rows[j][j]):
                raise Problem(f"is not symmetric: row {i + 1}, column {j + 1} differs from its mirror image.")
    rows = matrix.scale(matrix.add(rows, tuple(zip(*rows, strict=True))), Fraction(1, 2))
    lifted = tuple(
        tuple(-x * (1 + rounding * (i == j)) for j, x in enumerate(row)) for i, row in enumerate(rows)
    )
    if any(coefficient < 0 for coefficient in matrix.characteristic(lifted)):
        raise Problem("has a negative weight or eigenvalue. Make it positive semidefinite.")
    return rows


class _Gain(Table):
    """The three ways to choose a gain: as it is, by its poles, or by the weights Q and R."""

    poles: Annotated[Poles | None, PlainValidator(_poles)] = None
    Q: Annotated[matrix.Matrix | None, PlainValidator(_weight)] = None
    R: Annotated[matrix.Matrix | None, PlainValidator(_weight)] = None

    def _check_method(self, gain: str) -> None:
        given = self._given(gain, "poles") + self._given("Q", "R")[:1]
        if not given:
            raise Problem(f"does not say how to choose the gain. Give poles; or Q and R; or {gain}.")
        if len(given) > 1:
            raise Problem(f"contradicts {given[0]}. Give only one of: poles; Q and R; {gain}.", given[1])
        if (self.Q is None) != (self.R is None):
            raise Problem("is missing. Q and R go together.", "Q" if self.Q is None else "R")
        if self.R is not None and not matrix.characteristic(self.R)[-1]:
            raise Problem("must be positive definite. Give values above 0.", "R")

    def _check_poles(self, domain: Domain, period: Fraction) -> None:
        for re, im in self.poles if isinstance(self.poles, tuple) else ():
            pole = f"{domain} = {shown(re)}" + (f" ± {shown(abs(im))}j" if im else "")
            if domain == "s" and re >= 0:
                raise Problem(
                    f'{pole} is not stable. Give negative real parts, or set domain = "z" for poles in z.',
                    "poles",
                )
            if domain == "z" and re * re + im * im >= 1:
                raise Problem(
                    f'{pole} is not stable. Give poles inside the unit circle, or set domain = "s".', "poles"
                )
            if domain == "s":
                check_below_nyquist(float(im), period, "poles")


class Observer(_Gain):
    """Estimates the state from the measurements and from the output that was applied.

    Give one of: `poles`, one for each state, or "deadbeat"; `Q` and `R` for a steady Kalman filter; the gain
    `L`. Q is the covariance of the noise that each sample adds to the state, and R that of the measurements.
    `form` is "predicting", where the estimate uses the measurements up to the previous sample, or "current",
    where it uses the newest ones too.

    >>> Observer(poles=[-40, -41]).form
    'predicting'
    """

    example = "{ poles = [-40, -41] }"

    L: Annotated[matrix.Matrix | None, PlainValidator(_numbers)] = None
    domain: Annotated[Domain | None, PlainValidator(choice(("s", "z")))] = None
    """That of `poles`. By default, the controller's."""
    form: Annotated[Literal["predicting", "current"], PlainValidator(choice(("predicting", "current")))] = (
        "predicting"
    )

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...

    def _complete(self) -> None:
        self._check_method("L")

    def check_sizes(self, states: int, measurements: int) -> None:
        if isinstance(self.poles, tuple):
            _check_size("poles", len(self.poles), states, "each state of the plant")
        if self.Q and self.R:
            _check_size("Q", len(self.Q), states, "each state of the plant")
            _check_size("R", len(self.R), measurements, "each measurement")
        if self.L is not None:
            shape = len(self.L), len(self.L[0]) if self.L else 0
            if shape != (states, measurements) and (measurements, shape) != (1, (1, states)):
                raise Problem(
                    f"is {shape[0]} by {shape[1]}. Give a row for each of the {states} states, with a column "
                    "for each measurement.",
                    "L",
                )


class StateFeedback(_Gain, ControllerTable):
    """State feedback, u = N·setpoint − K·x, for a plant in state space.

    Give one of: `poles`, in s or with `domain="z"` in z, or "deadbeat"; `Q` and `R` for a discrete LQR, where
    a list is a diagonal; the gain `K`. With `integral`, the integral of setpoint − first measurement is the
    last state. `observer` is needed unless the measurements determine every state.

    >>> StateFeedback(Q=[5000, 0, 100, 0], R=1, observer={"poles": [-40, -41, -42, -43]}).integral
    False
    """

    example = "poles = [-4, -5]"
    reads_several = True

    type: Annotated[Literal["state_feedback"], PlainValidator(choice(["state_feedback"]))] = "state_feedback"
    K: Annotated[tuple[Fraction, ...] | None, PlainValidator(lambda value: each(vector(value), number))] = (
        None
    )
    N: Annotated[Fraction | None, PlainValidator(lambda value: number(value))] = None
    """The gain from the setpoint to the output. By default, that which gives unit gain at rest."""
    domain: Annotated[Domain, PlainValidator(choice(("s", "z")))] = "s"
    integral: Annotated[bool, PlainValidator(flag)] = False
    observer: Annotated[Observer | None, PlainValidator(Observer.of)] = None

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...

    def _complete(self) -> None:
        self._check_method("K")
        if self.R and len(self.R) > 1:
            raise Problem("must be one number, since there is one output.", "R")
        if self.K is not None and not any(self.K):
            raise Problem("is zero, so there is no feedback. Give the gains, or poles, or Q and R.", "K")
        if self.N is not None and not self.integral and not self.N:
            raise Problem("is 0, so without integral = true the setpoint has no effect. Remove it.", "N")

    def at_period(self, period: Fraction) -> Self:
        self._check_poles(self.domain, period)
        if self.observer:
            with under("observer"):
                self.observer._check_poles(self.observer.domain or self.domain, period)
        return self

    def check_sizes(self, states: int, measurements: int) -> None:
        """Refuse a gain, a weight or a list of poles that does not suit a plant of this size."""
        parts = listed(["each state of the plant", *["the integral, last"] * self.integral], "and")
        for key in ("K", "poles", "Q"):
            if isinstance(given := getattr(self, key), tuple):
                _check_size(key, len(given), states + self.integral, parts)
        if self.observer:
            with under("observer"):
                self.observer.check_sizes(states, measurements)


def _check_size(key: str, found: int, wanted: int, parts: str) -> None:
    if found != wanted:
        raise Problem(f"has {found} {'entry' if found == 1 else 'entries'}. Give {wanted}: for {parts}.", key)
