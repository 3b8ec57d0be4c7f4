"""A transfer function that stands beside the controller: a filter, or a feedforward path."""

import re
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Self

from bitloop.lti import TransferFunction, as_transfer_function
from bitloop.spec.problem import Problem
from bitloop.spec.system import System, is_model
from bitloop.spec.units import FREQUENCY
from bitloop.spec.values import real


class Filter(System):
    """A model in s or in z, in any of the plant's forms. It has no dead time and no parameters."""

    example = 'tf = "1/(0.01*s + 1)"'

    if TYPE_CHECKING:

        def __init__(self, model: object = None, /, **keys: Any) -> None: ...

    @classmethod
    def of(cls, value: object) -> Self:
        """This table from what `System.of` takes, or from a number."""
        if isinstance(value, str) and re.fullmatch(r"[\d.\s]+([kM]?Hz|rad/s)\s*", value):
            corner = real(FREQUENCY)(value)
            raise Problem(f'is a frequency. For a first-order low-pass, write "1/(s/{corner:.6g} + 1)".')
        is_table = isinstance(value, cls) or hasattr(value, "keys") or is_model(value)
        return super().of(value) if is_table else cls(tf=value)

    def model_at(self, period: Fraction) -> TransferFunction:
        """The model in s, or in z with this sample time."""
        return as_transfer_function(self.with_sample_time(period)._model({}, Fraction(0), proper=False))

    @classmethod
    def _keys_of(cls, given: object) -> dict[str, object]:
        keys = super()._keys_of(given)
        if "delay" in keys:
            raise Problem("cannot have dead time. Move it to the plant.")
        return keys

    def _complete(self) -> None:
        super()._complete()
        self.check_without_parameters()
