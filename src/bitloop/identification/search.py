"""The search for the best model of a structure, and the choice among structures.

The numerator, the offset and the initial state enter the output linearly, so linear least squares gives
them for any poles and dead time. The optimizer searches only for those two (variable projection).
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from bitloop.identification.arrays import Complexes, Floats
from bitloop.identification.structure import (
    HIGHER,
    PLAIN,
    WITH_ZERO,
    Data,
    Dynamics,
    FittedModel,
    ModelForm,
    quadratic_roots,
)

NEGLIGIBLE = 1e-3
"""An error of this share of the response's variation does not justify a larger model."""
_UNEXPLAINED = 0.01
"""A larger systematic error calls for models of a higher order."""
_MOST_INTEGRATORS = 2
_DAMPING = (1e-3, 1e3)
_STEP = 1e-6
"""Of the difference quotients."""
_STARTS = 2
"""How many of the best starting points are refined."""
_FEWEST_POINTS = 8
"""However correlated the residuals are, they count as this many."""
_LEAST_PENALTY = 8.0
"""Noise alone gains this much from one more unknown in one fit of 200."""


def regression(columns: Floats, target: Floats) -> Floats:
    """The least-squares weights of columns that may differ greatly in size."""
    norms = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    norms[norms == 0] = 1
    return np.asarray(np.linalg.lstsq(columns / norms, target, rcond=1e-10)[0] / norms)


def evaluate(data: Data, structure: ModelForm, dynamics: Dynamics) -> FittedModel:
    """The best model with these poles and this dead time."""
    columns = np.hstack(data.basis(structure, dynamics))
    weights = regression(columns, data.target)
    numerator, start = np.split(weights, [structure.zeros + 1])
    return FittedModel(structure, dynamics, numerator, start, data.target - columns @ weights)


