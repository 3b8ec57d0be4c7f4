"""PI or PID gains with the largest ki at which the peak sensitivity stays below a limit.

The integrated error after a load step is 1 / ki, so these gains reject a load best for the stated
robustness. The times ti and td fix the shape of the controller, and the Nyquist curve then gives the largest
gain of that shape. The search over shapes runs in floats. The loop that it finds is checked exactly.
"""

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from bitloop.errors import DesignError
from bitloop.lti import TransferFunction, analyse
from bitloop.lti.discretization import IMPLICIT_SHARE
from bitloop.spec import Pid
from bitloop.synthesis.law import PidLaw
from bitloop.synthesis.nyquist import CurvePoints, NyquistCurve
from bitloop.synthesis.pid import pid_paths, with_filter, with_gains

_TD_OVER_TI = (0.0, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 3 / 16, 1 / 4, 1 / 3, 5 / 12, 1 / 2)
"""Above 1/2 the controller's zeros have a damping below 0.7, and the loop rings at them."""
_TD_OVER_FILTER_TIME = 10
_TI_STEP = 0.2
_RESERVE = 0.002
"""The share of (peak sensitivity - 1) that is kept free for the rounding of the gains in fixed point."""
_USUAL_LIMITS = (1.2, 1.4, 1.6, 1.8, 2, 2.5, 3, 4, 6, 9)


class _Gains(NamedTuple):
    """ki (1 / s + ti + ti td s), with time in samples."""

    ki: float
    ti: float
    td_over_ti: float


def tuned_for_sensitivity(keys: Pid, law: PidLaw, plant: TransferFunction) -> PidLaw:
    """`law` with the gains for `keys.peak_sensitivity`, and a derivative filter if `keys` has none."""
    if not sum(plant.exact_num):
        raise DesignError(
            "the plant has a zero at z = 1 (s = 0), so no loop with an integrator is stable. "
            "Cancel the factor if the model has it twice, or give the gains"
        )
    search, limit = _GainSearch(keys, law, plant), keys.peak_sensitivity or 0.0
    if found := search.solve(keys.terms, limit):
        return found
    options = []
    if keys.terms == "pi" and search.solve("pid", limit):
        options.append('terms = "pid" with this peak sensitivity')
    if wider := next((x for x in _USUAL_LIMITS if x > limit and search.solve(keys.terms, x)), None):
        options.append(f"peak_sensitivity = {wider:g}")
    raise DesignError(
        f"found no stable {keys.terms.upper()} loop with a peak sensitivity of {limit:g}. "
        + (
            f"What can be reached: {', or '.join(options)}"
            if options
            else f"None up to {_USUAL_LIMITS[-1]} can be reached: this plant needs another type of controller"
        )
    )


class _GainSearch:
    def __init__(self, keys: Pid, law: PidLaw, plant: TransferFunction) -> None:
        self._keys, self._law, self._plant = keys, law, plant
        self._curve = NyquistCurve(plant)
        # A stable characteristic polynomial is positive at z = 1, where it is ki times the plant's numerator.
        self._sign = 1 if sum(plant.exact_num) > 0 else -1

    def solve(self, terms: str, limit: float) -> PidLaw | None:
        """The best law whose loop is stable and within the limit in exact arithmetic."""
        times = [1 / 256]
        while times[-1] * self._curve.t[0] < 1 / 16:
            times.append(times[-1] * (1 + _TI_STEP))
        ratios = _TD_OVER_TI if terms == "pid" else _TD_OVER_TI[:1]
        aim = allowed = limit - _RESERVE * (limit - 1)
        for _ in range(6):
            shapes = (self._best_time(times, ratio, 1 / aim) for ratio in ratios)
            best = max((gains for gains in shapes if gains), default=None)
            if best is None:
                return None
            law = self._as_law(best)
            peak = analyse(self._plant, pid_paths(law)[0]).peak_sensitivity
            if peak is None:
                return None
            if peak <= (allowed + limit) / 2:
                return law
            # The true peak lies between two points of the curve.
            aim = 1 + (aim - 1) * (allowed - 1) / (peak - 1)
        return None

    def _best_time(self, times: list[float], td_over_ti: float, radius: float) -> _Gains | None:
        """The best of `times`, and then of ever finer steps around it."""
        best, step = self._best_of(times, td_over_ti, radius, None), _TI_STEP
        while best and step > 0.001:
            step /= 4
            best = self._best_of(
                [best.ti * (1 + i * step) for i in range(-4, 5) if i], td_over_ti, radius, best
            )
        return best

    def _best_of(
        self, times: Iterable[float], td_over_ti: float, radius: float, best: _Gains | None
    ) -> _Gains | None:
        for ti in times:
            if ki := self._curve.largest_gain(
                self._shape(ti, ti * td_over_ti), radius, best.ki if best else 0
            ):
                best = _Gains(ki, ti, td_over_ti)
        return best

    def _shape(self, ti: float, td: float) -> CurvePoints:
        """The controller with ki = ±1. A rule with the share a turns 1 / s into a - 1/2 - j / 2t."""
        lag = 1 / (2 * self._curve.t)
        integral = float(self._law.integral_share) - 0.5
        filtered = self._filter_samples(td) + float(IMPLICIT_SHARE[self._keys.derivative]) - 0.5
        derivative = ti * td / (filtered * filtered + lag * lag)
        return CurvePoints(
            self._sign * (ti + integral + derivative * filtered), self._sign * (derivative - 1) * lag
        )

    def _filter_samples(self, td: float) -> float:
        """The derivative filter's time constant: as given, or td / 10 if its pole does not ring then."""
        shortest = 1 - float(IMPLICIT_SHARE[self._keys.derivative])
        return self._keys.filter_time / float(self._law.sample_time) or max(
            td / _TD_OVER_FILTER_TIME, shortest
        )

    def _as_law(self, gains: _Gains) -> PidLaw:
        period, td = self._law.sample_time, gains.ti * gains.td_over_ti
        seconds, ki = float(period), self._sign * gains.ki
        law = with_gains(
            self._law, *map(_rounded, (ki * gains.ti, ki / seconds, ki * gains.ti * td * seconds))
        )
        if not td or self._keys.filter_time:
            return law
        rule = self._keys.derivative
        shortest = (1 - IMPLICIT_SHARE[rule]) * period
        return with_filter(law, rule, max(_rounded(self._filter_samples(td) * seconds), shortest))


def _rounded(value: float) -> Fraction:
    return Fraction(f"{value:.6g}")
