"""Finds and names the modes that an input cannot move, or that the measurements do not show."""

import cmath
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np

from bitloop.lti import matrix
from bitloop.lti.roots import roots
from bitloop.spec.problem import listed
from bitloop.synthesis.state_feedback.algebra import Decimals, fractions, identity

_CANCELLED = Decimal("1e-12")
"""A difference this much smaller than its terms is zero, as far as the float64 of a model can tell."""


@dataclass(frozen=True)
class HiddenModes:
    poles: tuple[complex, ...]
    states: tuple[int, ...]
    """The states that take part in them."""

    def text(self, domain: str, names: Sequence[str]) -> str:
        """For example: the mode at s = -2, in the state x2."""
        upper = sorted((pole for pole in self.poles if pole.imag >= 0), key=lambda pole: -pole.real)
        places = listed((_place(pole) for pole in upper), "and")
        modes, states = "s" * (len(upper) > 1), "s" * (len(self.states) > 1)
        involved = listed((names[index] for index in self.states), "and")
        return f"the mode{modes} at {domain} = {places}, in the state{states} {involved}"


def unreachable(a: Decimals, b: Decimals) -> HiddenModes | None:
    """The modes of `a` outside the span of b, a b, a² b, ... Pass a' and c' for the unobservable ones.

    Each entry is judged against the terms that made it, so the units of the states do not matter.
    """
    basis: dict[int, Decimals] = {}
    pending = [(column, abs(column)) for column in b.T]
    while pending:
        vector, terms = pending.pop(0)
        for pivot, known in basis.items():
            terms, vector = terms + abs(known * vector[pivot]), vector - known * vector[pivot]
        vector = vector * (abs(vector) > terms * _CANCELLED).astype(object)
        if not any(vector):
            continue
        pivot = int(np.argmax([abs(x) / size if x else 0 for x, size in zip(vector, terms, strict=True)]))
        basis[pivot] = vector = vector / vector[pivot]
        pending.append((a @ vector, abs(a) @ abs(vector)))
    rest = [index for index in range(len(a)) if index not in basis]
    if not rest:
        return None
    projection = identity(len(a))
    for pivot, known in basis.items():
        projection = projection - np.outer(known, projection[pivot])
    quotient = (projection @ a)[np.ix_(rest, rest)].astype(float)
    noise = 1e-7 * float(np.abs(quotient).max()) + 1e-13 * float(abs(a).max())
    poles = (
        complex(*(part if abs(part) > noise else 0.0 for part in (pole.real, pole.imag)))
        for pole in np.linalg.eigvals(quotient)
    )
    weights = abs(projection[rest]).max(axis=0)
    return HiddenModes(tuple(poles), tuple(i for i, weight in enumerate(weights) if weight > _CANCELLED))


def aliased(poles: Sequence[complex], period: float) -> complex | None:
    """A pole in s that sampling makes equal to another, or to an integrator. No held input controls it."""
    for pole in poles:
        for other in (*poles, 0j):
            gap = (pole - other) * period
            if gap.imag > 1 and abs(gap.real) < 1 and abs(cmath.exp(gap) - 1) < 1e-9:
                return pole
    return None


def slowest_decay(a: Decimals) -> Fraction:
    """About the share that the slowest mode of x <- a x loses in one sample. Negative if it grows."""
    found = roots(matrix.characteristic(fractions(a, 30)), 10)
    return (1 - max(re * re + im * im for re, im in found)) / 2


def _place(pole: complex) -> str:
    return f"{pole.real:.6g} +/- {pole.imag:.6g}j" if pole.imag else f"{pole.real:.6g}"
