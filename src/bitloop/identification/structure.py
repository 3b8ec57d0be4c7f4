"""The forms of model that can be fitted, and what a fit needs from measured data."""

import re
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from bitloop.identification.arrays import Complexes, Floats
from bitloop.spec.problem import Problem, shown
from bitloop.spec.values import folded

MOST_POLES = 8


@dataclass(frozen=True)
class ModelForm:
    """A transfer function's orders, and what else is fitted with it."""

    zeros: int
    poles: int
    """Not counting integrators."""
    integrators: int = 0
    delayed: bool = True
    moving: bool = False
    """The plant is not at rest when the log begins, so its initial state is fitted too."""
    drift: int = 0
    """The degree of a polynomial in time that adds to the response, as a change of the ambient does."""

    @property
    def name(self) -> str:
        if self.integrators and not self.zeros and self.poles <= 2:
            return "integrating"
        names = {(0, 1): "first_order", (0, 2): "second_order"}
        orders = self.zeros, self.poles + self.integrators
        return names.get(orders, "{}/{}".format(*orders))

    @property
    def unknowns(self) -> int:
        initial_state = (self.poles + self.integrators) * self.moving
        return 1 + self.zeros + self.poles + self.delayed + initial_state + self.drift


INTEGRATING = tuple(ModelForm(0, poles, integrators) for integrators in (1, 2) for poles in (0, 1))
PLAIN = (ModelForm(0, 1), *INTEGRATING, ModelForm(0, 2))
WITH_ZERO = (ModelForm(1, 2),)
HIGHER = (
    ModelForm(2, 2),
    ModelForm(0, 2, integrators=1),
    ModelForm(0, 3),
    ModelForm(1, 3),
    ModelForm(2, 3),
    ModelForm(2, 2, integrators=2),
)
"""Tried only where the other forms leave more than noise."""


def structures_named(model: str) -> tuple[ModelForm, ...]:
    """The forms that a value of --model allows."""
    named = {"firstorder": (ModelForm(0, 1),), "secondorder": (ModelForm(0, 2),), "integrating": INTEGRATING}
    if folded(model) in named:
        return named[folded(model)]
    orders = re.fullmatch(r"([0-9]{1,3})/([0-9]{1,3})", folded(model))
    if not orders:
        raise Problem(
            f"there is no model {shown(model)}. Use first_order, second_order, integrating, "
            "or N/M for N zeros and M poles, such as 1/2."
        )
    zeros, poles = map(int, orders.groups())
    if not max(zeros, 1) <= poles <= MOST_POLES:
        raise Problem(
            f"the model {shown(model)} cannot be fitted. "
            f"Use 1 to {MOST_POLES} poles, and no more zeros than poles."
        )
    return (ModelForm(zeros, poles),)


class Dynamics(NamedTuple):
    """The part of a model on which its output depends nonlinearly."""

    poles: Complexes
    """In rad/s, without integrators. Complex poles come with their conjugates."""
    delay: float
    """Seconds."""


@dataclass(frozen=True)
class FittedModel:
    structure: ModelForm
    dynamics: Dynamics
    numerator: Floats
    """Lowest power first, over Π(s − pole)."""
    start: Floats
    """The weights of the columns for the offset and the initial state."""
    residual: Floats
    """The target minus the model."""

    @property
    def mean_square(self) -> float:
        return float(np.mean(self.residual**2))


class Data(Protocol):
    """Measurements, as a linear least-squares problem for given poles and dead time."""

    target: Floats
    """What the model should reproduce."""
    scale: float
    """The size of the target's variation."""
    rates: tuple[float, float]
    """The slowest and the fastest pole that the data can show, in rad/s."""
    longest_delay: float
    has_initial_state: bool

    def basis(self, structure: ModelForm, dynamics: Dynamics) -> tuple[Floats, Floats]:
        """Columns whose sum, with the right weights, is the model's version of `target`.

        In the first matrix, column j belongs to s^j / Π(s − pole), so its weight is a coefficient of the
        numerator. The second matrix has the columns for the offset and the initial state.
        """

    def guesses(self, structure: ModelForm) -> list[Dynamics]:
        """Starting points for the search."""

    def correlation_length(self, residual: Floats) -> float:
        """How many neighbouring residuals count as one independent value."""


def all_poles(structure: ModelForm, dynamics: Dynamics) -> Complexes:
    """The poles with the integrators'."""
    return np.append(dynamics.poles, [0j] * structure.integrators)


def quadratic_roots(frequency: float, damping: float) -> Complexes:
    """The roots of s² + 2·damping·frequency·s + frequency²."""
    larger = -frequency * (damping + np.sqrt(complex(damping**2 - 1)))
    return np.array([larger, larger.conjugate() if damping < 1 else frequency**2 / larger])


def correlation_length(residual: Floats) -> float:
    """The sum of the autocorrelation over all lags, up to where it first turns negative."""
    spectrum = np.fft.rfft(residual, 2 * len(residual))
    correlation = np.fft.irfft(np.abs(spectrum) ** 2)[: len(residual)]
    if correlation[0] <= 0:
        return 1.0
    positive = np.logical_and.accumulate(correlation > 0)
    return float(2 * correlation[positive].sum() / correlation[0] - 1)
