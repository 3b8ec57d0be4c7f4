"""One written number, with a decimal point or comma and with or without grouped thousands."""

import re
from decimal import Decimal, InvalidOperation
from fractions import Fraction

from bitloop.spec import limits
from bitloop.spec.problem import Problem, shown

_LARGEST = Fraction(10**limits.DECADES)
_SMALLEST = 1 / _LARGEST
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_WITH_MARK = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+(?:_[0-9]+)*|[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+){_EXPONENT}"
    )
    for mark, group in ((".", ","), (",", "."))
}
_GROUPING = {".": re.compile("[, '’_]"), ",": re.compile("[. '’_]")}


def only_with(mark: str) -> re.Pattern[str]:
    """Finds a line that is a number with this decimal mark, and is none with the other mark."""
    other = _WITH_MARK["," if mark == "." else "."]
    return re.compile(rf"^(?!{other.pattern}$){_WITH_MARK[mark].pattern}(?<!,)$", re.MULTILINE)


def readings(text: str) -> dict[str, str]:
    """For each decimal mark under which `text` is a number, that number as Python writes it."""
    return {
        mark: _GROUPING[mark].sub("", text).replace(",", ".")
        for mark, pattern in _WITH_MARK.items()
        if pattern.fullmatch(text) and not text.endswith(",")
    }


def ambiguity(text: str) -> Problem:
    """The refusal of a number such as 1,500."""
    small, large = text.replace(",", "."), re.sub("[.,]", "", text)
    return Problem(
        f"{shown(text)} is ambiguous: it may mean {small} or {large}. "
        f"Write {large}, or {small}0 with a fourth decimal."
    )


def numeral(text: str) -> Fraction | None:
    """The exact value of `text`, or None if it is no plain number. A lone point is a decimal point."""
    found = readings(text)
    if not found:
        return None
    if "," in text and len(found) == 2:
        raise ambiguity(text)
    try:
        return exact(Decimal(found.get(".") or found[","]))
    except InvalidOperation:
        raise out_of_range(text) from None


def exact(value: Decimal) -> Fraction:
    """A decimal as a fraction, if it is finite and of a sane size."""
    if not value.is_finite():
        raise not_finite(str(value))
    if not value:
        return Fraction(0)
    if abs(value.adjusted()) > limits.DECADES:
        raise out_of_range(value)
    if len(value.as_tuple().digits) > limits.DECADES:
        raise Problem(f"a number has more than {limits.DECADES} digits. Round it.")
    return in_range(Fraction(value))


def in_range(value: Fraction) -> Fraction:
    """`value`, if a float can stand for it with room to spare."""
    if value and not _SMALLEST <= abs(value) <= _LARGEST:
        raise out_of_range(None)
    return value


def out_of_range(value: object) -> Problem:
    """The refusal of a number that is too large or too small."""
    return Problem(
        f"{'a number' if value is None else shown(value)} is beyond the limits of 1e-{limits.DECADES} "
        f"to 1e{limits.DECADES}. Check its exponent, or use other units."
    )


def not_finite(text: str) -> Problem:
    """The refusal of NaN or infinity."""
    kind = "NaN (not a number)" if "nan" in text.lower() else "infinity"
    return Problem(f"{kind} cannot be used. Give a finite number.")
