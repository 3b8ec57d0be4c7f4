"""A fitted model in the terms of a data sheet: gain, time constants and dead time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bitloop.identification.arrays import Complexes, Floats
from bitloop.identification.structure import Dynamics, FittedModel, quadratic_roots

DIGITS = 5
"""Results are rounded to this many digits, because the last bits of a fit vary between machines."""
_NEARLY_CRITICAL = 1.05
"""Two real poles with less damping are given as one pair: the data fixes their product, but not each."""


class Factor(NamedTuple):
    """`name`·s + 1; or with `damping`, s²/`name`² + 2·`damping`·s/`name` + 1."""

    name: str
    damping: str = ""

    def roots(self, values: Mapping[str, float]) -> Complexes:
        if self.damping:
            return quadratic_roots(values[self.name], values[self.damping])
        return np.array([-1 / values[self.name] + 0j])

    def polynomial(self, values: Mapping[str, float]) -> list[float]:
        value = values[self.name]
        return [1 / value**2, 2 * values[self.damping] / value, 1.0] if self.damping else [value, 1.0]

    def __str__(self) -> str:
        name = self.name
        return f"(s^2/{name}^2 + 2*{self.damping}*s/{name} + 1)" if self.damping else f"({name}*s + 1)"


@dataclass(frozen=True)
class Model:
    """K times the factors of `zeros`, over the factors of `poles`, with the dead time L."""

    values: Mapping[str, float]
    zeros: tuple[Factor, ...]
    poles: tuple[Factor, ...]
    """The slowest first."""
    integrators: int

    @property
    def integrating(self) -> bool:
        return self.integrators > 0

    @property
    def gain(self) -> float:
        return self.values["K"]

    @property
    def dynamics(self) -> Dynamics:
        poles = [root for factor in self.poles for root in factor.roots(self.values)]
        return Dynamics(np.array(poles, dtype=complex), self.values.get("L", 0.0))

    @property
    def num(self) -> Floats:
        """Highest power first."""
        return self.gain * self._product(self.zeros)

    @property
    def den(self) -> Floats:
        return np.append(self._product(self.poles), [0.0] * self.integrators)

    @property
    def expression(self) -> str:
        """As a spec's `tf`."""
        below = [[], ["s"], ["s^2"]][self.integrators] + list(map(str, self.poles))
        above = " * ".join(["K", *map(str, self.zeros)])
        return f"{above} / {below[0]}" if len(below) == 1 else f"{above} / ({' * '.join(below)})"

    def _product(self, factors: tuple[Factor, ...]) -> Floats:
        product: Floats = np.ones(1)
        for factor in factors:
            product = np.convolve(product, factor.polynomial(self.values))
        return product


def rounded(value: float, digits: int = DIGITS) -> float:
    return float(f"{value:.{digits}g}")


def named_model(estimate: FittedModel) -> Model:
    """The estimate with names for its constants, rounded."""
    poles, delay = estimate.dynamics
    values = {"K": float(estimate.numerator[0] / np.prod(-poles).real)}
    below = _factors(poles, ("tau", "wn", "zeta"), values)
    above = _factors(np.roots(estimate.numerator[::-1]).astype(complex), ("tz", "wz", "zeta_z"), values)
    values |= {"L": delay} if delay else {}
    return Model(
        {name: rounded(value) for name, value in values.items()}, above, below, estimate.structure.integrators
    )


def _factors(roots: Complexes, names: tuple[str, str, str], values: dict[str, float]) -> tuple[Factor, ...]:
    """The real factors of Π(s − root), the slowest first. Their constants are added to `values`."""
    groups = [[root, root.conjugate()] for root in roots if root.imag > 0]
    real = sorted((root for root in roots if root and not root.imag), key=abs)
    while real:
        close = len(real) > 1 and (real[1] / real[0]).real > 0 and abs(_pair(real[:2])[1]) < _NEARLY_CRITICAL
        groups.append([real.pop(0) for _ in range(1 + close)])
    groups.sort(key=lambda group: abs(group[0]))
    factors: list[Factor] = []
    for index, group in enumerate(groups):
        alike = [k for k, other in enumerate(groups) if len(other) == len(group)]
        lag, frequency, damping = (f"{name}{alike.index(index) + 1 if alike[1:] else ''}" for name in names)
        if len(group) == 1:
            values[lag] = -1 / group[0].real
        else:
            values[frequency], values[damping] = _pair(group)
        factors.append(Factor(lag) if len(group) == 1 else Factor(frequency, damping))
    return tuple(factors)


def _pair(roots: list[complex]) -> tuple[float, float]:
    """The natural frequency and the damping of two roots."""
    frequency = math.sqrt((roots[0] * roots[1]).real)
    return frequency, -(roots[0] + roots[1]).real / (2 * frequency)
