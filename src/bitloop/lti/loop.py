"""A sampled loop under negative feedback, with nothing cancelled."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, reduce

from bitloop.errors import DesignError, SpecError
from bitloop.lti import polynomial, sensitivity, values
from bitloop.lti.convert import as_sampled
from bitloop.lti.frequency import LoopGain
from bitloop.lti.margins import Margins, margins
from bitloop.lti.models import TransferFunction
from bitloop.lti.polynomial import Polynomial, add, multiply
from bitloop.lti.precision import NOISE
from bitloop.lti.roots import as_complex, roots
from bitloop.lti.stability import hides_undamped_mode, is_stable
from bitloop.lti.step import StepMetrics, step_metrics


@dataclass(frozen=True)
class LoopAnalysis:
    """What `analyse` returns. Each result is computed when it is first read."""

    plant: TransferFunction
    controller: TransferFunction
    setpoint_path: TransferFunction
    sample_time: Fraction
    others: tuple[tuple[TransferFunction, TransferFunction], ...] = field(default=(), kw_only=True)
    """The plant's and the controller's path for each further measurement, over the same denominators. The
    loop is then opened at the plant's input."""

    @property
    def paths(self) -> tuple[tuple[TransferFunction, TransferFunction], ...]:
        """The plant's and the controller's path for every measurement."""
        return (self.plant, self.controller), *self.others

    @cached_property
    def loop_gain(self) -> TransferFunction:
        """L, the controller times the plant."""
        return TransferFunction(*self._open_loop, self.sample_time)

    @cached_property
    def characteristic(self) -> Polynomial:
        """The polynomial in z whose roots are the closed-loop poles."""
        products = [(plant.exact_num, controller.exact_num) for plant, controller in self.paths]
        products.append((self.plant.exact_den, self.controller.exact_den))
        sizes = (multiply([abs(x) for x in p], [abs(x) for x in q]) for p, q in products)
        exact, term_sizes = add(*self._open_loop), reduce(add, sizes)
        # Last coefficients that cancel to the design precision are zero, so deadbeat poles are at 0.
        kept = len(exact)
        while kept > 1 and abs(exact[kept - 1]) <= NOISE * term_sizes[kept - 1]:
            kept -= 1
        cleaned = polynomial.shift(exact[:kept], len(exact) - kept)
        # Poles that crowd around z = 1 can feel even this much.
        dropped = polynomial.evaluate([abs(c) for c in exact[kept:]], 1)
        return cleaned if dropped * 10**20 <= abs(polynomial.evaluate(exact, 1)) else exact

    @cached_property
    def stable(self) -> bool:
        """Whether every pole, hidden ones included, is strictly inside the unit circle. Exact."""
        return not hides_undamped_mode(*self._open_loop) and is_stable(self.characteristic)

    @cached_property
    def poles(self) -> tuple[complex, ...]:
        """The closed-loop poles, the largest first."""
        found = roots(self.characteristic)
        return as_complex(sorted(found, key=lambda p: (-(p[0] ** 2) - p[1] ** 2, -p[0], -p[1])))

    @cached_property
    def margins(self) -> Margins:
        return margins(self._gain, self.stable)

    @cached_property
    def peak_sensitivity(self) -> float | None:
        """The largest |1 / (1 + L)|. None if the loop is unstable."""
        return sensitivity.peak_sensitivity(self._gain) if self.stable else None

    @cached_property
    def bandwidth(self) -> float | None:
        """Where |L / (1 + L)| first falls to 1/sqrt(2) of its DC value, in rad/s.

        None if the loop is unstable, passes no DC, or does not fall so far below the Nyquist frequency.
        """
        return sensitivity.bandwidth(self._gain) if self.stable else None

    @cached_property
    def step(self) -> StepMetrics | None:
        """The linear loop's response to a unit step of the setpoint. None if it is unstable."""
        path = self.setpoint_path
        unshared, own, _ = polynomial.without_common_factor(self.controller.exact_den, path.exact_den)
        if not self.stable or not is_stable(own):
            return None
        num = multiply(self.plant.exact_num, path.exact_num, unshared)
        return step_metrics(num, multiply(self.characteristic, own), self.sample_time)

    @cached_property
    def _open_loop(self) -> tuple[Polynomial, Polynomial]:
        num = reduce(add, (multiply(p.exact_num, c.exact_num) for p, c in self.paths))
        return num, multiply(self.plant.exact_den, self.controller.exact_den)

    @cached_property
    def _gain(self) -> LoopGain:
        return LoopGain(*self._open_loop, self.sample_time)


def analyse(plant: object, controller: object, setpoint_path: object | None = None) -> LoopAnalysis:
    """Analyse a sampled loop under negative feedback: its stability, poles, margins and step response.

    The loop is u = setpoint_path r - controller y, and y = plant u. The models are in z, at one sample rate.

    Args:
        plant: From the controller's output u to the measurement y, with the hold and all delays.
        controller: From the measurement to minus the output.
        setpoint_path: From the setpoint r to the output. By default, the controller acts on r - y.

    Returns:
        The analysis. Its frequencies are in rad/s, its times in seconds and its phases in degrees.

    >>> from bitloop.lti import TransferFunction
    >>> loop = analyse(TransferFunction([1], [1, -1], 0.1), TransferFunction([0.5], [1], 0.1))
    >>> loop.stable, loop.poles, loop.margins.gain
    (True, ((0.5+0j),), 4.0)
    """
    process, period = as_sampled(plant, "the plant")
    feedback, other = as_sampled(controller, "the controller")
    forward, third = (
        (feedback, other) if setpoint_path is None else as_sampled(setpoint_path, "the setpoint path")
    )
    for given in (other, third):
        if not values.same_period(period, given):
            raise SpecError(
                f"the plant is sampled every {float(period)} s and the controller every {float(given)} s: "
                "make the two agree"
            )
    if has_feedthrough(process) and has_feedthrough(feedback):
        raise DesignError(
            "the loop closes with no delay at all: the plant and the controller both pass their input "
            "straight through, so each would need the other's result first. Add the computation delay"
        )
    return LoopAnalysis(process, feedback, forward, period)


def has_feedthrough(model: TransferFunction) -> bool:
    return len(model.exact_num) == len(model.exact_den) and model.exact_num != polynomial.ZERO