def refine(data: Data, structure: ModelForm, guess: Dynamics, iterations: int = 30) -> FittedModel:
    """The local optimum near a guess."""
    if not structure.poles and not structure.delayed:
        return evaluate(data, structure, Dynamics(guess.poles, 0.0))
    slowest = np.abs(guess.poles).min(initial=data.rates[1] / 100 if not structure.poles else data.rates[1])
    time_scale = min(0.3 / slowest, data.longest_delay / 10)
    bounds = [data.rates, _DAMPING] * (structure.poles // 2) + [data.rates] * (structure.poles % 2)
    limits = [*np.log(bounds), *[(0, data.longest_delay / time_scale)] * structure.delayed]
    low, high = np.array(limits).T
    origin = np.array([*_coordinates(guess.poles), *[guess.delay / time_scale] * structure.delayed])
    origin = np.clip(origin, low + 1e-3, high - 1e-3)

    def at(offset: Floats) -> FittedModel:
        point = origin + offset
        delay = float(point[-1] * time_scale) if structure.delayed else 0.0
        return evaluate(data, structure, Dynamics(_poles(point[: structure.poles]), delay))

    latest: dict[bytes, Floats] = {}

    def errors(offset: Floats) -> Floats:
        latest.clear()
        return latest.setdefault(offset.tobytes(), at(offset).residual / data.scale)

    def slopes(offset: Floats) -> Floats:
        here = latest[offset.tobytes()] if offset.tobytes() in latest else errors(offset)
        moved = (at(offset + step).residual / data.scale for step in _STEP * np.eye(len(offset)))
        return np.column_stack([(there - here) / _STEP for there in moved])

    # The search ends when a step gains far less than one noisy point would change.
    enough = 0.01 / len(data.target)
    start, box = np.zeros(len(origin)), (low - origin, high - origin)
    with np.errstate(all="ignore"):  # scipy divides by a gradient that may be zero
        return at(least_squares(errors, start, slopes, box, ftol=enough, xtol=1e-7, max_nfev=iterations).x)


def _coordinates(poles: Complexes) -> list[float]:
    """Logarithms of each pair's frequency and damping, then of a last pole's rate. Any values are stable."""
    real = sorted(-pole.real for pole in poles if not pole.imag)
    pairs = [(abs(pole), -pole.real / abs(pole)) for pole in poles if pole.imag > 0]
    while len(real) >= 2:  # Pair the closest first: only a pair can become complex.
        k = int(np.argmin(np.diff(np.log(real))))
        first, second = real.pop(k), real.pop(k)
        pairs.append((math.sqrt(first * second), (first + second) / (2 * math.sqrt(first * second))))
    return [math.log(value) for value in (*(value for pair in pairs for value in pair), *real)]


def _poles(coordinates: Floats) -> Complexes:
    values = np.exp(coordinates)
    pairs = [quadratic_roots(*values[k : k + 2]) for k in range(0, len(values) - 1, 2)]
    return np.concatenate([*pairs, -values[2 * len(pairs) :] + 0j])


def simplest(data: Data, estimates: Sequence[FittedModel]) -> FittedModel:
    """The choice of the Bayesian information criterion. Correlated residuals count as fewer points."""
    closest = min(estimates, key=lambda estimate: estimate.mean_square)
    points = max(len(data.target) / data.correlation_length(closest.residual), _FEWEST_POINTS)
    penalty = max(_LEAST_PENALTY, math.log(points))

    def criterion(estimate: FittedModel) -> float:
        freedom = max(len(data.target) - estimate.structure.unknowns - 1, 1e-9) / len(data.target)
        variance = estimate.mean_square / freedom + (NEGLIGIBLE * data.scale) ** 2
        # Where a pole explains as much as a drift does, it is the pole.
        unknowns = estimate.structure.unknowns + 0.5 * bool(estimate.structure.drift)
        return points * math.log(variance) + penalty * unknowns

    return min(estimates, key=criterion)


def systematic_error(data: Data, residual: Floats) -> float:
    """The root mean square of what is not white noise in a residual, as a share of the data's variation."""
    shared = float(np.mean(residual[1:] * residual[:-1]))
    by_chance = 3 * float(np.mean(residual**2)) / math.sqrt(len(residual))
    return math.sqrt(max(0.0, shared - by_chance)) / data.scale


def best_fit(data: Data, structures: Sequence[ModelForm] | None) -> FittedModel:
    """The simplest model that the data supports, among `structures` or else among the usual ones."""
    search = _Search(data)
    best = simplest(data, search.fit_all(structures or (*PLAIN, *WITH_ZERO)))
    if structures is None and systematic_error(data, best.residual) > _UNEXPLAINED:
        best = simplest(data, search.fit_all((*PLAIN, *WITH_ZERO, *HIGHER)))
        # What no linear model explains is drift or nonlinearity. Extra poles and zeros only imitate that.
        plain = simplest(data, search.fit_all(PLAIN))
        error, similar = systematic_error(data, best.residual), plain.mean_square < 5 * best.mean_square
        if (error > _UNEXPLAINED and similar) or (error > 5 * _UNEXPLAINED and data.has_initial_state):
            best = plain
    if data.has_initial_state:
        usual = search.fit_all(structures or (*PLAIN, *WITH_ZERO))
        if drifting := list(_with_drift(data, {found.structure: found for found in (*usual, best)}.values())):
            best = simplest(data, [f for f in (best, *drifting) if not _imitates_drift(data, f)] or drifting)
    undelayed = refine(data, replace(best.structure, delayed=False), best.dynamics)
    # The dead time stays unless it is within one standard deviation of zero.
    allowance = data.correlation_length(best.residual) / len(data.target)
    slack = (0.01 * NEGLIGIBLE * data.scale) ** 2
    return undelayed if undelayed.mean_square <= best.mean_square * (1 + allowance) + slack else best


def _with_integrators(data: Data, estimate: FittedModel) -> Iterator[FittedModel]:
    """The model with its slowest poles as integrators, if they are slower than the data."""
    structure, (poles, delay) = estimate.structure, estimate.dynamics
    poles = poles[np.argsort(np.abs(poles))]
    for count in range(1, min(_MOST_INTEGRATORS - structure.integrators, len(poles)) + 1):
        splits_pair = np.count_nonzero(poles[:count].imag) % 2
        if _is_slow(data, abs(poles[count - 1])) and not splits_pair:
            form = replace(structure, poles=len(poles) - count, integrators=structure.integrators + count)
            yield refine(data, form, Dynamics(poles[count:], delay))


def _with_drift(data: Data, estimates: Iterable[FittedModel]) -> Iterator[FittedModel]:
    """Those models that a drift completes."""
    for estimate in estimates:
        if estimate.structure.integrators:
            continue
        allowed = min(_UNEXPLAINED, systematic_error(data, estimate.residual) / 2)
        for degree in (1,) if estimate.structure.moving else (1, 2, 4):  # a decay is a curve too
            drifting = refine(data, replace(estimate.structure, drift=degree), estimate.dynamics, 10)
            error = systematic_error(data, drifting.residual)
            # A pole that is slower than the log cannot be told from the drift.
            if error <= allowed and not _is_slow(data, np.abs(drifting.dynamics.poles).min()):
                yield drifting
            if not error:
                break


def _is_slow(data: Data, rate: float) -> bool:
    """Whether a pole is slower than the whole log, or below the lowest frequency."""
    return rate < 100 * data.rates[0]


def _cancels_integrator(data: Data, estimate: FittedModel) -> bool:
    """Whether a zero is so slow that the data does not show the integrator beside it."""
    zeros = np.roots(estimate.numerator[::-1])
    return estimate.structure.integrators > 0 and any(_is_slow(data, abs(zero)) for zero in zeros)


def _imitates_drift(data: Data, estimate: FittedModel) -> bool:
    """Whether a zero nearly cancels the slowest pole in a response that moves without the input."""
    poles, zeros = estimate.dynamics.poles, np.roots(estimate.numerator[::-1])
    if not (estimate.structure.moving or estimate.structure.drift) or not len(poles):
        return False
    slowest = poles[np.abs(poles).argmin()]
    return any(
        abs(zero - slowest) < 0.15 * abs(slowest) or _is_slow(data, max(abs(zero), abs(slowest)))
        for zero in zeros
    )


class _Search:
    """Fits structures, each from the data's own guesses and from the fits of the next simpler ones."""

    def __init__(self, data: Data) -> None:
        self._data = data
        self._found: dict[ModelForm, FittedModel] = {}
        self._integrating: dict[ModelForm, list[FittedModel]] = {}

    def fit_all(self, structures: Iterable[ModelForm]) -> list[FittedModel]:
        starts = (False, True) if self._data.has_initial_state else (False,)
        found = [self._fit(replace(form, moving=moving)) for form in structures for moving in starts]
        for estimate in found:
            if estimate.structure not in self._integrating:
                self._integrating[estimate.structure] = list(_with_integrators(self._data, estimate))
        found += [other for estimate in found for other in self._integrating[estimate.structure]]
        return [estimate for estimate in found if not _cancels_integrator(self._data, estimate)]

    def _fit(self, structure: ModelForm) -> FittedModel:
        if structure not in self._found:
            data = self._data
            guesses = [*data.guesses(structure), *self._from_simpler(structure)]
            guesses.sort(key=lambda guess: evaluate(data, structure, guess).mean_square)
            chosen = guesses[: _STARTS + (structure.zeros > 0)]
            # The shortest dead time is tried too, because a long one can imitate a zero or a periodic input.
            if (undelayed := min(guesses[:8], key=lambda guess: guess.delay)).delay < min(
                g.delay for g in chosen
            ):
                chosen.append(undelayed)
            found = [refine(data, structure, guess) for guess in chosen]
            self._found[structure] = min(found, key=lambda estimate: estimate.mean_square)
        return self._found[structure]

    def _from_simpler(self, structure: ModelForm) -> list[Dynamics]:
        guesses = []
        if structure.moving:
            guesses.append(self._fit(replace(structure, moving=False)).dynamics)
        if structure.zeros:
            poles, delay = self._fit(replace(structure, zeros=structure.zeros - 1)).dynamics
            guesses += [Dynamics(poles, share * delay) for share in (1, 0.5, 0)]
        if structure.poles > (0 if structure.integrators else 1):
            fewer = replace(structure, poles=structure.poles - 1, zeros=max(0, structure.zeros - 1))
            poles, delay = self._fit(fewer).dynamics
            low, high = self._data.rates
            # A new lag takes over a part of the dead time. With a new zero, it may be anywhere.
            lags = [share * delay + 1 / high for share in (0.3, 0.7)]
            guesses += [Dynamics(np.append(poles, -1 / lag), max(0.0, delay - lag)) for lag in lags]
            rates = np.geomspace(100 * low, high / 10, 8 if structure.zeros else 0)
            guesses += [Dynamics(np.append(poles, -rate), delay) for rate in rates]
        return guesses
