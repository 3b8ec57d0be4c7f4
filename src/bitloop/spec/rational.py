"""Working out an expression exactly, as a ratio of polynomials in one variable."""

from collections.abc import Collection, Mapping
from decimal import Context, Decimal
from fractions import Fraction
from typing import NamedTuple

from bitloop.lti.polynomial import ONE, Polynomial, add, multiply, scale, without_common_factor
from bitloop.spec import limits
from bitloop.spec.expression import Tree
from bitloop.spec.numerals import in_range, out_of_range
from bitloop.spec.problem import Problem, printable, shown, suggestion

Values = Mapping[str, Fraction]

PI = Fraction("3.141592653589793238462643383279502884197")
_DIGITS = 40


class Ratio(NamedTuple):
    """Numerator and denominator, highest power first."""

    num: Polynomial
    den: Polynomial = ONE

    def number(self) -> Fraction | None:
        """The value, if the variable does not occur."""
        return self.num[0] / self.den[0] if len(self.num) == len(self.den) == 1 else None


def evaluate(tree: Tree, values: Values, variable: Collection[str] = ()) -> Ratio:
    """The tree's value, with `variable` the spellings of the variable; the denominator is monic.

    A factor written both above and below the line stays, because it is a mode of the system.
    Factors that only the arithmetic of fractions would bring in do not appear.
    """
    if isinstance(tree, Fraction):
        return Ratio((tree,))
    if isinstance(tree, str):
        if tree in values or tree == "pi":
            return Ratio((values.get(tree, PI),))
        if tree in variable:
            return Ratio((Fraction(1), Fraction(0)))
        raise unknown_name(tree, values, variable)
    if tree.operator == "*":
        result = Ratio(ONE)
        divisors = []
        for operand in tree.operands:
            if not isinstance(operand, Fraction | str) and operand.operator == "/":
                divisors.append(operand.operands[0])
            else:
                result = _times(result, evaluate(operand, values, variable))
        for divisor in divisors:
            result = _over(result, evaluate(divisor, values, variable))
        return result
    first, *others = (evaluate(operand, values, variable) for operand in tree.operands)
    if tree.operator == "+":
        for other in others:
            first = _plus(first, other)
        return first
    if tree.operator == "-":
        return _times(Ratio((Fraction(-1),)), first)
    return _power(first, others[0]) if tree.operator == "^" else _function(tree.operator, first)


def constant(tree: Tree, values: Values) -> Fraction:
    """The value of an expression that has no variable."""
    return in_range(evaluate(tree, values).num[0])


def complex_constant(tree: Tree, values: Values) -> tuple[Fraction, Fraction]:
    """The real and imaginary part of an expression in which j or i is the imaginary unit."""
    ratio = evaluate(tree, values, ("j", "i", "J", "I"))
    (a, b), (c, d) = _at_j(ratio.num), _at_j(ratio.den)
    size = c * c + d * d
    if not size:
        raise zero_denominator()
    return in_range((a * c + b * d) / size), in_range((b * c - a * d) / size)


def zero_denominator(*where: str) -> Problem:
    """The refusal of a division by zero."""
    return Problem("the denominator is zero. Check its coefficients.", *where)


def order_too_high(*where: str) -> Problem:
    """The refusal of a model past the limit on order."""
    return Problem(
        f"the order is above the limit of {limits.ORDER}. Reduce the model; give dead time as delay.",
        *where,
    )


def _at_j(polynomial: Polynomial) -> tuple[Fraction, Fraction]:
    real = imaginary = Fraction(0)
    for coefficient in polynomial:
        real, imaginary = coefficient - imaginary, real
    return real, imaginary


def unknown_name(name: str, values: Values, variable: Collection[str]) -> Problem:
    """The refusal of a name that is neither a parameter nor the variable."""
    if name in ("s", "z"):
        return Problem(f"{name} cannot stand here, where one number is needed. Write a whole model as tf.")
    if name in ("e", "E"):
        return Problem("e is not defined. Write exp(...) for a number, and give dead time as the key delay.")
    known = [*values, *variable]
    for head in known:
        tail = name.removeprefix(head)
        if tail != name and (tail in known or tail.isdigit()):
            product = f"{head}^{tail}" if tail.isdigit() else f"{head}*{tail}"
            return Problem(f"{printable(name)} is not defined. Did you mean {printable(product)}?")
    return Problem(
        f"{printable(name)} is not defined.{suggestion(name, values)} "
        "Write its value, or define it in [parameters]."
    )


def _checked(num: Polynomial, den: Polynomial) -> Ratio:
    if not any(den):
        raise zero_denominator()
    if max(len(num), len(den)) > limits.ORDER + 1:
        raise order_too_high()
    ratio = Ratio(num, den) if den[0] == 1 else Ratio(scale(num, 1 / den[0]), scale(den, 1 / den[0]))
    if any(
        max(abs(c.numerator), c.denominator).bit_length() > limits.EXACT_BITS for c in ratio.num + ratio.den
    ):
        raise Problem(
            "the numbers grow too long to work out exactly. Check the exponents, or use fewer digits."
        )
    return ratio


def _plus(a: Ratio, b: Ratio) -> Ratio:
    if len(a.den) == len(b.den) == 1:  # both are 1. This saves time in a sweep
        return _checked(add(a.num, b.num), ONE)
    only_a, only_b, _ = without_common_factor(a.den, b.den)
    return _checked(add(multiply(a.num, only_b), multiply(b.num, only_a)), multiply(a.den, only_b))


def _times(a: Ratio, b: Ratio) -> Ratio:
    return _checked(multiply(a.num, b.num), a.den if len(b.den) == 1 else multiply(a.den, b.den))


def _over(a: Ratio, b: Ratio) -> Ratio:
    only_a, only_b, _ = without_common_factor(a.den, b.den)
    return _checked(multiply(a.num, only_b), multiply(only_a, b.num))


def _power(base: Ratio, exponent: Ratio) -> Ratio:
    power = exponent.number()
    if power is None:
        raise Problem("an exponent must be a number. Give dead time as the key delay.")
    if power.denominator != 1:
        raise Problem(f"the exponent {shown(power)} is not whole. For the root of a number, write sqrt(...).")
    if abs(power) > limits.DECADES:
        raise Problem(f"the exponent {shown(power)} is above the limit of {limits.DECADES}. Check it.")
    result = Ratio(ONE)
    for digit in f"{abs(int(power)):b}":
        result = _times(result, result)
        if digit == "1":
            result = _times(result, base)
    return result if power >= 0 else _checked(result.den, result.num)


def _function(name: str, argument: Ratio) -> Ratio:
    value = argument.number()
    if value is None:
        raise Problem(f"{name} takes a number only. Give dead time in seconds as the key delay, outside tf.")
    if name == "sqrt" and value < 0:
        raise Problem(f"sqrt of {shown(value)} is not real. Check the sign.")
    if name == "exp" and abs(value) > 2 * limits.DECADES:
        raise out_of_range(None)
    context = Context(prec=_DIGITS)
    decimal = context.divide(Decimal(value.numerator), Decimal(value.denominator))
    return Ratio((Fraction(context.sqrt(decimal) if name == "sqrt" else context.exp(decimal)),))
