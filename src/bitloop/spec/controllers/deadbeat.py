"""The keys of a deadbeat controller."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import PlainValidator

from bitloop.spec import limits
from bitloop.spec.controllers.base import ControllerTable, one_of
from bitloop.spec.units import SAMPLES
from bitloop.spec.values import choice, whole

Variant = Literal["ripple_free", "minimum_time"]
Input = Literal["step", "ramp"]


class Deadbeat(ControllerTable):
    """A controller that settles in a finite number of samples, after a step or a ramp (`input`).

    >>> Deadbeat(extra_samples=2).variant
    'ripple_free'
    """

    example = 'variant = "ripple_free"'

    type: Annotated[Literal["deadbeat"], PlainValidator(choice(["deadbeat"]))] = "deadbeat"
    variant: Annotated[Variant, one_of(Variant)] = "ripple_free"
    input: Annotated[Input, one_of(Input)] = "step"
    extra_samples: Annotated[int, PlainValidator(whole(0, limits.EXTRA_SAMPLES, SAMPLES))] = 0
    """Settle this much later, with less effort."""

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...

    @property
    def plant_key(self) -> str:
        return "type"
