"""The structure of a controller, in physical units and exact numbers, before any format.

The demand is a sum of taps plus the part that can wind up.

Stable poles form a ladder of low-pass sections of unit gain, each following the one before. The taps
read the gaps between neighbours and the last section. Every gap is zero at rest, so the gain at rest is
one constant whatever rounding does to the others, and repeated or close poles need no care.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from bitloop.lti.polynomial import ZERO, Polynomial, add, divide, evaluate, multiply, scale, subtract
from bitloop.proof.affine import Affine
from bitloop.synthesis.circle import CIRCLE
from bitloop.synthesis.law import LinearLaw, PidLaw
from bitloop.synthesis.windup import AntiWindup

_ZERO = Fraction(0)


@dataclass(frozen=True)
class Tap:
    """One product in the demand. The unknowns of `gain` are the tunable gains."""

    name: str
    gain: Affine
    source: str


@dataclass(frozen=True)
class Section:
    """With gap = input - x, a real pole is x <- x + pull gap.

    A complex pair has `drag`: x <- x + rate, and rate <- rate + pull gap - drag rate.
    """

    name: str
    gap: str
    pull: Fraction
    drag: Fraction | None = None

    @property
    def rate(self) -> str:
        return f"{self.name}_rate"


@dataclass(frozen=True)
class Integrator:
    """integral <- integral + gain error, but for `rule` at a limit."""

    gain: Affine
    rule: Literal["conditional", "stored output", "back-calculation", "none"]
    tracking_gain: Fraction = _ZERO
    limit: Fraction = _ZERO


@dataclass(frozen=True)
class Stage:
    """One state w of an observer form. The first is added to the demand.

    w <- node w + (the next stage) + drive error + feedback (the first stage) + track (output - demand)
    """

    node: int
    drive: Fraction
    feedback: Fraction
    track: Fraction
    error_gain: Fraction
    output_gain: Fraction
    """The peak gains from the error and from the limited output to this state."""


@dataclass(frozen=True)
class Plan:
    taps: tuple[Tap, ...]
    sections: tuple[Section, ...] = ()
    setpoint_share: Fraction = Fraction(1)
    """The ladder's input is setpoint_share * setpoint - measurement, or for 0 the measurement itself."""
    primed: bool = False
    """Whether the first step sets the ladder to its input, so that a derivative starts from zero."""
    integrator: Integrator | None = None
    stages: tuple[Stage, ...] = ()
    delicate: bool = False
    """Whether the stages would build up the rounding of a short operand."""
    tunable: tuple[tuple[str, Fraction, Fraction, Fraction], ...] = ()
    """Each tunable gain's name, least, greatest and initial value."""


def plan_pid(law: PidLaw, integral_limit: Fraction) -> Plan:
    """Both forms share one structure: within the limits they are the same controller."""
    kp, ki, kd = (
        Affine.unknown(name) if name in law.tunable else Affine(getattr(law, name))
        for name in ("kp", "ki", "kd")
    )
    increment = ki * law.sample_time
    share = law.derivative_weight
    taps = [
        Tap("k_error", kp + increment * law.integral_share, "error"),
        Tap("k_setpoint", kp * (law.setpoint_weight - 1), "setpoint"),
        Tap("k_derivative", kd * (law.derivative_gain if share else -law.derivative_gain), "change"),
    ]
    sections = (Section("filtered", "change", 1 - law.derivative_pole),) if kd != Affine() else ()
    integrator = None
    if ki != Affine() or law.tunable:
        if ki == Affine():
            integrator = Integrator(increment, "conditional")
        elif law.anti_windup == "clamp":
            integrator = Integrator(increment, "stored output" if law.form == "velocity" else "conditional")
        else:
            rule: Literal["back-calculation", "none"] = "back-calculation" if law.tracking_gain else "none"
            integrator = Integrator(increment, rule, law.tracking_gain, integral_limit)
    tunable = tuple((name, low, high, getattr(law, name)) for name, (low, high) in law.tunable.items())
    used = tuple(tap for tap in taps if tap.gain != Affine())
    return Plan(used, sections, share, bool(sections), integrator, tunable=tunable)


