"""The structure of a controller, in physical units and exact numbers, before any number format.

The demand, which is the output before saturation, is a sum of terms plus the slow part that can wind up.
The terms read the inputs and a cascade of low-pass sections, which holds the fast poles.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from fractions import Fraction

from bitloop.lti.polynomial import ZERO, Polynomial, add, divide, evaluate, multiply, scale, subtract
from bitloop.lti.values import exact
from bitloop.proof.affine import Affine
from bitloop.realize.controller.parallel_form import Resonator, resonators
from bitloop.synthesis import Design
from bitloop.synthesis.circle import CIRCLE
from bitloop.synthesis.law import LinearLaw, PidLaw
from bitloop.synthesis.windup import AntiWindup, anti_windup, integral_limit

_ZERO = Fraction(0)
_ONE = Affine(Fraction(1))


class Input(Enum):
    """A signal from outside that a term can read. The value is its name in the C."""

    ERROR = "error"
    SETPOINT = "setpoint"
    OFFSET = "offset"
    """The count of the setpoint that stands for physical zero: a constant."""


@dataclass(frozen=True)
class Section:
    """A low-pass section with a gain of 1 at rest. With difference = its input - its value:

    a real pole is         value += coefficient * difference
    a complex pair is      value += rate,  rate += coefficient * difference - damping * rate
    """

    name: str
    difference_name: str
    coefficient: Fraction
    damping: Fraction | None = None

    @property
    def value(self) -> "Node":
        return Node(self.name)

    @property
    def rate(self) -> "Node":
        return Node(f"{self.name}_rate")

    @property
    def difference(self) -> "Node":
        return Node(self.difference_name)


@dataclass(frozen=True)
class Node:
    """A signal within the sections that a term can read."""

    value: str
    """Its name in the C."""


Source = Input | Node


@dataclass(frozen=True)
class Gain:
    """One term of the demand. The unknowns of `value` are the tunable gains."""

    name: str
    value: Affine
    source: Source


class Rule(Enum):
    """What an integrator does during saturation."""

    CONDITIONAL = (
        "Anti-windup by clamping: in saturation the integral grows only as far as the output can follow."
    )
    VELOCITY = "Anti-windup of the velocity form: the next increment starts from the saturated output."
    BACK_CALCULATION = (
        "Anti-windup by back-calculation: in saturation the excess is fed back into the integral."
    )
    NONE = "No anti-windup: in saturation the integral runs on, to a bound far beyond the output's range."


@dataclass(frozen=True)
class IntegralAction:
    """integral += gain * error, but for `rule` during saturation."""

    gain: Affine
    rule: Rule
    tracking_gain: Fraction = _ZERO
    bound: Fraction = _ZERO
    """Where the integral stops, if the rule does not stop it."""
    share: Fraction = _ZERO
    """How much of this step's increment the gain on the error passes to the demand at once."""
    limit: tuple[Fraction, Fraction] | None = None
    """`controller.integral_limit`."""


@dataclass(frozen=True)
class ObserverState:
    """One state w of an observer form. The first is added to the demand.

    w = node * w + (the next state) + drive * error + feedback * (the first state) + track * (output - demand)
    """

    node: int
    drive: Fraction
    feedback: Fraction
    track: Fraction
    error_gain: Fraction
    output_gain: Fraction
    """The peak gains from the error and from the saturated output to this state."""


@dataclass(frozen=True)
class TunableGain:
    name: str
    low: Fraction
    high: Fraction
    initial: Fraction


@dataclass(frozen=True)
class Structure:
    gains: tuple[Gain, ...]
    sections: tuple[Section, ...] = ()
    setpoint_share: Fraction = Fraction(1)
    """The sections' input is setpoint_share * setpoint - measurement, or for 0 the measurement itself."""
    derivative: bool = False
    """Whether the sections filter a derivative. Then they start at their first input, so that it is zero."""
    integral: IntegralAction | None = None
    observer: tuple[ObserverState, ...] = ()
    resonators: tuple[Resonator, ...] = ()
    """In place of `observer`, the same poles side by side."""
    needs_wide_operands: bool = False
    """Whether the observer would build up the rounding of a short operand."""
    tunable: tuple[TunableGain, ...] = ()
    integrates: bool = False
    """Whether there is integral action, or `tune` can switch it on."""
    factor: Affine = _ONE
    """What multiplies the observer's gains on the error: 1, or the tunable `gain`."""
    bumpless: bool = True
    """Whether `tune` moves the integral so that the output stays."""
    external_saturation: bool = False
    direct: bool = False
    """Whether the sections are in direct form, and the terms read its states."""

    @property
    def weights_setpoint(self) -> bool:
        return any(gain.source is Input.SETPOINT for gain in self.gains)

    @property
    def reads_only_error(self) -> bool:
        return not (self.weights_setpoint or (self.sections and self.setpoint_share != 1))


def structure_of(design: Design, law: PidLaw | LinearLaw, in_parallel: bool = False) -> Structure:
    """With `in_parallel`, several slow poles get resonators. A resonant controller's always do."""
    keys = design.spec.controller
    if isinstance(law, PidLaw):
        found = _pid_structure(law, integral_limit(design.spec, law), keys.bumpless)
    else:
        found = _linear_structure(anti_windup(design, law), law.gain, in_parallel or bool(law.tracking))
    if found.integral and keys.integral_limit:
        low, high = (exact(end, "integral_limit") for end in keys.integral_limit)
        found = replace(found, integral=replace(found.integral, limit=(low, high)))
    return replace(found, bumpless=keys.bumpless, external_saturation=keys.external_saturation)


