"""The plant that each loop of a cascade sees, with the loops inside it closed."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

from bitloop.errors import DesignError
from bitloop.lti import TransferFunction, as_transfer_function, discretize
from bitloop.lti.lifting import lifted_numerator, lifted_poles
from bitloop.lti.polynomial import ONE, Polynomial, add, divide, monic, multiply, shift, without_common_factor
from bitloop.lti.values import exact
from bitloop.spec import Spec
from bitloop.spec.plant_series import PlantSeries


@dataclass(frozen=True)
class OpenLoops:
    """From the output of the innermost loop that is still open, to the measurement of each open loop.

    The lists begin with that loop and go outward. A loop has the poles that its measurement shows, and those
    of all loops inside it. So the last has every pole, and its stability is that of the whole cascade.
    """

    period: Fraction
    nums: tuple[Polynomial, ...]
    poles: tuple[Polynomial, ...]
    """What each loop adds to the denominator of the one before it."""
    hidden: Polynomial
    """The poles that no measurement shows. They count in the outermost loop."""

    @property
    def plant(self) -> TransferFunction:
        """What the next loop to be closed sees."""
        hidden = self.hidden if len(self.nums) == 1 else ONE
        return TransferFunction(multiply(self.nums[0], hidden), multiply(self.poles[0], hidden), self.period)

    def closed(
        self, controller: TransferFunction, setpoint_path: TransferFunction, ratio: int
    ) -> "OpenLoops":
        """With one more loop closed, for a next loop that runs `ratio` times more slowly."""
        closed = add(
            multiply(self.poles[0], controller.exact_den), multiply(self.nums[0], controller.exact_num)
        )
        fast = (monic(closed), *self.poles[1:])
        slow = [lifted_poles(factor, ratio) for factor in fast]
        nums = (
            lifted_numerator(
                multiply(num, setpoint_path.exact_num, (1 / closed[0],)),
                multiply(*fast[: count + 1]),
                multiply(*slow[: count + 1]),
                ratio,
            )
            for count, num in enumerate(self.nums[1:], 1)
        )
        poles = (multiply(*slow[:2]), *slow[2:])
        return OpenLoops(self.period * ratio, tuple(nums), poles, lifted_poles(self.hidden, ratio))


def open_loops(spec: Spec, values: Mapping[str, float | Fraction]) -> tuple[TransferFunction, OpenLoops]:
    """The innermost loop's plant as it was given, and all loops open, at the rate of `step`.

    Parameters that `values` leaves out are nominal.
    """
    spec.plant_model(values)  # reports any fault in these values
    with spec.parameters_at(values) as chosen:
        paths, hidden = _paths(spec, chosen)
    period, late = spec.period, exact(spec.compute_delay, "compute_delay") * spec.period
    nums, poles, before, order = [], [], ONE, 0
    for path in paths:
        timing = path.exact_sample_time, path.exact_delay + late
        sampled = discretize(TransferFunction(path.exact_num, path.exact_den, *timing), period)
        added = _sampled_poles(divide(path.exact_den, before)[0], path, period)
        delay = len(sampled.exact_den) - len(added) - order
        nums.append(sampled.exact_num)
        poles.append(shift(added, delay))
        before, order = path.exact_den, len(sampled.exact_den) - 1
    return paths[0], OpenLoops(period, tuple(nums), tuple(poles), _sampled_poles(hidden, paths[0], period))


def _sampled_poles(den: Polynomial, like: TransferFunction, period: Fraction) -> Polynomial:
    return (
        den if like.sample_time or len(den) == 1 else discretize(TransferFunction([1], den), period).exact_den
    )


def _paths(spec: Spec, values: Mapping[str, Fraction]) -> tuple[list[TransferFunction], Polynomial]:
    """From the actuator to each measurement, the innermost first. Each denominator divides the next.

    The second result has the poles that are in none of them.
    """
    if isinstance(spec.plant, PlantSeries):
        stages = [as_transfer_function(one.model_at(values, spec.period)) for one in spec.plant.stages[::-1]]
        return [reduce(_in_series, stages[: count + 1]) for count in range(len(stages))], ONE
    model, paths, den = spec.plant_states(values), [], ONE
    for row, loop in reversed(list(enumerate(spec.loops))):
        path = as_transfer_function(model, output=row)
        if not any(path.exact_num):
            raise DesignError(f'the actuator has no effect on "{loop.name}": check B, and row {row + 1} of C')
        num, own, _ = without_common_factor(path.exact_num, path.exact_den)
        others, new, _ = without_common_factor(den, own)
        den = multiply(den, new)
        paths.append(TransferFunction(multiply(num, others), den, path.exact_sample_time, path.exact_delay))
    return paths, monic(divide(path.exact_den, den)[0])


def _in_series(a: TransferFunction, b: TransferFunction) -> TransferFunction:
    num, den = multiply(a.exact_num, b.exact_num), multiply(a.exact_den, b.exact_den)
    return TransferFunction(num, den, a.exact_sample_time, a.exact_delay + b.exact_delay)
