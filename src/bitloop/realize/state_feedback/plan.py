"""What all formats share: the coefficients in physical units, and the range of each state."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bitloop.lti import matrix
from bitloop.lti.matrix import Matrix
from bitloop.lti.precision import rounded, working
from bitloop.lti.values import exact
from bitloop.spec import Signal
from bitloop.synthesis import Design
from bitloop.synthesis.state_feedback.algebra import decimals, fractions, identity, peak_gains, solve
from bitloop.synthesis.state_feedback.law import StateFeedbackLaw, Vector
from bitloop.synthesis.state_feedback.modes import slowest_decay

_ROOM = 2
"""A state is clamped at this multiple of the most that signals within their ranges can drive it to.

A stable observer often has no box that its update keeps by itself, so the clamp is what the proof rests on.
"""


@dataclass(frozen=True)
class EstimatedState:
    """x <- x + drift · (all x) + correction · (the innovations) + the model's H · (the outputs)."""

    name: str
    drift: Vector
    """A row of G - I. Storing the change keeps a slow pole or an integrator exact under rounding."""
    correction: Vector
    at_rest: Vector
    """Where constant signals leave it: a gain for each measurement, and then one for the output."""
    peak: Fraction


@dataclass(frozen=True)
class StateFeedbackPlan:
    law: StateFeedbackLaw
    states: tuple[EstimatedState, ...]
    """Empty without an observer."""
    on_innovations: Vector
    """What the newest measurements take from the demand, beyond what the estimate holds already."""
    observer_decay: Fraction
    """The share that the observer's slowest pole loses in one sample."""
    integral_limit: tuple[Fraction, Fraction] | None
    external_saturation: bool


def state_feedback_plan(design: Design, law: StateFeedbackLaw) -> StateFeedbackPlan:
    spec, model = design.spec, law.model
    on_innovations = (Fraction(0),) * len(model.C)
    if law.form != "predicting":
        on_innovations = matrix.multiply((law.state_gain,), law.L)[0]
    ends, external = spec.controller.integral_limit, spec.controller.external_saturation
    limit = (exact(ends[0], "integral_limit"), exact(ends[1], "integral_limit")) if ends else None
    if not law.has_observer:
        return StateFeedbackPlan(law, (), on_innovations, Fraction(1), limit, external)
    correction: Matrix = matrix.multiply(model.G, law.L) if law.form == "current" else law.L
    reach = [_reach(*pair) for pair in zip(spec.measurements, law.measurement_offsets, strict=True)]
    with working(80):
        g, gain, unit = decimals(model.G), decimals(correction), identity(len(model.G))
        closed = g - gain @ decimals(model.C)
        outputs = np.hstack((decimals([column for _, column in model.H]).T, -gain @ decimals([model.D]).T))
        reach += [_reach(spec.output, law.output_offset)] * outputs.shape[1]
        peaks = peak_gains(closed, np.hstack((gain, outputs))) @ decimals([reach])[0]
        at_rest = solve(unit - closed, np.hstack((gain, outputs.sum(axis=1, keepdims=True))))
        rows = zip(law.state_names, fractions(g - unit, 40), correction, fractions(at_rest, 40), strict=True)
        states = (
            EstimatedState(*row, rounded(_ROOM * peak, 3)) for row, peak in zip(rows, peaks, strict=True)
        )
        return StateFeedbackPlan(law, tuple(states), on_innovations, slowest_decay(closed), limit, external)


def _reach(signal: Signal, operating_point: Fraction) -> Fraction:
    return max(abs(exact(end, "range") - operating_point) for end in signal.range)
