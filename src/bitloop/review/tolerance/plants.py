"""Which plants a sweep tries.

Each value is a float, and the plant is worked out for the decimal that it prints as. So the printed values
give the very same plant again.
"""

import random
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import Literal

from bitloop.lti.precision import to_float
from bitloop.spec import Spec
from bitloop.spec.problem import Problem, listed, suggestion, under
from bitloop.spec.table import as_mapping
from bitloop.spec.units import COMPONENT
from bitloop.spec.values import number

Kind = Literal["nominal", "single", "corner", "random", "given"]
Signs = tuple[int, ...]

MOST_CORNERS = 1024
CHOSEN_CORNERS = 256
"""How many corners are tried when there are more than `MOST_CORNERS`."""
_GRID = 1000
"""Random values are whole thousandths of the tolerance, which keeps them short enough to type."""


@dataclass(frozen=True)
class Variant:
    """One plant. Parameters that `values` leaves out are nominal."""

    kind: Kind
    values: Mapping[str, float]


class Box:
    """The parameters that have a tolerance. A place in the box is from -1 to 1 along each."""

    def __init__(self, spec: Spec) -> None:
        self._ranges = {
            name: (p.exact, p.exact * number(p.tolerance))
            for name, p in spec.parameters.items()
            if p.tolerance
        }
        self.size = len(self._ranges)

    def nominal(self) -> Variant:
        return self._at("nominal", [0] * self.size)

    def corners(self) -> list[Variant]:
        return [self._at("corner", signs) for signs in product((-1, 1), repeat=self.size)]

    def singles(self) -> list[Variant]:
        """Each parameter alone at its low end, and then at its high end."""
        axes = range(self.size)
        return [self._at("single", [sign * (i == j) for j in axes]) for i in axes for sign in (-1, 1)]

    def some_corners(self, suspects: Iterable[Signs], seed: int) -> list[Variant]:
        """The suspects, and then corners at random."""
        chosen, draw = dict.fromkeys(suspects), random.Random(seed).random
        while len(chosen) < CHOSEN_CORNERS:
            chosen[tuple(-1 if draw() < 0.5 else 1 for _ in range(self.size))] = None
        return [self._at("corner", signs) for signs in chosen]

    def scattered(self, count: int, seed: int) -> list[Variant]:
        """Uniform and independent. `random` is the one method whose stream Python promises to keep."""
        draw = random.Random(seed).random
        return [
            self._at("random", [Fraction(round(_GRID * (2 * draw() - 1)), _GRID) for _ in range(self.size)])
            for _ in range(count)
        ]

    def _at(self, kind: Kind, place: Sequence[Fraction | int]) -> Variant:
        values = {
            name: to_float(nominal + share * reach)
            for (name, (nominal, reach)), share in zip(self._ranges.items(), place, strict=True)
        }
        return Variant(kind, values)


def given(spec: Spec, values: Mapping[str, object]) -> Variant:
    """The plant that the user names. Values are written as in `[parameters]`."""
    found = {}
    for name, value in as_mapping(values, '{"L": 1e-5}').items():
        with under(f"--at {name}"):
            if name not in spec.parameters:
                known = f"Use {listed(spec.parameters)}" if spec.parameters else "It has no [parameters]"
                hint = suggestion(str(name), spec.parameters)
                raise Problem(f"is not a parameter of {spec.label}.{hint} {known}.")
            found[name] = float(number(value, COMPONENT))
    return Variant("given", dict(sorted(found.items())))
