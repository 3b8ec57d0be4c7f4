"""The anti-windup of a controller with resonant terms: where its poles move during saturation."""

import math
from collections.abc import Sequence
from fractions import Fraction

from bitloop.lti import TransferFunction, analyse
from bitloop.lti.polynomial import Polynomial
from bitloop.lti.roots import Root, from_roots, roots
from bitloop.synthesis.family import DesignRequest

_SPARE_RADIUS = Fraction(9, 10)
"""A pole moves inward by this factor if no target of its kind, real or complex, is left."""
_UNDAMPED_RADIUS = Fraction(999, 1000)
"""A zero on the unit circle moves inward by this factor to become a target."""
_GRID = 2**64


def resonant_tracking(controller: TransferFunction, request: DesignRequest) -> Polynomial | None:
    """During saturation each pole moves to the closed-loop pole that is nearest to it.

    These poles then cancel from the loop around the limit, which is left as simple as under kp alone. Faster
    poles need a large feedback gain, and with several harmonics they make the output chatter for ever.
    Without a plant the targets are the controller's zeros, which those poles approach at a high loop gain.
    """
    if request.spec.plant is None:
        targets = [_inside(zero) for zero in roots(controller.exact_num)]
    elif (loop := analyse(request.plant, controller)).stable:
        targets = list(roots(loop.characteristic))
    else:
        return None
    return nearest_poles(controller.exact_den, targets)


def nearest_poles(den: Polynomial, targets: Sequence[Root]) -> Polynomial:
    """The monic polynomial that has, for each root of `den`, the nearest target that is not taken yet."""
    free, chosen = [pole for pole in targets if pole[1] >= 0], []
    for re, im in sorted((pole for pole in roots(den) if pole[1] >= 0), reverse=True):
        alike = (pole for pole in free if bool(pole[1]) == bool(im))
        nearest = min(alike, key=lambda pole: (pole[0] - re) ** 2 + (pole[1] - im) ** 2, default=None)
        if nearest:
            free.remove(nearest)
        pole = nearest or (re * _SPARE_RADIUS, im * _SPARE_RADIUS)
        chosen.append((Fraction(round(pole[0] * _GRID), _GRID), Fraction(math.ceil(pole[1] * _GRID), _GRID)))
    return from_roots(chosen)


def _inside(root: Root) -> Root:
    """A root outside the unit circle is reflected into it."""
    square = root[0] ** 2 + root[1] ** 2
    factor = _UNDAMPED_RADIUS if abs(square - 1) < Fraction(1, 2**16) else 1 / max(square, Fraction(1))
    return root[0] * factor, root[1] * factor