def plan_linear(law: LinearLaw, windup: AntiWindup) -> Plan:
    """Split the controller into the sum of its free and its held part."""
    held_num, free_num = windup.slow_num, windup.fast_num
    sections, taps = _ladder(free_num, windup.fast)
    if windup.tracking is None:
        gain = Affine(evaluate(held_num, Fraction(1)))
        return Plan(taps, sections, integrator=Integrator(gain, "conditional"))
    stages = _observer(held_num, free_num, windup, windup.tracking)
    delicate = windup.resonant and any(stage.feedback not in (-1, 0, 1) for stage in stages)
    return Plan(taps, sections, stages=stages, delicate=delicate)


def expand(polynomial: Polynomial, nodes: Sequence[int]) -> list[Fraction]:
    """The c[i] for which the sum of c[i] times the product of (z - nodes[j]) over j > i is `polynomial`.

    A term of degree len(nodes) is left out.
    """
    found = []
    for node in reversed(nodes):
        polynomial, remainder = divide(polynomial, (Fraction(1), Fraction(-node)))
        found.append(remainder[0])
    return found[::-1]


def _ladder(num: Polynomial, factors: tuple[Polynomial, ...]) -> tuple[tuple[Section, ...], tuple[Tap, ...]]:
    """Peel off one section after another: what its taps do not cover passes through it to the next."""
    sections, gains, source = [], [], "error"
    for index, factor in enumerate(factors):
        later, pull = multiply(*factors[index + 1 :]), sum(factor, _ZERO)
        quotient, remainder = divide(num, later)
        weights = expand(quotient, [1] * len(factor))
        if len(factor) == 2:
            section = Section(f"lag{index + 1}", f"gap{index + 1}", pull)
        else:
            section = Section(f"pair{index + 1}", f"gap{index + 1}", pull, 2 + factor[1])
            gains.append((section.rate, (weights[1] - weights[0] * (2 + factor[1])) / pull))
        gains.append((section.gap, weights[0]))
        sections.append(section)
        num = scale(add(remainder, scale(later, weights[-1])), 1 / pull)
        source = section.name
    gains.append((source, evaluate(num, _ZERO)))
    # Roots carry 38 digits, so what is left of a gain that should vanish is far below this.
    least = max(abs(gain) for _, gain in gains) / 2**90
    return tuple(sections), tuple(Tap(f"k_{name}", Affine(g), name) for name, g in gains if abs(g) > least)


def _observer(
    num: Polynomial, free_num: Polynomial, windup: AntiWindup, tracking: Polynomial
) -> tuple[Stage, ...]:
    """An observer form in powers of z, but of z - 1 for the slow poles, with any integrator last."""
    held, free = windup.slow, multiply(*windup.fast)
    nodes = [0] * (len(held) - 1 - windup.near_one) + [1] * windup.near_one
    shift = subtract(tracking, held)
    columns = (expand(p, nodes) for p in (num, scale(held, -1), shift))
    rows: list[tuple[int, Fraction, Fraction, Fraction]] = list(zip(nodes, *columns, strict=True))

    def peak_gains(
        first: Polynomial, excess: Polynomial, error: Polynomial, den: Polynomial
    ) -> list[Fraction]:
        """Each state's numerator follows from the one before, by solving that one's update for it."""
        state, found = first, []
        for node, drive, feedback, track in rows:
            found.append(Fraction(f"{max(map(abs, CIRCLE.response(state, den))):.2e}"))
            state = multiply(state, (1, -node))
            for weight, signal in ((drive, error), (feedback, first), (track, excess)):
                state = subtract(state, scale(signal, weight))
        return found

    den = multiply(tracking, free)
    first = subtract(multiply(num, free), multiply(shift, free_num))
    from_error = peak_gains(first, subtract(ZERO, add(first, multiply(free_num, tracking))), den, den)
    from_output = peak_gains(shift, held, ZERO, tracking)
    return tuple(
        Stage(*row, *gains)
        for row, gains in zip(rows, zip(from_error, from_output, strict=True), strict=True)
    )
