"""One controller on many plants: the entry to this package."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bitloop.lti import TransferFunction, polynomial
from bitloop.lti.precision import NOISE, to_float
from bitloop.review.tolerance.screen.factored import Factored, Plants
from bitloop.review.tolerance.screen.margins import margins
from bitloop.review.tolerance.screen.poles import closed_loop_poles
from bitloop.review.tolerance.screen.sampling import sample_plants
from bitloop.review.tolerance.screen.step import step_figures

APPROXIMATE = ("phase_margin", "gain_margin_db", "delay_margin", "peak_sensitivity", "overshoot")
EXACT = ("settling_time", "steady_state_error")
"""The figures of an estimate. These two are the very floats that the exact analysis gives."""


@dataclass(frozen=True)
class LoopEstimate:
    unstable_pole: float | None
    """The magnitude of an unstable loop's largest pole."""
    figures: Mapping[str, float]
    """Empty for an unstable loop. A margin that does not exist is infinite."""


class Screen:
    """A controller, prepared for `estimates`."""

    def __init__(self, feedback: TransferFunction, setpoint_path: TransferFunction) -> None:
        spare, own, _ = polynomial.without_common_factor(feedback.exact_den, setpoint_path.exact_den)
        forward = polynomial.multiply(setpoint_path.exact_num, spare)
        self._feedback = Factored.of(feedback.exact_num, feedback.exact_den)
        # From the setpoint, the loop is plant.num forward / (own (plant.den feedback.den + ...)).
        self._forward = Factored.of(forward, own)
        self._feedback_lag = polynomial.deflate(feedback.exact_den, 0)[1]
        num, den, forward_gain, own_gain = (
            polynomial.evaluate(p, 1) for p in (feedback.exact_num, feedback.exact_den, forward, own)
        )
        self._at_rest = forward_gain, num * own_gain, den * own_gain

    def on(
        self, plants: Plants, models: Sequence[TransferFunction], period: Fraction
    ) -> Iterator[tuple[int, LoopEstimate]]:
        """Each row of `plants` that can be trusted, with its estimate. `models` are the same, unsampled."""
        poles = closed_loop_poles(plants, self._feedback)
        decided = (abs(poles.decay) > 1000 * poles.error).all(1)
        stable = (poles.decay > 0).all(1)
        radius = 1 - poles.decay.min(1)
        precise = (1 - poles.decay + poles.error).max(1) < radius * (1 + 1e-10)
        for row in np.flatnonzero(decided & ~stable & precise).tolist():
            yield row, LoopEstimate(float(radius[row]), {})

        rows = np.flatnonzero(decided & stable)
        if not rows.size:
            return
        plants, finals = plants.rows(rows), [self._final_value(models[row]) for row in rows.tolist()]
        figures, trusted = margins(plants, self._feedback, float(period))
        plant, loop = plants.model, plants.model.times(self._feedback)
        # The characteristic polynomial is divided by the powers of z that its two terms share.
        shared = plant.delay + self._feedback_lag - np.maximum(loop.delay, 0)
        forward = Factored(plant.gain, plant.zeros, plant.poles[:, :0], shared).times(self._forward)
        steps = step_figures(loop, forward, poles.rows(rows), np.array([*map(to_float, finals)]))
        columns = {key: values.tolist() for key, values in (figures | {"overshoot": steps.overshoot}).items()}
        for i in np.flatnonzero(trusted & steps.trusted).tolist():
            found, error = {key: values[i] for key, values in columns.items()}, abs(1 - finals[i])
            found["settling_time"] = to_float(int(steps.settling_samples[i]) * period)
            found["steady_state_error"] = to_float(error) if error > NOISE else 0.0
            yield int(rows[i]), LoopEstimate(None, found)

    def _final_value(self, plant: TransferFunction) -> Fraction:
        """Of the step response, exactly, since a hold keeps the plant's gain at rest. 0 if there is none."""
        both = plant.exact_num, plant.exact_den
        top, bottom = (p[-1] if plant.exact_sample_time is None else sum(p, Fraction(0)) for p in both)
        forward, num, den = self._at_rest
        closed = top * num + bottom * den
        return top * forward / closed if closed else Fraction(0)


def estimates(
    screens: Mapping[str, Screen],
    models: Mapping[int, TransferFunction],
    period: Fraction,
    compute_delay: Fraction,
) -> dict[tuple[int, str], LoopEstimate]:
    """The estimates that can be trusted, by the key of the plant and the key of the controller."""
    # Overflow and division by zero give values that fail the checks of trust.
    with np.errstate(all="ignore"):
        return {
            (keys[row], name): estimate
            for keys, plants in sample_plants(models, period, compute_delay)
            for name, screen in screens.items()
            for row, estimate in screen.on(plants, [models[key] for key in keys], period)
        }
