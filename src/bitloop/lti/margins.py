"""Gain, phase and delay margins from every crossover of a sampled loop."""

from dataclasses import dataclass
from decimal import Decimal

from bitloop.lti.frequency import LoopGain
from bitloop.lti.precision import NOISE, NOUGHT, Complex, pi, real, working


@dataclass(frozen=True)
class Crossing:
    """A margin, and the frequency in rad/s at which it is read."""

    frequency: float
    margin: float


@dataclass(frozen=True)
class Margins:
    """How far a loop is from instability. Frequencies are in rad/s; what does not exist is None."""

    gain: float | None
    """The ratio by which a stable loop's gain can rise. For an unstable loop, the ratio nearest to 1."""
    gain_frequency: float | None
    lower_gain: float | None
    """The ratio, below 1, to which the gain of a conditionally stable loop can fall."""
    lower_gain_frequency: float | None
    gain_db: float | None
    """For a stable loop, the smaller of the rise and the fall, in dB and positive."""
    phase: float | None
    """Degrees in (-180, 180], the smallest in size. Negative in a stable loop: the phase lead it can take."""
    phase_frequency: float | None
    delay: float | None
    """Seconds of further dead time that a stable loop can take."""
    gain_crossings: tuple[Crossing, ...]
    """Every gain margin, where the phase is -180 degrees, by rising frequency."""
    phase_crossings: tuple[Crossing, ...]
    """Every phase margin, where the magnitude is 1, by rising frequency."""


def margins(loop: LoopGain, stable: bool) -> Margins:
    with loop.arithmetic():
        gains = [(loop.radians_per_second(t), ratio) for t, ratio in critical_gains(loop, positive=True)]
    phases = _phase_margins(loop)
    with working(30):
        rise = min((c for c in gains if c[1] > 1), key=lambda c: c[1], default=None)
        fall = max((c for c in gains if c[1] < 1), key=lambda c: c[1], default=None)
        nearest = min(gains, key=lambda c: max(c[1], 1 / c[1]), default=None)
        gain, lower = (rise, fall) if stable else (nearest, None)
        phase = min(phases, key=lambda c: abs(c[1]), default=None)
        delays = [(angle + 360) % 360 * pi() / 180 / frequency for frequency, angle in phases]
        return Margins(
            gain=float(gain[1]) if gain else None,
            gain_frequency=float(gain[0]) if gain else None,
            lower_gain=float(lower[1]) if lower else None,
            lower_gain_frequency=float(lower[0]) if lower else None,
            gain_db=float(abs(20 * nearest[1].log10())) if stable and nearest else None,
            phase=float(phase[1]) if phase else None,
            phase_frequency=float(phase[0]) if phase else None,
            delay=float(min(delays)) if stable and delays else None,
            gain_crossings=_crossings(gains),
            phase_crossings=_crossings(phases),
        )


def phase_crossings(loop: LoopGain) -> tuple[Crossing, ...]:
    """The phase margins alone, which cost the same whatever the dead time."""
    return _crossings(_phase_margins(loop))


def critical_gains(loop: LoopGain, *, positive: bool = False) -> list[tuple[Decimal | None, Decimal]]:
    """Each t at which a real gain k makes 1 + k L vanish, with that k: of either sign, or only positive."""
    values: list[tuple[Decimal | None, Decimal]] = [(NOUGHT, real(loop.at_end(1) or 0))]
    values += [(t, loop.at(t).re) for t in loop.real_axis(negative=positive)]
    values += [(None, real(loop.at_end(-1) or 0))]
    least = real(NOISE)
    return [
        (t, -1 / value) for t, value in values if least < (-value if positive else abs(value)) < 1 / least
    ]


def _phase_margins(loop: LoopGain) -> list[tuple[Decimal, Decimal]]:
    with loop.arithmetic():
        values: list[tuple[Decimal | None, Complex]] = [(t, loop.at(t)) for t in loop.unit_gain]
        if (last := loop.at_end(-1)) and abs(abs(last) - 1) <= NOISE:
            values.append((None, Complex(real(last))))
    with working(30):
        return [(loop.radians_per_second(t), value.times(-1).angle() * 180 / pi()) for t, value in values]


def _crossings(pairs: list[tuple[Decimal, Decimal]]) -> tuple[Crossing, ...]:
    return tuple(Crossing(float(frequency), float(margin)) for frequency, margin in pairs)
