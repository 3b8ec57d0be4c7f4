"""PI, PD or PID gains that give a sampled plant a crossover frequency and a phase margin.

The controller's value at the crossover settles two gains. A PID's third comes from the ratio ti / td.
"""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

from bitloop.errors import DesignError
from bitloop.lti import TransferFunction
from bitloop.lti.frequency import LoopGain
from bitloop.lti.precision import NOUGHT, UNIT, Complex, cis, real, rounded
from bitloop.synthesis.crossover import (
    GAIN_DIGITS,
    CrossoverTarget,
    loop_on_target,
    nearest_targets,
    required_value,
)
from bitloop.synthesis.law import PidLaw
from bitloop.synthesis.pid import pid_paths, with_gains

_RATIOS = (4, 16, 1, 100, Decimal("0.25"), 10_000)  # ti / td, by preference: 4 puts the two zeros together


def tuned_for_crossover(law: PidLaw, plant: TransferFunction, terms: str, target: CrossoverTarget) -> PidLaw:
    """`law` with gains that make the loop stable, with the target as its least phase margin."""
    tuner = _PidTuner(law, plant, terms)
    if found := tuner.solve(target):
        return found
    options = nearest_targets(tuner.solve, target, law.sample_time)
    raise DesignError(
        f"found no stable {terms.upper()} loop with a phase margin of {float(target.phase_margin):g} degrees "
        f"at a crossover of {float(target.crossover):g} rad/s. "
        + (
            f"The nearest that can be reached: {', or '.join(options)}"
            if options
            else "Nor does changing one of the two help: change both, the terms, or the type of controller"
        )
    )


class _PidTuner:
    def __init__(self, law: PidLaw, plant: TransferFunction, terms: str) -> None:
        self._law, self._plant, self._terms = law, plant, terms
        self._response = LoopGain(plant.exact_num, plant.exact_den, law.sample_time)

    def solve(self, target: CrossoverTarget) -> PidLaw | None:
        laws = [with_gains(self._law, *gains) for gains in self._candidates(target)]
        return next((law for law in laws if loop_on_target(self._plant, pid_paths(law)[0], target)), None)

    def _candidates(self, target: CrossoverTarget) -> Iterator[list[Fraction]]:
        """kp, ki and kd, all of one sign."""
        law = self._law
        with self._response.arithmetic():
            z, wanted = cis(real(target.crossover * law.sample_time)), required_value(self._response, target)
            if wanted is None:
                return
            integral = (Complex(real(law.integral_share)) + UNIT / (z - UNIT)).times(real(law.sample_time))
            derivative = ((z - UNIT) / (z - Complex(real(law.derivative_pole)))).times(
                real(law.derivative_gain)
            )

            # 1 + integral / ti + derivative td must be parallel to `wanted`: a + b / ti + c td = 0.
            a, b, c = ((term * wanted.conjugate()).im for term in (UNIT, integral, derivative))
            shapes: list[tuple[Decimal, Decimal]] = []  # 1 / ti and td
            if self._terms == "pi" and a * b < 0:
                shapes.append((-a / b, NOUGHT))
            if self._terms == "pd" and a * c < 0:
                shapes.append((NOUGHT, -a / c))
            for ratio in _RATIOS if self._terms == "pid" and c else ():
                if (square := a * a - 4 * b * c / ratio) >= 0:
                    times = sorted((sign * square.sqrt() - a) / (2 * c) for sign in (1, -1))
                    shapes += [(1 / (ratio * td), td) for td in times if td > 0]
            for rate, td in shapes:
                kp = (wanted / (UNIT + integral.times(rate) + derivative.times(td))).re
                yield [rounded(kp * factor, GAIN_DIGITS) for factor in (UNIT.re, rate, td)]
