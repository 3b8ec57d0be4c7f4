"""Type II, type III and lead compensators, from their corner frequencies or from targets.

Each is a prototype in s that Tustin's method takes to z. At the frequency ω the sampled controller has the
value that the prototype has at the warped frequency (2 / T) tan(ωT / 2). Corners that are placed around the
warped crossover therefore meet the targets exactly on the sampled loop.
"""

import math
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction

from bitloop.errors import DesignError
from bitloop.lti import TransferFunction, analyse, discretize
from bitloop.lti.frequency import LoopGain
from bitloop.lti.polynomial import multiply
from bitloop.lti.precision import NOUGHT, Complex, pi, real, rounded, tan
from bitloop.lti.values import exact
from bitloop.spec.controllers.base import doubt_about_units
from bitloop.spec.controllers.corners import CornerCompensator, Type2, Type3
from bitloop.synthesis.crossover import (
    GAIN_DIGITS,
    CrossoverTarget,
    loop_on_target,
    nearest_targets,
    required_value,
)
from bitloop.synthesis.family import DesignRequest, SampledController, frequency_text
from bitloop.synthesis.law import LinearLaw

_POLE_SHARES = tuple(map(Decimal, ("0.5", "0.75", "0.25", "0.875", "0.125", "0.97", "0.03")))
"""A zero and a pole give less than 90 degrees, and the pole takes this share of what is missing.
A half puts them symmetrically around the crossover, as the K-factor method does. More moves both lower."""
_GOOD_GAIN_MARGIN_DB = 6
_POOR_GAIN_MARGIN_DB = 3


@dataclass(frozen=True)
class _Corners:
    """In rad/s."""

    gain: Fraction
    zeros: tuple[Fraction, ...]
    poles: tuple[Fraction, ...]
    integrates: bool

    def prototype(self) -> TransferFunction:
        num = multiply((self.gain,), *((1 / zero, 1) for zero in self.zeros))
        den = multiply((1, 0) if self.integrates else (1,), *((1 / pole, 1) for pole in self.poles))
        return TransferFunction(num, den)

    def magnitude(self, frequency: Decimal) -> Decimal:
        """Of the prototype."""
        value = abs(real(self.gain)) / (frequency if self.integrates else 1)
        for zero, pole in zip(self.zeros, self.poles, strict=True):
            value *= ((1 + (frequency / real(zero)) ** 2) / (1 + (frequency / real(pole)) ** 2)).sqrt()
        return value


def design(keys: CornerCompensator, request: DesignRequest) -> SampledController:
    tuner, warnings = _Tuner(type(keys), request.plant, request.spec.period), []
    if keys.phase_margin is not None:
        target = CrossoverTarget(exact(keys.crossover, "crossover"), exact(keys.phase_margin, "phase_margin"))
        corners = tuner.best(target)
        margin = analyse(request.plant, tuner.sampled(corners)).margins.gain_db
        if margin is not None and margin < _POOR_GAIN_MARGIN_DB:
            warnings.append(
                f"the loop meets crossover and phase_margin, but its gain margin is only {margin:.2g} dB"
                f"{tuner.about_unstable_zero(target)}"
            )
    else:
        zeros, poles = (tuple(exact(x, "a corner") for x in xs or ()) for xs in (keys.zeros, keys.poles))
        corners = _Corners(exact(keys.gain or 1, "gain"), zeros, poles, keys.integrates)
        for key in ("zeros", "poles") if keys.integrates else ():
            warnings += doubt_about_units(key, getattr(keys, key))
        if keys.crossover is not None:
            corners = tuner.scaled_to(corners, exact(keys.crossover, "crossover"))
    controller = tuner.sampled(corners)
    settings = (
        ("gain", f"{float(corners.gain):.9g}"),
        ("zero frequencies", ", ".join(map(frequency_text, corners.zeros))),
        ("pole frequencies", ", ".join(["0"] * keys.integrates + [*map(frequency_text, corners.poles)])),
        ("method", "tustin"),
    )
    return SampledController(
        LinearLaw(controller, deadbeat=False),
        controller,
        controller,
        tuple(warnings),
        prototype=corners.prototype(),
        settings=settings,
    )


