"""One-sided z-transforms, held as transfer functions in z: to them, from them, and their limits."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from bitloop.errors import DesignError, SpecError
from bitloop.lti import modes, polynomial, values
from bitloop.lti.convert import as_model, as_sampled, as_transfer_function
from bitloop.lti.exponential import mapped
from bitloop.lti.models import StateSpace, TransferFunction
from bitloop.lti.polynomial import ONE, ZERO, Polynomial, add, multiply
from bitloop.lti.precision import DESIGN_DIGITS, cis, real, rounded, to_float, working
from bitloop.lti.roots import as_complex, in_words, roots
from bitloop.lti.stability import is_stable
from bitloop.lti.values import Number


@dataclass(frozen=True)
class Mode:
    """coefficient binomial(k, order) pole^(k - order)."""

    coefficient: complex
    pole: complex
    order: int


@dataclass(frozen=True)
class InverseTransform:
    """x[k] for k >= 0: the sum of the modes, plus impulses[k] while there is one."""

    transform: TransferFunction
    modes: tuple[Mode, ...]
    impulses: tuple[float, ...]

    def samples(self, count: int) -> tuple[float, ...]:
        """x[0] to x[count - 1], by long division: right also where the modes are huge and cancel."""
        x = self.transform
        return tuple(map(float, modes.series(x.exact_num, x.exact_den, values.count(count, "count"))))


def z_transform(
    sequence: Literal["impulse", "step", "ramp", "sine", "cosine"],
    sample_time: Number = 1,
    *,
    frequency: Number | None = None,
    ratio: Number = 1,
    decay: Number = 0,
) -> TransferFunction:
    """The z-transform of a standard sequence, multiplied by ratio^k exp(-decay kT). T is the sample time.

    Args:
        sequence: "impulse" is δ[k], "step" is 1, and "ramp" is kT. "sine" and "cosine" are of frequency kT.
        sample_time: In seconds.
        frequency: Of a sine or a cosine, in rad/s.
        ratio: A factor for each sample.
        decay: A rate of exponential decay, in 1/s.

    >>> z_transform("step", ratio=0.5)
    TransferFunction([1.0, 0.0], [1.0, -0.5], sample_time=1.0)
    """
    period = values.positive(sample_time, "sample_time")
    table: dict[str, tuple[polynomial.Coefficients, polynomial.Coefficients]] = {
        "impulse": (ONE, ONE),
        "step": ((1, 0), (1, -1)),
        "ramp": ((0, period, 0), (1, -2, 1)),
    }
    if sequence not in (*table, "sine", "cosine"):
        raise SpecError(f"sequence {sequence!r} is not one of impulse, step, ramp, sine, cosine")
    if (frequency is None) != (sequence in table):
        raise SpecError("a sine or a cosine needs a frequency in rad/s, and no other sequence takes one")
    if frequency is not None:
        with working(DESIGN_DIGITS + 10):
            turn = cis(real(values.exact(frequency, "frequency") * period))
            cos, sin = rounded(turn.re), rounded(turn.im)
        table = {"sine": ((0, sin, 0), (1, -2 * cos, 1)), "cosine": ((1, -cos, 0), (1, -2 * cos, 1))}
    exponent = -values.exact(decay, "decay") * period
    if exponent > 700:
        raise SpecError("decay is so negative that the sequence overflows in one sample")
    base = -values.exact(ratio, "ratio") * mapped([(exponent, Fraction(0))])[1]
    num, den = ([c * base**i for i, c in enumerate(p)] for p in table[sequence])
    return TransferFunction(num, den, period)


def inverse_z_transform(transform: object) -> InverseTransform:
    """A sequence in closed form, by partial fractions.

    Args:
        transform: The z-transform of the sequence, as a model in z.

    Returns:
        The sequence as a sum of modes and impulses. Its `samples(n)` gives the first n values.

    >>> inverse_z_transform(TransferFunction([1, 0], [1, -0.5], 1)).modes
    (Mode(coefficient=(1+0j), pole=(0.5+0j), order=0),)
    """
    x, _ = as_sampled(transform, "the transform")
    num, den, _ = polynomial.without_common_factor(x.exact_num, x.exact_den)
    terms = modes.terms(num, den)
    found = [Mode(complex(t.coefficient), complex(t.pole), t.order) for t in terms if t.coefficient.size()]
    found += [Mode(m.coefficient.conjugate(), m.pole.conjugate(), m.order) for m in found if m.pole.imag]
    # The impulses are the polynomial part of the transform as a function of 1/z.
    quotient, _ = polynomial.divide(polynomial.pad(num, len(den))[::-1], den[::-1])
    return InverseTransform(
        transform=x,
        modes=tuple(sorted(found, key=lambda m: (-m.pole.real, -m.pole.imag, m.order))),
        impulses=() if quotient == ZERO else tuple(map(to_float, reversed(quotient))),
    )


def final_value(transform: object) -> float:
    """The limit of a sequence, by the final value theorem.

    Args:
        transform: The z-transform of the sequence, as a model in z.

    Raises:
        DesignError: The sequence has no limit, because it grows or oscillates.

    >>> final_value(TransferFunction([1, 0], [1, -1.5, 0.5], 1))
    2.0
    """
    x, _ = as_sampled(transform, "the transform")
    num, den, _ = polynomial.without_common_factor(multiply(x.exact_num, (1, -1)), x.exact_den)
    if not is_stable(den):
        poles = as_complex(roots(den))
        pole = max(poles, key=lambda p: (round(abs(p), 15), p == 1, poles.count(p)))
        grows = round(abs(pole), 15) > 1 or pole == 1 or poles.count(pole) > 1
        fate = "grows without bound" if grows else "oscillates for ever"
        raise DesignError(
            f"the sequence has no final value: (z - 1) X(z) has a pole at {in_words(pole)}, so it {fate}"
        )
    return to_float(polynomial.evaluate(num, 1) / polynomial.evaluate(den, 1))


def z_response(
    model: object,
    *inputs: object,
    initial_state: Iterable[Number] | None = None,
    past_outputs: Iterable[Number] = (),
    past_inputs: Iterable[Number] = (),
    output: int | None = None,
) -> TransferFunction:
    """The z-transform of a sampled model's output. Initial values that are left out are zero.

    Args:
        model: A model in z.
        inputs: The z-transform of each input. Give none for the free response.
        initial_state: For a state-space model, x[0].
        past_outputs: For a transfer function, y[-1], y[-2], ... of its difference equation.
        past_inputs: Likewise u[-1], u[-2], ...
        output: For a model with several outputs, the one to use, counted from 0.

    >>> y = z_response(TransferFunction([1], [1, -0.5], 1), z_transform("step"), past_outputs=[8])
    >>> inverse_z_transform(y).samples(3), final_value(y)
    ((4.0, 3.0, 2.5), 2.0)
    """
    source = as_model(model)
    ys, us = values.vector(past_outputs, "past_outputs"), values.vector(past_inputs, "past_inputs")
    count = source.inputs if isinstance(source, StateSpace) else 1
    if inputs and len(inputs) != count:
        raise SpecError(f"the model has {count} input(s), and {len(inputs)} transform(s) were given")
    paths = [as_sampled(as_transfer_function(source, input=i, output=output))[0] for i in range(count)]
    common, period = paths[0].exact_den, as_sampled(paths[0])[1]
    if isinstance(source, StateSpace):
        if ys or us:
            raise SpecError("a state-space model starts from initial_state, not from past samples")
        num = _from_state(source, initial_state, output, len(common))
    elif initial_state is not None:
        raise SpecError("a transfer function starts from past_outputs and past_inputs, not from a state")
    else:
        forward = polynomial.pad(paths[0].exact_num, len(common))
        num = polynomial.subtract(
            _from_past(forward, us, "past_inputs"), _from_past(common, ys, "past_outputs")
        )
    den = ONE
    for path, given in zip(paths, inputs, strict=False):
        u, other = as_sampled(given, "the input")
        if not values.same_period(period, other):
            raise SpecError(
                f"the model is sampled every {float(period)} s and its input every {float(other)} s"
            )
        num = add(multiply(num, u.exact_den), multiply(path.exact_num, u.exact_num, den))
        den = multiply(den, u.exact_den)
    return TransferFunction(num, multiply(den, common), period)


def _from_state(
    model: StateSpace, initial_state: Iterable[Number] | None, output: int | None, length: int
) -> Polynomial:
    """The numerator of z C (zI - G)^-1 x[0], over a denominator of this length."""
    order = len(model.exact_A)
    state = ZERO * order if initial_state is None else values.vector(initial_state, "initial_state")
    if len(state) != order:
        raise SpecError(f"the model has {order} state(s), and initial_state gives {len(state)}")
    if not order:
        return ZERO
    free = as_transfer_function(StateSpace(model.exact_A, state, model.exact_C), output=output)
    return polynomial.shift(free.exact_num, length - order)


def _from_past(p: Polynomial, past: Sequence[Fraction], name: str) -> Polynomial:
    """What samples before 0 add to the transform of the sum of p[i] x[k - i], times z^order."""
    if len(past) >= len(p):
        raise SpecError(
            f"the difference equation looks back {len(p) - 1} sample(s), and {name} has {len(past)}"
        )
    return polynomial.trim(
        sum((c * x for c, x in zip(p[k + 1 :], past, strict=False)), Fraction(0)) for k in range(len(p))
    )
