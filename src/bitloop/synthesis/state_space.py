"""Plants with several inputs or measurements, which are sampled in state space."""

from collections.abc import Sequence
from fractions import Fraction

from bitloop.lti import (
    StateSpace,
    TransferFunction,
    as_state_space,
    as_transfer_function,
    discretize,
    matrix,
    polynomial,
    values,
)
from bitloop.lti.sections import in_sections
from bitloop.synthesis.sampled_plant import ExactPlant, SampledPlant


def with_disturbance(model: StateSpace, column: Sequence[Fraction] | None) -> StateSpace:
    """The model without its dead time, and with the column E, if there is one, as a second input."""
    b, d = model.exact_B, model.exact_D
    if column is not None:
        b = matrix.beside(b, tuple((entry,) for entry in column))
        d = matrix.beside(d, matrix.zeros(model.outputs, 1))
    return StateSpace(model.exact_A, b, model.exact_C, d, model.exact_sample_time)


def sample_states(model: StateSpace, period: Fraction, delay: Fraction) -> SampledPlant:
    """A plant in state space, in s or z, with any number of measurements. It rests at zero.

    Its first input is the controller's output, which acts `delay` seconds late. Each other input is a
    disturbance, which acts at once. If there is no other, one disturbance is added at the first.
    """
    a, b, c, d = model.exact_A, model.exact_B, model.exact_C, model.exact_D
    whole, fraction = values.split_delay(delay, period)
    in_s, late = model.sample_time is None, fraction * period
    undelayed = discretize(StateSpace(a, b, c, d), period) if in_s else model
    control = StateSpace(a, [row[:1] for row in b], c, [row[:1] for row in d], None if in_s else period, late)
    sampled = discretize(control, period)
    paths = [as_transfer_function(model, input=j, output=0) for j in range(model.inputs)]
    own = model.inputs > 1
    e = [row[1:] if own else (0.0,) for row in undelayed.B]
    f = tuple(row[1:] if own else (0.0,) for row in undelayed.D)
    return SampledPlant(
        G=sampled.A,
        H=tuple(row[0] for row in sampled.B),
        C=sampled.C,
        D=tuple(row[0] for row in sampled.D),
        delay=whole,
        E=(*e, *[(0.0,) * len(f[0])] * bool(fraction)),
        F=f,
        at_input=(not own,) * len(f[0]),
        input_offset=0.0,
        output_offsets=(0.0,) * model.outputs,
        exact=ExactPlant(
            sampled, StateSpace(a, b, c, d, delay=late) if in_s else None, tuple(paths if own else paths * 2)
        ),
    )


def side_by_side(paths: Sequence[TransferFunction]) -> StateSpace:
    """The sum of these paths, each with its own input, without their delays.

    A pole that they share is one state. Were it two, then for an unstable pole the two would grow without
    bound while the controller keeps their sum small.
    """
    den = polynomial.ONE
    for path in paths:
        den = polynomial.multiply(den, polynomial.without_common_factor(den, path.exact_den)[1])
    den, period = polynomial.monic(den), paths[0].exact_sample_time
    nums = [polynomial.multiply(p.exact_num, polynomial.divide(den, p.exact_den)[0]) for p in paths]
    if len(den) == 1:
        return StateSpace([], [], [], [[num[0] for num in nums]], period)
    # Each path gets a direct term, which is taken out again, so that `in_sections` keeps all poles at z = 0.
    extras = [0 if len(num) == len(den) else 1 for num in nums]
    realize = as_state_space if period is None else in_sections
    forms = [
        realize(TransferFunction(polynomial.add(num, polynomial.scale(den, extra)), den, period))
        for num, extra in zip(nums, extras, strict=True)
    ]
    # The forms differ only in C and D, so their transposes differ only in B and D.
    return StateSpace(
        list(zip(*forms[0].exact_A, strict=True)),
        list(zip(*(form.exact_C[0] for form in forms), strict=True)),
        [[row[0] for row in forms[0].exact_B]],
        [[form.exact_D[0][0] - extra for form, extra in zip(forms, extras, strict=True)]],
        period,
    )
