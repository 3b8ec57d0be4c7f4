"""The measurement filter, the setpoint filter and the feedforward path, in z."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

from bitloop.errors import DesignError
from bitloop.lti import TransferFunction, discretize
from bitloop.lti.polynomial import ONE, add, multiply, scale
from bitloop.lti.roots import Root, as_complex, from_roots, in_words, roots
from bitloop.lti.stability import is_stable
from bitloop.spec import Spec
from bitloop.spec.filter import Filter
from bitloop.synthesis.blame import blame

_NOTCH_DAMPING = Fraction(3, 10)
"""A pair of zeros with less damping than this is a notch."""
_WRONG_GAIN, _NOTICEABLE_GAIN = Fraction(1, 20), Fraction(1, 1000)
"""How far from 1 a filter's gain at rest is refused, and how far it gets a warning."""


@dataclass(frozen=True)
class Filters:
    """Transfer functions in z. One that the spec does not have is None."""

    measurement: TransferFunction | None = None
    setpoint: TransferFunction | None = None
    feedforward: TransferFunction | None = None
    """From the filtered setpoint to the output."""

    def plant_seen(self, plant: TransferFunction) -> TransferFunction:
        """The plant as the controller sees it."""
        return in_series(plant, self.measurement) if self.measurement else plant

    def whole_paths(
        self,
        feedback: TransferFunction,
        setpoint_path: TransferFunction,
        added: TransferFunction | None = None,
    ) -> tuple[TransferFunction, TransferFunction]:
        """A controller's two paths with the filters and the feedforward in them, over one denominator.

        `added` is the path from the feedforward to the output, over that of `feedback`, where it is not 1.
        """
        (m, m_den), (s, s_den) = (
            (model.exact_num, model.exact_den) if model else (ONE, ONE)
            for model in (self.measurement, self.setpoint)
        )
        f, f_den = (
            (self.feedforward.exact_num, self.feedforward.exact_den) if self.feedforward else ((0,), ONE)
        )
        den, period = multiply(feedback.exact_den, m_den, s_den, f_den), feedback.exact_sample_time
        forward = add(
            multiply(setpoint_path.exact_num, f_den),
            multiply(f, added.exact_num if added else feedback.exact_den),
        )
        return (
            TransferFunction(multiply(feedback.exact_num, m, s_den, f_den), den, period),
            TransferFunction(multiply(forward, s, m_den), den, period),
        )

    def warnings(self) -> Iterator[str]:
        for table, model in (("measurement", self.measurement), ("setpoint", self.setpoint)):
            if model and abs(_gain_at_rest(model) - 1) > _NOTICEABLE_GAIN:
                yield (
                    f"{table}.filter has a gain of {float(_gain_at_rest(model)):.5g} at rest, so the loop "
                    "settles beside the setpoint: divide the filter by that gain"
                )


def sampled_filters(spec: Spec) -> Filters:
    found = []
    for key, given, sample in (
        ("measurement.filter", spec.measurement.filter, _filter),
        ("setpoint.filter", spec.setpoint.filter, _filter),
        ("feedforward.tf", spec.feedforward.tf, _feedforward),
    ):
        with blame(spec, key):
            found.append(sample(_stable_model(given, spec.period), spec) if given else None)
    return Filters(*found)


def in_series(a: TransferFunction, b: TransferFunction) -> TransferFunction:
    """The product of two models without dead time, with nothing cancelled."""
    num, den = multiply(a.exact_num, b.exact_num), multiply(a.exact_den, b.exact_den)
    return TransferFunction(num, den, a.exact_sample_time)


def _stable_model(given: Filter, period: Fraction) -> TransferFunction:
    model = given.model_at(period)
    in_z = model.sample_time is not None
    in_s = TransferFunction([1], model.exact_den)
    if not is_stable(model.exact_den if in_z else discretize(in_s, period, "tustin").exact_den):
        worst = max(model.poles(), key=lambda pole: abs(pole) if in_z else pole.real)
        raise DesignError(
            f"it is not stable, because it has a pole at {'z' if in_z else 's'} = {in_words(worst)}. "
            "Check the signs of the denominator, and give every pole some damping"
        )
    return model


def _filter(model: TransferFunction, spec: Spec) -> TransferFunction:
    if len(model.exact_num) > len(model.exact_den):
        raise DesignError("it has more zeros than poles, so it would amplify noise without limit. Add poles")
    sampled, gain = _tustin(model, spec.period), _gain_at_rest(model)
    if abs(gain - 1) > _WRONG_GAIN:
        raise DesignError(
            f"its gain at rest is {float(gain):.5g}, not 1, so the loop would not settle at the setpoint. "
            f"{'Divide it by that gain' if gain else 'Use a low-pass or a notch'}"
        )
    # On a circle, any other gain would make a jump at each turn.
    factor = (1 if spec.measurement.wrap else gain) / _gain_at_rest(sampled)
    return TransferFunction(scale(sampled.exact_num, factor), sampled.exact_den, spec.period)


def _feedforward(model: TransferFunction, spec: Spec) -> TransferFunction:
    if spec.measurement.wrap and _gain_at_rest(model):
        raise DesignError(
            "its gain at rest is not 0, so with measurement.wrap the output would jump at each turn. "
            'Feed forward only the speed and the acceleration, as in "0.04*s"'
        )
    improper = len(model.exact_num) > len(model.exact_den)
    return discretize(model, spec.period, "backward_euler" if improper else "tustin")


def _gain_at_rest(model: TransferFunction) -> Fraction:
    if model.sample_time is None:
        return model.exact_num[-1] / model.exact_den[-1]
    return sum(model.exact_num) / sum(model.exact_den, Fraction(0))


def _tustin(model: TransferFunction, period: Fraction) -> TransferFunction:
    """Each notch, with the two poles that are nearest to it, is prewarped at its own frequency."""
    zeros, poles = ([r for r in roots(p) if r[1] >= 0] for p in (model.exact_num, model.exact_den))
    notches = [zero for zero in zeros if zero[0] ** 2 < _NOTCH_DAMPING**2 * _square(zero)]
    if model.sample_time is not None or not notches:
        return discretize(model, period, "tustin")
    sections = []
    for notch in notches:
        square = _square(notch)
        frequency = float(f"{math.sqrt(square):.15g}")
        if frequency * period >= math.pi * (1 - 1e-9):
            raise DesignError(
                f"its notch at s = {in_words(*as_complex([notch]))} is not below the Nyquist frequency of "
                f"{math.pi / period:.6g} rad/s. Remove the notch, or sample faster"
            )
        poles.sort(key=lambda pole: max(_square(pole) / square, square / _square(pole)))
        real_poles = [pole for pole in poles if not pole[1]]
        own = real_poles[:2] if not poles[0][1] and len(real_poles) > 1 else [next(p for p in poles if p[1])]
        zeros.remove(notch)
        for pole in own:
            poles.remove(pole)
        section = TransferFunction(from_roots([notch]), from_roots(own))
        sections.append(discretize(section, period, "tustin", frequency))
    rest = TransferFunction(scale(from_roots(zeros), model.exact_num[0]), from_roots(poles))
    return reduce(in_series, sections, discretize(rest, period, "tustin"))


def _square(root: Root) -> Fraction:
    return root[0] ** 2 + root[1] ** 2
