"""The sampled plant in the form that the simulations run, in Python and in C."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from bitloop.lti import StateSpace, TransferFunction
from bitloop.lti.polynomial import deflate, evaluate
from bitloop.lti.precision import to_float
from bitloop.synthesis.intersample import intersample_rows

Row = tuple[float, ...]
Rows = tuple[Row, ...]


@dataclass(frozen=True)
class PlantState:
    """All that the plant remembers."""

    x: Row
    delay_line: Row
    """The inputs that have yet to act, the oldest first, as deviations from the operating point."""


@dataclass(frozen=True)
class ExactPlant:
    """The exact models that a `SampledPlant` was rounded from."""

    sampled: StateSpace
    """G, H, C and D."""
    continuous: TransferFunction | StateSpace | None
    """With the delay that is not in the delay line. In state space, its inputs are those of H and E."""
    paths: tuple[TransferFunction, ...]
    """In s or z, to the first measurement: from the controller's output, and then from each disturbance."""


@dataclass(frozen=True)
class SampledPlant:
    """The plant behind the hold, with its dead time and the computation delay.

    With u the controller's output, d the disturbances and y the measurements:

        v[k]   = u[k] + (the disturbances that enter at the input) - input_offset
        y[k]   = C x[k] + D v[k - delay] + F d[k] + output_offsets
        x[k+1] = G x[k] + H v[k - delay] + E d[k]

    C, D and F have a row for each measurement. A fraction of a sample of delay is one more state.
    D is zero unless `delay` is at least 1.
    """

    G: Rows
    H: Row
    C: Rows
    D: Row
    delay: int
    E: Rows
    F: Rows
    at_input: tuple[bool, ...]
    """For each disturbance, whether it is added to u. Its columns of E and F are then zero."""
    input_offset: float
    output_offsets: Row
    """The operating point: u = `input_offset` holds the measurements at these values."""
    exact: ExactPlant = field(compare=False, repr=False)

    @property
    def update_rows(self) -> Rows:
        """[G H E]: the next state, from the state, the delayed input and the disturbances."""
        return tuple((*g, h, *e) for g, h, e in zip(self.G, self.H, self.E, strict=True))

    @property
    def output_rows(self) -> Rows:
        """[C D F]: the measurements less their offsets, from the same."""
        return tuple((*c, d, *f) for c, d, f in zip(self.C, self.D, self.F, strict=True))

    @cached_property
    def intersample_rows(self) -> Rows:
        """As `output_rows`, for the first measurement at evenly spaced instants between two samples.

        A plant that was given in z has none.
        """
        if self.exact.continuous is None:
            return ()
        rows = intersample_rows(self.exact.sampled, self.exact.continuous)
        return tuple((*row, *[0.0] * (len(self.output_rows[0]) - len(row))) for row in rows)

    @cached_property
    def growth_rate(self) -> float:
        """Positive if a mode grows by itself, zero if one is undamped or an integrator, and else negative."""
        rates = [
            pole.real if path.sample_time is None else abs(pole) - 1
            for path in self.exact.paths
            for pole in path.poles()
        ]
        return max(rates, default=-1.0)

    def equilibrium(self, output: float, disturbances: Sequence[float]) -> float:
        """The first measurement at which these constant inputs hold the plant.

        It is infinite if they drive an integrator, and NaN if they leave one to rest at any level.
        """
        terms = [_low_frequency(path) for path in self.exact.paths]
        inputs = (output - self.input_offset, *disturbances)
        for order in range(max(integrators for integrators, _ in terms), 0, -1):
            if drive := sum(
                to_float(gain) * value for (n, gain), value in zip(terms, inputs, strict=True) if n == order
            ):
                return math.copysign(math.inf, drive)
        if terms[0][0] > 0:
            return math.nan
        static = (to_float(gain) * value for (n, gain), value in zip(terms, inputs, strict=True) if n == 0)
        return self.output_offsets[0] + sum(static)

    @property
    def rests_at_any_level(self) -> bool:
        """False for a plant that has no gain at zero frequency, and so rests only at its operating point."""
        return _low_frequency(self.exact.paths[0])[0] >= 0

    def holding_output(self, measurement: float) -> float:
        """The controller's output that holds the first measurement at this value."""
        return self.input_offset + to_float(self._unit_input) * (measurement - self.output_offsets[0])

    def at_rest(self, measurement: float | None = None) -> PlantState:
        """The state of rest with the first measurement at this value, by default the operating point's."""
        distance = 0.0 if measurement is None else measurement - self.output_offsets[0]
        if not distance:
            return PlantState((0.0,) * len(self.H), (0.0,) * self.delay)
        x, held = self.unit_rest
        return PlantState(tuple(distance * entry for entry in x), (distance * held,) * self.delay)

    @cached_property
    def unit_rest(self) -> tuple[Row, float]:
        """x and v at rest, with the first measurement one unit above the operating point."""
        model, held = self.exact.sampled, self._unit_input
        equations = [
            [*(entry - (i == j) for j, entry in enumerate(row)), -drive[0] * held]
            for i, (row, drive) in enumerate(zip(model.exact_A, model.exact_B, strict=True))
        ]
        equations.append([*model.exact_C[0], 1 - model.exact_D[0][0] * held])
        return tuple(map(to_float, _solve(equations))), to_float(held)

    @property
    def _unit_input(self) -> Fraction:
        integrators, gain = _low_frequency(self.exact.paths[0])
        return Fraction(0) if integrators else 1 / gain


def _low_frequency(path: TransferFunction) -> tuple[int, Fraction]:
    """n and k of the asymptote k / s^n, or k / (z - 1)^n, at low frequencies."""
    at = 0 if path.sample_time is None else 1
    (num, zeros), (den, poles) = deflate(path.exact_num, at), deflate(path.exact_den, at)
    return poles - zeros, evaluate(num, at) / evaluate(den, at)


def _solve(equations: list[list[Fraction]]) -> list[Fraction]:
    """Gauss-Jordan elimination of consistent equations [A | b]. An unknown that they leave free is 0."""
    solved: dict[int, list[Fraction]] = {}
    unknowns = len(equations[0]) - 1
    for row in equations:
        for column, earlier in solved.items():
            row = _eliminate(row, earlier, column)
        if (pivot := next((j for j in range(unknowns) if row[j]), None)) is not None:
            row = [entry / row[pivot] for entry in row]
            solved = {column: _eliminate(other, row, pivot) for column, other in solved.items()} | {
                pivot: row
            }
    return [solved[j][-1] if j in solved else Fraction(0) for j in range(unknowns)]


def _eliminate(row: list[Fraction], pivot_row: list[Fraction], column: int) -> list[Fraction]:
    factor = row[column]
    return [a - factor * b for a, b in zip(row, pivot_row, strict=True)] if factor else row
