"""Affine forms: a constant plus exact multiples of named unknowns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from bitloop.lti.precision import to_float


@dataclass(frozen=True)
class Affine:
    constant: Fraction = Fraction(0)
    terms: Mapping[str, Fraction] = field(default_factory=dict)

    @staticmethod
    def unknown(name: str) -> "Affine":
        return Affine(terms={name: Fraction(1)})

    @cached_property
    def rough_terms(self) -> dict[str, float]:
        return {name: to_float(weight) for name, weight in self.terms.items()}

    def __getitem__(self, name: str) -> Fraction:
        return self.terms.get(name, Fraction(0))

    def __add__(self, other: "Affine") -> "Affine":
        terms = dict(self.terms)
        for name, weight in other.terms.items():
            total = terms.pop(name) + weight if name in terms else weight
            if total:
                terms[name] = total
        return Affine(self.constant + other.constant, terms)

    def __sub__(self, other: "Affine") -> "Affine":
        return self + other * Fraction(-1)

    def __mul__(self, factor: Fraction) -> "Affine":
        terms = {name: weight * factor for name, weight in self.terms.items()} if factor else {}
        return Affine(self.constant * factor, terms)
