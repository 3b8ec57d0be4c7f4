"""The plants of a cascade's loops, as one plant from the actuator to each measurement."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Self

from bitloop.lti import StateSpace, TransferFunction, as_transfer_function
from bitloop.lti.polynomial import multiply
from bitloop.spec import limits
from bitloop.spec.entries import worked_out
from bitloop.spec.plant import OperatingPoint, Plant
from bitloop.spec.problem import Problem, shown, under
from bitloop.spec.rational import Values


class PlantSeries(Plant):
    """What `Spec.plant` is when each loop has its own plant. Its faults are placed at those loops."""

    place = ()

    stages: tuple[Plant, ...] = ()
    """The outermost first."""

    @classmethod
    def joining(cls, stages: Sequence[Plant]) -> Self:
        levels = [stage.operating_point.measurement for stage in stages]
        point = OperatingPoint(output=stages[-1].operating_point.output, measurement=levels)
        return cls.model_construct(stages=tuple(stages), operating_point=point, domain=stages[-1].domain)

    @property
    def outputs(self) -> int:
        return len(self.stages)

    @property
    def has_disturbance_path(self) -> bool:
        return self.stages[-1].has_disturbance_path

    def formulas(self) -> Iterator[tuple[str, str]]:
        for number, stage in enumerate(self.stages, 1):
            yield from ((f"loop[{number}].{key}", text) for key, text in stage.formulas())

    def with_sample_time(self, period: Fraction) -> Self:
        return self

    def dead_time(self, values: Values) -> Fraction:
        return sum((stage.dead_time(values) for stage in self.stages), Fraction(0))

    def model_at(self, values: Values, period: Fraction) -> TransferFunction:
        models = []
        for index, stage in enumerate(self.stages):
            with under("loop", index, "plant"):
                models.append(as_transfer_function(stage.model_at(values, period)))
                if index + 1 < len(self.stages):
                    self._check_outer(index, values, period)
        num, den = multiply(*(m.exact_num for m in models)), multiply(*(m.exact_den for m in models))
        return TransferFunction(num, den, models[-1].exact_sample_time, self.dead_time(values))

    def states_at(self, values: Values, period: Fraction) -> StateSpace:
        raise Problem("each loop has its own, so the spec has no plant in state space.")

    def _check_outer(self, index: int, values: Values, period: Fraction) -> None:
        stage, inner = self.stages[index : index + 2]
        if stage.domain != inner.domain:
            raise Problem(
                f"is in {stage.domain}, and the next loop's in {inner.domain}. Write all in one variable."
            )
        point, level = stage.operating_point, inner.operating_point.at(values)[1]
        if "output" in point.model_fields_set and worked_out(point.output, values) != level:
            raise Problem(
                f"is {shown(point.at(values)[0])}, and the next loop's operating_point.measurement is "
                f"{shown(level)}. They are the same signal: give it in the next loop, and remove it here.",
                "operating_point",
                "output",
            )
        samples = sum(one.dead_time(values) for one in self.stages[index:-1]) / period
        if samples > limits.OUTER_DELAY_SAMPLES:
            raise Problem(
                f"the outer loops' dead time is {shown(round(samples))} steps, above the limit of "
                f"{limits.OUTER_DELAY_SAMPLES}. Check that it is in seconds, or call step less often.",
                "delay",
            )
