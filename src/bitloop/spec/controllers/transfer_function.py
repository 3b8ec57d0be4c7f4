"""The keys of a controller that is given as a transfer function."""

from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import PlainValidator

from bitloop.lti import Model
from bitloop.spec.controllers.base import POSITIVE_FREQUENCY, ControllerTable, check_below_nyquist, one_of
from bitloop.spec.problem import Problem
from bitloop.spec.system import System
from bitloop.spec.values import choice, whole

Method = Literal["tustin", "zoh", "foh", "matched", "forward_euler", "backward_euler"]


class Compensator(System, ControllerTable):
    """A transfer function that acts on setpoint − measurement.

    A model in s is discretized by `method`. Tustin's method is exact at `prewarp` (rad/s).

    >>> Compensator("10 * (s + 1) / (s + 10)", method="matched").model()
    TransferFunction([10.0, 10.0], [1.0, 10.0])
    """

    type: Annotated[Literal["transfer_function"], PlainValidator(choice(["transfer_function"]))] = (
        "transfer_function"
    )
    method: Annotated[Method, one_of(Method)] = "tustin"
    prewarp: Annotated[float | None, POSITIVE_FREQUENCY] = None
    """In rad/s."""
    integrators: Annotated[int | None, PlainValidator(whole(0, 3))] = None
    """For a model in z with rounded coefficients: how many poles to put back on exactly z = 1."""

    if TYPE_CHECKING:

        def __init__(self, model: object = None, /, **keys: Any) -> None: ...

    def model(self) -> Model:
        """The model in s, or in z with the sample time of the spec that holds this compensator."""
        if self.domain == "z" and self.sample_time is None:
            raise Problem(
                "a model in z needs a sample time. Take the compensator from a Spec, or give sample_time."
            )
        return self._model({}, Fraction(0), proper=False)

    def at_period(self, period: Fraction) -> Self:
        check_below_nyquist(self.prewarp, period, "prewarp")
        return self.with_sample_time(period)

    @classmethod
    def _keys_of(cls, given: object) -> dict[str, object]:
        keys = super()._keys_of(given)
        if "delay" in keys:
            raise Problem(
                "a controller's model cannot have dead time. Move it to the plant, or to compute_delay."
            )
        return keys

    def _complete(self) -> None:
        super()._complete()
        if self.domain == "z":
            for key in self._given("method", "prewarp"):
                raise Problem("has no effect on a controller that is already in z. Remove it.", key)
        elif self.integrators is not None:
            raise Problem(
                "is for rounded coefficients in z. In s, write the integrator as 1/s.", "integrators"
            )
        if self.prewarp is not None and self.method != "tustin":
            raise Problem(
                f'has no effect with {self.method}. Use method = "tustin", or remove it.', "prewarp"
            )
        self.check_without_parameters()
