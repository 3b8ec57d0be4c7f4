"""The plant as the controller sees it: behind the hold, its dead time and the computation delay."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from bitloop.errors import DesignError, SpecError
from bitloop.lti import (
    Response,
    TransferFunction,
    as_transfer_function,
    between_samples,
    discretize,
    values,
)
from bitloop.lti.loop import has_feedthrough
from bitloop.lti.modes import series
from bitloop.lti.polynomial import ZERO
from bitloop.lti.precision import DESIGN_DIGITS, to_float
from bitloop.lti.sections import in_sections
from bitloop.lti.values import Number
from bitloop.spec import Spec
from bitloop.synthesis.cascade.plant import sample_cascade_plant
from bitloop.synthesis.sampled_plant import ExactPlant, SampledPlant
from bitloop.synthesis.state_space import sample_states, side_by_side, with_disturbance

_NO_DELAY = (
    "the loop closes with no delay at all: the plant passes its input straight to its output, so "
    "a measurement would depend on the output that is computed from it. "
    "Set compute_delay, or add the sensor's or the actuator's lag to the plant"
)


def sample_plant(
    model: object, sample_time: Number, compute_delay: Number = 0
) -> tuple[TransferFunction, SampledPlant]:
    """The pulse transfer function, and the same plant ready to simulate. `compute_delay` is in samples.

    The plant rests at zero, and has one disturbance, at its input.
    """
    period = values.positive(sample_time, "sample_time")
    delayed = _delayed(model, period, compute_delay)
    plant = discretize(delayed, period)
    if plant.exact_num == ZERO:
        raise DesignError("its output does not depend on its input: check the numerator, or B and C")
    if has_feedthrough(plant):
        raise DesignError(_NO_DELAY)
    chain = in_sections(plant)
    delay, _ = values.split_delay(chain.exact_delay, period)
    continuous = None
    if delayed.sample_time is None:
        rest = max(delayed.exact_delay - chain.exact_delay, Fraction(0))
        continuous = TransferFunction(delayed.exact_num, delayed.exact_den, delay=rest)
    return plant, SampledPlant(
        G=chain.A,
        H=tuple(row[0] for row in chain.B),
        C=chain.C,
        D=chain.D[0],
        delay=delay,
        E=((0.0,),) * len(chain.A),
        F=((0.0,),),
        at_input=(True,),
        input_offset=0.0,
        output_offsets=(0.0,),
        exact=ExactPlant(chain, continuous, (delayed, delayed)),
    )


def sample_output(model: TransferFunction, period: Fraction, compute_delay: Number) -> TransferFunction:
    """The pulse transfer function alone. It may be zero."""
    return discretize(_delayed(model, period, compute_delay), period)


def sample_spec_plant(
    spec: Spec, parameters: Mapping[str, float | Fraction] | None = None
) -> tuple[TransferFunction, SampledPlant]:
    """As `sample_plant` for a spec's plant, with its operating point and its disturbance's path.

    Parameters that `parameters` leaves out are nominal.
    """
    keys, model = spec.required_plant("sampling"), spec.plant_model(parameters)
    chosen = spec.nominal() | {name: values.exact(v, name) for name, v in (parameters or {}).items()}
    plant, sampled = sample_plant(model, spec.period, spec.compute_delay)
    delay = model.exact_delay + values.exact(spec.compute_delay, "compute_delay") * spec.period
    if spec.loops:
        sampled = sample_cascade_plant(spec, chosen)
    elif (path := keys.disturbance_model(chosen)) is not None:
        sampled = sample_states(side_by_side([as_transfer_function(model), path]), spec.period, delay)
    elif keys.E is not None or keys.outputs > 1:
        states = with_disturbance(spec.plant_states(parameters), keys.disturbance_column(chosen))
        sampled = sample_states(states, spec.period, delay)
    if any(sampled.D) and not sampled.delay:
        raise DesignError(_NO_DELAY)
    point = keys.operating_point
    levels = tuple(map(to_float, point.levels(chosen, keys.outputs)))
    return plant, replace(sampled, input_offset=to_float(point.at(chosen)[0]), output_offsets=levels)


def output_between_samples(
    model: object, sample_time: Number, compute_delay: Number, inputs: Sequence[float], points: int = 16
) -> Response | None:
    """The plant's output at `points` instants in each sample, from rest. None for a plant given in z.

    Replayed without feedback, an unstable plant magnifies the rounding of `inputs`. The response ends
    early, where that has grown by 1e10.
    """
    period = values.positive(sample_time, "sample_time")
    plant = _delayed(model, period, compute_delay)
    if plant.sample_time is not None:
        return None
    undelayed, whole, count = _replay(plant, period, len(inputs), 10)
    return between_samples(undelayed, period, ([0.0] * whole + list(inputs))[:count], points)


def precise_output_between_samples(
    model: object, period: Fraction, compute_delay: Number, inputs: Sequence[Decimal], points: int
) -> list[float]:
    """The same outputs, or none, for inputs of the design's precision: huge ones may cancel each other."""
    plant = _delayed(model, period, compute_delay)
    if plant.sample_time is not None:
        return []
    undelayed, whole, count = _replay(plant, period, len(inputs), DESIGN_DIGITS // 3)
    fine, held = discretize(undelayed, period / points), [u for u in inputs for _ in range(points)]
    outputs = series(fine.exact_num, fine.exact_den, (count - whole) * points, DESIGN_DIGITS, held)
    return [0.0] * (whole * points) + [float(y) for y in outputs]


def _replay(
    plant: TransferFunction, period: Fraction, samples: int, decades: int
) -> tuple[TransferFunction, int, int]:
    """The plant less its whole samples of delay; those; and the samples until it grows by `decades`."""
    growth = max((pole.real for pole in plant.poles()), default=0.0) * float(period) / math.log(10)
    whole, fraction = values.split_delay(plant.exact_delay, period)
    if growth * (samples - whole) > decades:
        samples = whole + int(decades / growth)
    return TransferFunction(plant.exact_num, plant.exact_den, delay=fraction * period), whole, samples


def _delayed(model: object, period: Fraction, compute_delay: Number) -> TransferFunction:
    plant, late = as_transfer_function(model), values.exact(compute_delay, "compute_delay")
    if not 0 <= late <= 1:
        raise SpecError(f"compute_delay must be from 0 to 1 sample, not {float(late):g}")
    if plant.sample_time is not None and 0 < late < 1:
        raise SpecError(
            f"a plant in z says nothing of what happens between samples, so compute_delay cannot be "
            f"{float(late):g}: make it 0 or 1, or give the plant in s"
        )
    if plant.sample_time is None and len(plant.exact_num) > len(plant.exact_den):
        raise SpecError("it has more zeros than poles, so a held input would give impulses: add its lags")
    delay = plant.exact_delay + late * period
    return TransferFunction(plant.exact_num, plant.exact_den, plant.exact_sample_time, delay)
