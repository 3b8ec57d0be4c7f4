"""The change that a rate limit allows in one sample."""

import math
from fractions import Fraction

from bitloop.errors import DesignError
from bitloop.program import ir
from bitloop.program.interface import CType
from bitloop.realize.builder import Builder
from bitloop.realize.scaling import exponent

_ACCURACY = Fraction(1, 2**11)
"""The relative error that a rate may have."""


class Slope:
    """`size` in each sample, to be added to a value within `peak` that has these fraction bits.

    A float would round so small a change to its own last place, always in the same direction. Then the
    change is handed out in whole units of that place, and what is left over is kept for the next sample.
    """

    def __init__(
        self, code: Builder, name: str, size: Fraction, peak: Fraction, fraction_bits: int, ctype: CType
    ) -> None:
        self._code, self._name, arithmetic = code, name, code.arithmetic
        unit = Fraction(2) ** -fraction_bits
        self._residual: ir.Var | None = None
        if ctype.is_float:
            unit = arithmetic.coefficient_error * peak
            if unit > size * _ACCURACY:
                bound, note = 4 * arithmetic.noise * peak, f"the rounding residual of the {name}'s rate limit"
                self._residual = code.member(f"{name}_residual", ctype, (-bound, bound), note, setting=0)
                unit *= 4 * arithmetic.coefficient_error
        if unit > size * _ACCURACY:
            raise DesignError(f"{name}.rate_limit is too slow for the accumulator's last bit")
        size = size if ctype.is_float else math.floor(size / unit) * unit
        note = f"the largest change of the {name} in one step" + (
            "" if ctype.is_float else f": {float(size):.7g} counts"
        )
        self._size = arithmetic.constant(size, fraction_bits, ctype, f"{name}_step", note)
        note = f"adding this rounds to the last place of the {name}"
        self._rounder = arithmetic.constant(
            Fraction(3, 2) * Fraction(2) ** exponent(peak), 0, ctype, "rounder", note
        )

    def clear(self) -> None:
        if self._residual:
            self._code.clear(self._residual)

    def next(self) -> ir.Const | ir.Var:
        """The change for this sample."""
        code, name = self._code, self._name
        if not self._residual:
            return self._size
        note = "So small a change is made in whole units of the last place, and the rest is kept."
        due = code.let(f"{name}_due", ir.Op("+", self._residual, self._size), note)
        whole = code.let(f"{name}_whole", ir.Op("-", ir.Op("+", due, self._rounder), self._rounder))
        code.assign(self._residual, ir.Op("-", due, whole))
        return code.let(f"{name}_change", ir.Op("max", whole, code.zero(whole.ctype)))
