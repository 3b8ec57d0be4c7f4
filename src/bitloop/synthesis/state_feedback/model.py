"""The sampled plant that state feedback is designed for, and the checks that it can be controlled."""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np

from bitloop.errors import DesignError
from bitloop.lti import StateSpace, discretize
from bitloop.lti.precision import real
from bitloop.lti.values import exact, split_delay
from bitloop.spec import Spec
from bitloop.synthesis.state_feedback.algebra import Decimals, decimals, identity, solve, zeros
from bitloop.synthesis.state_feedback.modes import aliased, unreachable

MOST_DELAY = 50
"""In samples. The controller stores an output for each, and multiplies it by a gain."""


@dataclass(frozen=True)
class Sampled:
    """x[k+1] = g x[k] + h u[k], y[k] = c x[k] + d u[k]."""

    g: Decimals
    h: Decimals
    c: Decimals
    d: Decimals

    @staticmethod
    def of(model: StateSpace) -> "Sampled":
        return Sampled(*map(decimals, (model.exact_A, model.exact_B, model.exact_C, model.exact_D)))

    def with_integral(self, period: Fraction) -> tuple[Decimals, Decimals]:
        """g and h with one more state, the integral of minus the first measurement."""
        step = -real(period)
        g = np.block([[self.g, zeros(len(self.g), 1)], [self.c[:1] * step, identity(1)]])
        return g, np.vstack((self.h, self.d[:1] * step))


class DesignModel:
    """A spec's plant in decimals. The measurements and the output are deviations from the operating point."""

    def __init__(self, spec: Spec) -> None:
        assert spec.plant
        self.spec, self._given = spec, spec.plant_states()
        self.domain, self.state_names = spec.plant.domain, spec.plant.state_names
        given, period = self._given, spec.period
        delay = given.exact_delay + exact(spec.compute_delay, "compute_delay") * period
        self.whole_delay, fraction = split_delay(delay, period)
        self.past_outputs = self.whole_delay + bool(fraction)
        if self.past_outputs > MOST_DELAY:
            raise DesignError(
                f"the delay is {float(delay / period):.6g} samples, and state feedback takes at most "
                f"{MOST_DELAY}. Sample more slowly"
            )
        matrices = given.exact_A, given.exact_B, given.exact_C, given.exact_D
        self.prompt = Sampled.of(discretize(StateSpace(*matrices, given.exact_sample_time), period))
        """Without any delay."""
        self.late = self.prompt
        """With the delay's fraction of a sample. Its last state is then the previous input."""
        if fraction:
            self.late = Sampled.of(discretize(StateSpace(*matrices, delay=fraction * period), period))
        self.order = len(self.prompt.g)
        self.spans = np.array([[_span(signal.range)] for signal in spec.measurements], dtype=object)
        """A column with the width of each measurement's range."""
        self.output_span = _span(spec.output.range)

    def check_controllable(self) -> None:
        given, domain = self._given, self.domain
        if hidden := unreachable(decimals(given.exact_A), decimals(given.exact_B)):
            raise DesignError(
                f"it is not controllable: the output cannot move {hidden.text(domain, self.state_names)}. "
                "Check A and B, or leave that mode out of the model"
            )
        if domain == "s" and (pole := aliased(given.poles(), self.spec.sample_time)):
            raise DesignError(
                f"it is not controllable at this sample rate: the samples alias the mode at s = "
                f"{pole.real:.6g} +/- {pole.imag:.6g}j onto another. Sample faster"
            )

    def check_observable(self) -> None:
        if hidden := unreachable(decimals(self._given.exact_A).T, decimals(self._given.exact_C).T):
            raise DesignError(
                "it is not observable: no measurement shows "
                f"{hidden.text(self.domain, self.state_names)}. "
                "Add a measurement with its row of C, or leave that mode out of the model"
            )

    def rest(self) -> tuple[Decimals, Decimal] | None:
        """The state and the input that hold the first measurement at 1. None if it can rest only at 0."""
        given = Sampled.of(self._given)
        drift = given.g - identity(self.order) if self._given.sample_time else given.g
        equations = np.block([[drift, given.h], [given.c[:1], given.d[:1]]])
        if unreachable(equations * 0, equations):
            return None
        found = solve(equations, identity(self.order + 1)[:, -1:])
        return found[:-1], found[-1, 0]


def _span(ends: tuple[float, float]) -> Decimal:
    return real(exact(ends[1], "range") - exact(ends[0], "range"))