def _pid_structure(law: PidLaw, integral_bound: Fraction, bumpless: bool) -> Structure:
    """The positional and the velocity form share one structure: within the limits they are the same."""
    kp, ki, kd = (
        Affine.unknown(name) if name in law.tunable else Affine(getattr(law, name))
        for name in ("kp", "ki", "kd")
    )
    increment, share = ki * law.sample_time, law.derivative_weight
    section = Section("filtered", "change", 1 - law.derivative_pole)
    gains = [
        Gain("k_error", kp + increment * law.integral_share, Input.ERROR),
        Gain("k_setpoint", kp * (law.setpoint_weight - 1), Input.SETPOINT),
        Gain(
            "k_derivative", kd * (law.derivative_gain if share else -law.derivative_gain), section.difference
        ),
    ]
    integral = None
    if ki != Affine() and law.anti_windup != "clamp":
        rule = Rule.BACK_CALCULATION if law.tracking_gain else Rule.NONE
        integral = IntegralAction(increment, rule, law.tracking_gain, integral_bound, law.integral_share)
    elif ki != Affine() or (law.tunable and bumpless):
        velocity = law.form == "velocity" and ki != Affine()
        integral = IntegralAction(
            increment, Rule.VELOCITY if velocity else Rule.CONDITIONAL, share=law.integral_share
        )
    return Structure(
        gains=tuple(gain for gain in gains if gain.value != Affine()),
        sections=(section,) if kd != Affine() else (),
        setpoint_share=share,
        derivative=kd != Affine(),
        integral=integral,
        tunable=tuple(TunableGain(name, *ends, getattr(law, name)) for name, ends in law.tunable.items()),
        integrates=ki != Affine(),
    )


def _linear_structure(
    split: AntiWindup, gain_range: tuple[Fraction, Fraction] | None, in_parallel: bool
) -> Structure:
    sections, gains = sections_of(split.fast_num, split.fast)
    factor = Affine.unknown("gain") if gain_range else _ONE
    found = Structure(
        tuple(replace(gain, value=factor * gain.value.constant) for gain in gains),
        sections,
        tunable=(TunableGain("gain", *gain_range, Fraction(1)),) if gain_range else (),
        integrates=not sum(split.slow),
        factor=factor,
    )
    if split.tracking is None:
        gain = factor * evaluate(split.slow_num, Fraction(1))
        return replace(found, integral=IntegralAction(gain, Rule.CONDITIONAL))
    if in_parallel and len(split.slow_factors) > 1 and (parts := resonators(split)):
        return replace(found, resonators=parts, needs_wide_operands=True)
    observer = _observer(split, split.tracking)
    wide = split.resonant and any(state.feedback not in (-1, 0, 1) for state in observer)
    return replace(found, observer=observer, needs_wide_operands=wide)


def sections_of(
    num: Polynomial, factors: Sequence[Polynomial]
) -> tuple[tuple[Section, ...], tuple[Gain, ...]]:
    """A stable transfer function as sections and the terms that read them. Its input counts as the error.

    The terms read the difference across each section, the rate of each pair, and the last value. All but the
    last are zero at rest, so the gain at rest is one coefficient, whatever rounding does to the others.
    Each round takes the terms of one section out of `num`. What is left passes through it to the next.
    """
    sections: list[Section] = []
    gains: list[tuple[Source, Fraction]] = []
    for number, factor in enumerate(factors, 1):
        later, coefficient = multiply(*factors[number:]), sum(factor, _ZERO)
        quotient, remainder = divide(num, later)
        weights = _newton_form(quotient, [1] * len(factor))
        if len(factor) == 2:
            section = Section(f"lag{number}", f"difference{number}", coefficient)
        else:
            section = Section(f"pair{number}", f"difference{number}", coefficient, 2 + factor[1])
            gains.append((section.rate, (weights[1] - weights[0] * (2 + factor[1])) / coefficient))
        gains.append((section.difference, weights[0]))
        sections.append(section)
        num = scale(add(remainder, scale(later, weights[-1])), 1 / coefficient)
    gains.append((sections[-1].value if sections else Input.ERROR, evaluate(num, _ZERO)))
    # Roots carry 38 digits, so what is left of a gain that should vanish is far below this.
    least = max(abs(gain) for _, gain in gains) / 2**90
    return tuple(sections), tuple(Gain(f"k_{s.value}", Affine(g), s) for s, g in gains if abs(g) > least)


def _newton_form(polynomial: Polynomial, nodes: Sequence[int]) -> list[Fraction]:
    """The c[i] for which the sum of c[i] times the product of (z - nodes[j]) over j > i is `polynomial`.

    A term of degree len(nodes) is left out.
    """
    found = []
    for node in reversed(nodes):
        polynomial, remainder = divide(polynomial, (Fraction(1), Fraction(-node)))
        found.append(remainder[0])
    return found[::-1]


def _observer(split: AntiWindup, tracking: Polynomial) -> tuple[ObserverState, ...]:
    """An observer form in powers of z, but of z - 1 for the poles near 1, with any integrator last."""
    slow, fast = split.slow, multiply(*split.fast)
    nodes = [0] * (len(slow) - 1 - split.near_one) + [1] * split.near_one
    shift = subtract(tracking, slow)
    columns = (_newton_form(p, nodes) for p in (split.slow_num, scale(slow, -1), shift))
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

    den = multiply(tracking, fast)
    first = subtract(multiply(split.slow_num, fast), multiply(shift, split.fast_num))
    from_error = peak_gains(first, subtract(ZERO, add(first, multiply(split.fast_num, tracking))), den, den)
    from_output = peak_gains(shift, slow, ZERO, tracking)
    return tuple(
        ObserverState(*row, *gains)
        for row, gains in zip(rows, zip(from_error, from_output, strict=True), strict=True)
    )
