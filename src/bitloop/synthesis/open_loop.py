"""What stands for the plant and the loop in a spec that has no `[plant]`.

The controller's output then acts on nothing, and a scenario sets the measurement itself.
"""

from dataclasses import dataclass
from functools import cached_property

from bitloop.lti import LoopAnalysis, Margins, StateSpace, TransferFunction, analyse
from bitloop.spec import Spec
from bitloop.synthesis.sampled_plant import ExactPlant, SampledPlant

NO_PLANT = (
    "there is no [plant], so the closed loop is not checked, and may be unstable. The C is proven free of "
    "overflow and can be shown bit-exact, but the verdicts faithful, requirements and regulates cannot be "
    "given. Add a [plant], or get one from a log with bitloop fit"
)


@dataclass(frozen=True)
class OpenLoop(LoopAnalysis):
    """Nothing is known of the closed loop: it is not shown to be stable, and has no poles or margins."""

    @cached_property
    def stable(self) -> bool:
        return False

    @cached_property
    def poles(self) -> tuple[complex, ...]:
        return ()

    @cached_property
    def margins(self) -> Margins:
        return Margins(None, None, None, None, None, None, None, None, (), ())


def loop_of(
    spec: Spec, plant: TransferFunction, controller: TransferFunction, setpoint_path: TransferFunction
) -> LoopAnalysis:
    """`analyse`, or an `OpenLoop` if the spec has no plant."""
    if spec.plant is None:
        return OpenLoop(plant, controller, setpoint_path, spec.period)
    return analyse(plant, controller, setpoint_path)


def absent_plant(spec: Spec) -> tuple[TransferFunction, SampledPlant]:
    """A gain of 0, and a simulation whose measurement is its initial value plus the disturbance."""
    period = spec.period
    holds, direct = TransferFunction([1], [1, -1], period), TransferFunction([1], [1], period)
    exact = ExactPlant(StateSpace([[1]], [[0]], [[1]], [[0]], period), None, (holds, direct))
    return TransferFunction([0], [1], period), SampledPlant(
        G=((1.0,),),
        H=(0.0,),
        C=((1.0,),),
        D=(0.0,),
        delay=0,
        E=((0.0,),),
        F=((1.0,),),
        at_input=(False,),
        input_offset=0.0,
        output_offsets=(float(spec.operating_point()[1]),),
        exact=exact,
    )
