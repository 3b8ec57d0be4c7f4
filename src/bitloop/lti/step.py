"""Metrics of a stable step response, at the samples.

The first samples come from the recursion. The rest, which may be billions, are searched in closed form:
a stretch of samples is only opened when bounds on its modes say that it can hold the answer.
"""

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from bitloop.lti import polynomial
from bitloop.lti.modes import ModalTerm, series, terms
from bitloop.lti.polynomial import Polynomial
from bitloop.lti.precision import NOISE, NOUGHT, Complex, to_float, working

SETTLING_BAND = 0.02

RESOLUTION = 1e-10
_MOST_STRETCHES = 5000


@dataclass(frozen=True)
class StepMetrics:
    """The response to a unit step of the setpoint. Where it ends at zero, the last three are None."""

    final_value: float
    steady_state_error: float
    """|1 - final_value|."""
    overshoot: float | None
    """Percent of the final value."""
    settling_time: float | None
    """Seconds to the first sample from which it stays within 2% of the final value."""
    rise_time: float | None
    """Seconds from the first sample at 10% of the final value to the first at 90%."""


def step_metrics(num: Polynomial, den: Polynomial, sample_time: Fraction) -> StepMetrics:
    final = polynomial.evaluate(num, 1) / polynomial.evaluate(den, 1)
    if not final:
        return StepMetrics(0.0, 1.0, None, None, None)
    top, bottom = polynomial.multiply(num, (1 / final, 0)), polynomial.multiply(den, (1, -1))
    start = 100 + 6 * len(den)
    with working(20):
        errors = [float(y - 1) for y in series(top, bottom, start)]
    digits = 50
    while (modes := _decaying_modes(top, bottom, start, digits)) is None:
        digits *= 2
    with working(digits):
        tail = _Tail(modes, start)
        low, high = (_first(errors, tail, level - 1) for level in (0.1, 0.9))
        outside = tail.search(lambda least, most: max(most, -least) > SETTLING_BAND, backwards=True)
        if outside is None:
            outside = max((k for k, error in enumerate(errors) if abs(error) > SETTLING_BAND), default=-1)
        peak = tail.maximum(max([0.0, *errors]))
    return StepMetrics(
        final_value=to_float(final),
        steady_state_error=to_float(abs(1 - final)) if abs(1 - final) > NOISE else 0.0,
        overshoot=100 * peak if peak > RESOLUTION else 0.0,
        settling_time=to_float((outside + 1) * sample_time),
        rise_time=to_float((high - low) * sample_time),
    )


def _decaying_modes(num: Polynomial, den: Polynomial, start: int, digits: int) -> list["_Mode"] | None:
    """All modes but the step's own. None if these digits cannot tell a pole from the unit circle, or are
    used up by poles that nearly coincide, whose terms are huge and cancel."""
    found = terms(num, den, digits)
    with working(digits):
        inside = [term for term in found if 1 - term.pole.norm() > Decimal(1).scaleb(25 - digits)]
        modes = [_Mode(term) for term in inside if term.coefficient.size()]
    largest = max((mode.log_bound(start, start) for mode in modes), default=0) / math.log(10)
    return modes if len(inside) == len(found) - 1 and largest < digits - 25 else None


def _first(errors: Sequence[float], tail: "_Tail", level: float) -> int:
    early = next((k for k, error in enumerate(errors) if error >= level), None)
    if early is not None:
        return early
    return tail.search(lambda _, most: most >= level) or len(errors)


class _Mode:
    def __init__(self, term: ModalTerm) -> None:
        self._term = term
        self._weight = term.coefficient.times(2 if term.pole.im else 1)
        self._log_weight = float(self._weight.norm().ln()) / 2
        self.decay = -float(term.pole.norm().ln()) / 2
        self.rate = math.hypot(self.decay, math.atan2(float(term.pole.im), float(term.pole.re)))
        self._squares = [term.pole]
        self._values: dict[int, Decimal] = {}

    def log_bound(self, first: int, last: int) -> float:
        order = self._term.order
        return self._log_weight + order * math.log(last) - (first - order) * self.decay

    def is_over(self, k: int) -> bool:
        return k * self.decay > self._term.order and self.log_bound(k, k) < math.log(RESOLUTION) - 7

    def at(self, k: int) -> Decimal:
        if k not in self._values:
            exponent = k - self._term.order
            while len(self._squares) < exponent.bit_length():
                self._squares.append(self._squares[-1] * self._squares[-1])
            value: Complex = self._weight
            for bit, square in enumerate(self._squares):
                if exponent >> bit & 1:
                    value *= square
            self._values[k] = value.re * math.comb(k, self._term.order)
        return self._values[k]


class _Tail:
    """The response less its final value, from sample `start` on."""

    def __init__(self, modes: Sequence[_Mode], start: int) -> None:
        self._modes = [mode for mode in modes if not mode.is_over(start)]
        self._stretches: list[tuple[int, int]] = []
        while not all(mode.is_over(start) for mode in self._modes):
            self._stretches.append((start, start + start // 4))
            start += start // 4 + 1

    def search(self, may_hold: Callable[[float, float], bool], backwards: bool = False) -> int | None:
        """The first or last sample that passes a test on bounds. Backwards, a long search errs late."""
        order = 1 if backwards else -1
        pending, opened = self._stretches[::order], 0
        while pending:
            first, last = pending.pop()
            if may_hold(*self._bounds(first, last)):
                opened += 1
                if first == last or (backwards and opened > _MOST_STRETCHES):
                    return last
                pending += _halves(first, last)[::order]
        return None

    def maximum(self, known: float) -> float:
        """The larger of `known` and the largest sample. A long search ends on an upper bound."""
        heap = sorted((-self._bounds(*stretch)[1], stretch) for stretch in self._stretches)
        for _ in range(_MOST_STRETCHES):
            if not heap or -heap[0][0] <= known + RESOLUTION:
                return known
            _, (first, last) = heapq.heappop(heap)
            middle = (first + last) // 2
            known = max(known, self._bounds(middle, middle)[1])
            for half in _halves(first, last) if first < last else ():
                heapq.heappush(heap, (-self._bounds(*half)[1], half))
        return max([known, *(-bound for bound, _ in heap)])

    def _bounds(self, first: int, last: int) -> tuple[float, float]:
        """Modes that are smooth over the stretch count by their values, the others by their envelopes."""
        smooth, envelope = [], 0.0
        for mode in self._modes:
            if mode.is_over(first):
                continue
            if (last - first) * mode.rate <= 0.5:
                smooth.append(mode)
            else:
                envelope += math.exp(min(mode.log_bound(first, last), 700))
        middle = (first + last) // 2
        a, b, c = (float(sum((mode.at(k) for mode in smooth), NOUGHT)) for k in (first, middle, last))
        bend = 2 * abs(a + (c - a) * (middle - first) / max(last - first, 1) - b)
        return min(a, b, c) - bend - envelope, max(a, b, c) + bend + envelope


def _halves(first: int, last: int) -> list[tuple[int, int]]:
    middle = (first + last) // 2
    return [(first, middle), (middle + 1, last)]