class _Tuner:
    def __init__(self, kind: type[CornerCompensator], plant: TransferFunction, period: Fraction) -> None:
        self._kind, self._plant, self._period = kind, plant, period
        self._response = LoopGain(plant.exact_num, plant.exact_den, period)
        # A stable characteristic polynomial is positive at z = 1. With an integrator, that fixes the sign.
        sign = 1 if sum(plant.exact_num) >= 0 else -1
        self._signs = (sign,) if kind.integrates else (sign, -sign)

    def sampled(self, corners: _Corners) -> TransferFunction:
        return discretize(corners.prototype(), self._period, "tustin")

    def scaled_to(self, corners: _Corners, crossover: Fraction) -> _Corners:
        """These corners, with the gain that makes the loop gain 1 at `crossover`."""
        with self._response.arithmetic():
            wanted = required_value(self._response, CrossoverTarget(crossover, Fraction(0)))
            if wanted is None:
                raise DesignError("crossover lies on an undamped pole or zero of the plant. Move it")
            return self._scaled(corners, crossover, abs(wanted) * self._signs[0])

    def best(self, target: CrossoverTarget) -> _Corners:
        """The first solution with a good gain margin that is not conditionally stable, or else the safest."""
        found = []
        for corners in self._candidates(target):
            if loop := loop_on_target(self._plant, self.sampled(corners), target):
                margin = math.inf if loop.margins.gain_db is None else loop.margins.gain_db
                if margin >= _GOOD_GAIN_MARGIN_DB and loop.margins.lower_gain is None:
                    return corners
                found.append((round(min(margin, _GOOD_GAIN_MARGIN_DB), 1), corners))
        if not found:
            raise DesignError(self._refusal(target))
        return max(found, key=lambda pair: pair[0])[1]

    def reaches(self, target: CrossoverTarget) -> bool:
        return any(loop_on_target(self._plant, self.sampled(c), target) for c in self._candidates(target))

    def about_unstable_zero(self, target: CrossoverTarget) -> str:
        """A sentence on the plant's slowest right-half-plane zero, if it is near or below the crossover."""
        zeros = [math.log(z.real) / self._period for z in self._plant.zeros() if z.real > 1 and not z.imag]
        if not zeros or min(zeros) > 10 * target.crossover:
            return ""
        hertz = float(f"{min(zeros) / math.tau:.2g}")
        lag = math.degrees(math.atan(target.crossover / min(zeros)))
        return (
            f". The plant's right-half-plane zero near {hertz:g} Hz raises the gain, "
            f"and costs {lag:.0f} degrees at this crossover"
        )

    def _refusal(self, target: CrossoverTarget) -> str:
        kind = self._kind
        text = (
            f"found no stable {kind.title} loop with a phase margin of {float(target.phase_margin):g} "
            f"degrees at a crossover of {frequency_text(target.crossover)}"
        )
        with self._response.arithmetic():
            wanted = required_value(self._response, target)
            boost = math.degrees(self._boost(wanted.times(self._signs[0]))) if wanted else 0
        if boost >= 90 * kind.sections:
            text += (
                f". It needs a phase boost of {boost:.0f} degrees, and gives less than {90 * kind.sections}"
            )
        options = nearest_targets(self.reaches, target, self._period, in_hertz=True)
        if kind is Type2 and _Tuner(Type3, self._plant, self._period).reaches(target):
            options.insert(0, 'type = "type3" with these targets')
        text += self.about_unstable_zero(target)
        if options:
            return f"{text}. The nearest that can be reached: {', or '.join(options)}"
        return f"{text}. Nor does changing one of the two help: change both, or the type of controller"

    def _candidates(self, target: CrossoverTarget) -> list[_Corners]:
        """Corners that give the controller its required value at the crossover, by preference."""
        kind, found = self._kind, []
        with self._response.arithmetic():
            wanted, frequency = required_value(self._response, target), self._warped(target.crossover)
            if wanted is None:
                return []
            for sign in self._signs:
                # Each section gives atan(frequency / zero) - atan(frequency / pole).
                boost = self._boost(wanted.times(sign)) / kind.sections
                missing = pi() / 2 - abs(boost)
                for share in _POLE_SHARES if missing > 0 and (kind.integrates or boost > 0) else ():
                    lag = share * missing + max(-boost, NOUGHT)
                    zero, pole = (
                        rounded(frequency / tan(angle), GAIN_DIGITS) for angle in (boost + lag, lag)
                    )
                    shape = _Corners(
                        Fraction(1), (zero,) * kind.sections, (pole,) * kind.sections, kind.integrates
                    )
                    found.append(self._scaled(shape, target.crossover, abs(wanted) * sign))
        return found

    def _boost(self, value: Complex) -> Decimal:
        """The phase that the zeros and poles must add to that of the integrator: -pi / 2 to 3 pi / 2."""
        angle = value.angle() + (pi() / 2 if self._kind.integrates else 0)
        return angle + 2 * pi() if angle < -pi() / 2 else angle

    def _scaled(self, corners: _Corners, crossover: Fraction, value: Decimal) -> _Corners:
        factor = value / corners.magnitude(self._warped(crossover))
        return replace(corners, gain=rounded(factor * real(corners.gain), GAIN_DIGITS))

    def _warped(self, frequency: Fraction) -> Decimal:
        return 2 * tan(real(frequency * self._period / 2)) / real(self._period)
