"""One loop of a cascade as a spec of its own, which is how it is designed and realized."""

from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from bitloop.lti import TransferFunction
from bitloop.spec.plant import OperatingPoint, Plant
from bitloop.spec.signal import Signal
from bitloop.spec.spec import Spec


class LoopSpec(Spec):
    """Its plant is all that the loop's controller drives: for an outer loop, the closed inner loops too."""

    within: str = ""
    """The label of the cascade's spec."""
    drives: Signal | None = None
    """The measurement of the next loop, whose setpoint this loop's output is. None for the innermost."""
    action: int = 0
    """+1 if a higher setpoint drives its output up, and -1 if down. 0 if no loop outside it needs to know
    when it is at a limit."""

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...

    @property
    def label(self) -> str:
        return f'{self.within}: loop "{self.name}"'


def loop_spec(spec: Spec, index: int, plant: TransferFunction, values: Mapping[str, Fraction]) -> LoopSpec:
    """Loop number `index` of a cascade, from 0, on this plant and at these values of the parameters."""
    loop, inner = spec.loops[index], spec.loops[index + 1 : index + 2]
    point = spec.required_plant("a cascade").operating_point
    levels = (*point.levels(values, len(spec.loops)), point.at(values)[0])
    in_z = {"domain": "z", "sample_time": plant.exact_sample_time} if plant.sample_time else {}
    keys: dict[str, Any] = {
        "num": plant.exact_num,
        "den": plant.exact_den,
        "delay": plant.exact_delay,
        **in_z,
    }
    rest = OperatingPoint(output=levels[index + 1], measurement=levels[index])
    return LoopSpec(
        name=loop.name,
        within=spec.label,
        drives=inner[0].measurement if inner else None,
        sample_time=spec.period * loop.every,
        compute_delay=0 if inner else spec.compute_delay,
        optimize=spec.optimize,
        # A lifted plant can have a higher order and longer numbers than a user may write.
        plant=Plant.model_construct(operating_point=rest, **keys),
        controller=loop.controller,
        measurement=loop.measurement,
        output=loop.output,
        setpoint=loop.setpoint,
        feedforward=loop.feedforward,
        require=loop.require,
    )


def action_of(spec: Spec) -> int:
    """`LoopSpec.action`. It is 0 for a loop that is no part of a cascade."""
    return spec.action if isinstance(spec, LoopSpec) else 0
