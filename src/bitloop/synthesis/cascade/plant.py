"""The whole plant of a cascade, at the rate of `step`, for the simulations.

It has a measurement for each loop, the outermost first, and a disturbance for each, the innermost first.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate

from bitloop.lti import StateSpace, as_transfer_function, discretize, matrix
from bitloop.lti.matrix import Matrix
from bitloop.lti.precision import to_float
from bitloop.lti.values import exact, split_delay
from bitloop.spec import Plant, Spec
from bitloop.spec.entries import worked_out
from bitloop.spec.plant_series import PlantSeries
from bitloop.synthesis.sampled_plant import SampledPlant
from bitloop.synthesis.state_space import sample_states, side_by_side, with_disturbance

_Row = list[Fraction]


def sample_cascade_plant(spec: Spec, values: Mapping[str, Fraction]) -> SampledPlant:
    """It rests at zero."""
    plant, late = spec.required_plant("a cascade"), exact(spec.compute_delay, "compute_delay") * spec.period
    if isinstance(plant, PlantSeries):
        model, at_input = _in_series(plant.stages, values, spec.period), not plant.has_disturbance_path
        delay, *outer = (stage.dead_time(values) for stage in plant.stages[::-1])
    else:
        model, at_input = _with_columns(spec, plant, values), not (plant.E or spec.loops[-1].E)
        delay, outer = plant.dead_time(values), []
    sampled = sample_states(model, spec.period, delay + late)
    if at_input:
        control, _, *others = sampled.exact.paths
        paths = replace(sampled.exact, paths=(control, control, *others))
        sampled = replace(sampled, at_input=(True, *sampled.at_input[1:]), exact=paths)
    if any(outer):
        fraction = split_delay(delay + late, spec.period)[1]
        delays = [Fraction(0), *accumulate(outer)][::-1]
        sampled = _with_late_measurements(sampled, model, spec.period, fraction * spec.period, delays)
    return sampled


def _with_columns(spec: Spec, plant: Plant, values: Mapping[str, Fraction]) -> StateSpace:
    model = spec.plant_states(values)
    columns = [loop.E for loop in spec.loops[::-1]]
    for rows in (columns[0] or plant.E, *columns[1:]):
        entries = [worked_out(entry, values) for row in rows or () for entry in row]
        model = with_disturbance(model, entries or [Fraction(0)] * len(model.exact_A))
    return model


def _in_series(stages: Sequence[Plant], values: Mapping[str, Fraction], period: Fraction) -> StateSpace:
    """Without dead time. The inputs are the actuator and the disturbances."""
    models = [_stage(stage, values, period) for stage in stages[::-1]]
    order = sum(len(model.exact_A) for model in models)
    width = order + 1 + len(models)

    def weighted(weights: Sequence[Fraction], rows: Sequence[_Row]) -> _Row:
        return [
            sum((w * row[j] for w, row in zip(weights, rows, strict=True)), Fraction(0)) for j in range(width)
        ]

    # Each signal is a row of weights on the states and the inputs.
    units = [list(row) for row in matrix.identity(width)]
    drive, changes, outputs = units[order], list[_Row](), list[_Row]()
    for number, (stage, model) in enumerate(zip(stages[::-1], models, strict=True)):
        # The actuator's own disturbance goes through its dead time, so the simulation adds it there.
        own = units[order + 1 + number] if number or stage.has_disturbance_path else [Fraction(0)] * width
        signals = [*units[len(changes) : len(changes) + len(model.exact_A)], drive, own]
        changes += [weighted(row, signals) for row in matrix.beside(model.exact_A, model.exact_B)]
        drive = weighted([*(model.exact_C[0] if model.exact_A else ()), *model.exact_D[0]], signals)
        outputs.insert(0, drive)
    return _split(changes, outputs, models[0].exact_sample_time)


def _stage(stage: Plant, values: Mapping[str, Fraction], period: Fraction) -> StateSpace:
    """One loop's plant, with its disturbance as a second input."""
    if (column := stage.disturbance_column(values)) is not None:
        return with_disturbance(stage.states_at(values, period), column)
    path = as_transfer_function(stage.model_at(values, period))
    return side_by_side([path, stage.disturbance_model(values) or path])


def _split(changes: Sequence[_Row], outputs: Sequence[_Row], period: Fraction | None) -> StateSpace:
    """From the rows [A B] and [C D]."""
    n = len(changes)
    a, b, c, d = (
        [row[part] for row in rows] for rows in (changes, outputs) for part in (slice(n), slice(n, None))
    )
    return StateSpace(a, b, c if n else [], d, period)


def _with_late_measurements(
    plant: SampledPlant, model: StateSpace, period: Fraction, late: Fraction, delays: Sequence[Fraction]
) -> SampledPlant:
    """Each measurement through a shift register. `late` is the fraction of a sample of input delay, in s."""
    sampled, order = plant.exact.sampled, len(plant.H)
    splits = [split_delay(delay, period) for delay in delays]
    added = sum(whole + bool(fraction) for whole, fraction in splits)

    def widened(row: Sequence[Fraction]) -> _Row:
        return [*row[:order], *[Fraction(0)] * added, *row[order:]]

    def rows(states: Matrix, control: Matrix, others: Sequence[Sequence[float]]) -> list[_Row]:
        return [widened([*x, *u, *map(Fraction, d)]) for x, u, d in zip(states, control, others, strict=True)]

    changes, outputs = rows(sampled.exact_A, sampled.exact_B, plant.E), []
    for index, (now, (whole, fraction)) in enumerate(
        zip(rows(sampled.exact_C, sampled.exact_D, plant.F), splits, strict=True)
    ):
        signal = widened(_after(model, index, (1 - fraction) * period, late)) if fraction else now
        for _ in range(whole + bool(fraction)):
            changes.append(signal)
            signal = [Fraction(j == len(changes) - 1) for j in range(len(now))]
        outputs.append(signal)
    n = len(changes)
    longer = _split([row[: n + 1] for row in changes], [row[: n + 1] for row in outputs], period)
    e, f = (tuple(tuple(map(to_float, row[n + 1 :])) for row in part) for part in (changes, outputs))
    return replace(
        plant,
        G=longer.A,
        H=tuple(row[0] for row in longer.B),
        C=longer.C,
        D=tuple(row[0] for row in longer.D),
        E=e,
        F=f,
        exact=replace(plant.exact, sampled=longer, continuous=None),
    )


def _after(model: StateSpace, output: int, time: Fraction, late: Fraction) -> _Row:
    """An output at `time` after a sample: weights on the state, the last input if `late`, and the inputs."""

    def response(span: Fraction) -> _Row:
        if not span or not model.exact_A:
            return [*(model.exact_C[output] if model.exact_A else ()), *model.exact_D[output]]
        part = discretize(model, span)
        (moved,) = matrix.multiply((model.exact_C[output],), matrix.beside(part.exact_A, part.exact_B))
        direct = [*[Fraction(0)] * len(model.exact_A), *model.exact_D[output]]
        return [a + b for a, b in zip(moved, direct, strict=True)]

    row, n = response(time), len(model.exact_A)
    if not late:
        return row
    new = response(time - late)[n] if time >= late else Fraction(0)
    return [*row[:n], row[n] - new, new, *row[n + 1 :]]
