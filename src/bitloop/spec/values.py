"""Single values as people write them: numbers, choices, flags and short texts."""

import numbers
import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

from bitloop.spec import limits
from bitloop.spec.expression import names, parse
from bitloop.spec.numerals import exact, in_range, numeral
from bitloop.spec.problem import Problem, listed, shown, suggestion
from bitloop.spec.rational import constant
from bitloop.spec.text import plain_signs, plain_spaces
from bitloop.spec.units import PLAIN, Units

Formula = Fraction | str
"""A number, or the text of an expression in parameters."""


def native(value: Any) -> Any:
    """A numpy array or scalar as Python's own types; anything else as it is."""
    return value.tolist() if hasattr(value, "tolist") and not isinstance(value, type) else value


def formula(value: object, units: Units = PLAIN) -> Formula:
    """A number in the key's own unit; an expression that has names in it stays text."""
    value = native(value)
    if isinstance(value, str):
        text, factor = units.split(plain_signs(value))
        found = numeral(text)
        if found is None:
            tree = parse(text)
            if names(tree):
                return plain_signs(value)
            if text != plain_signs(value) and re.search(r"(?<=[^eE(^*/])[-+]", text):
                raise Problem(
                    f"it is ambiguous what the unit in {shown(value)} applies to. Write one number."
                )
            found = constant(tree, {})
        return in_range(found * factor)
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return in_range(Fraction(int(value.numerator), int(value.denominator)))
    if isinstance(value, Decimal):
        return exact(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return exact(Decimal(repr(float(value))))
    raise Problem(f"{shown(value)} is not a number. Give {units.description}.")


def number(value: object, units: Units = PLAIN) -> Fraction:
    """An exact number in the key's own unit. A float stands for the decimal that it prints as."""
    found = formula(value, units)
    if isinstance(found, str):
        raise Problem(f"{shown(value)} is not a number that this key takes. Give {units.description}.")
    return found


def real(
    units: Units = PLAIN,
    *,
    above: float | None = None,
    least: float | None = None,
    below: float | None = None,
) -> Callable[[object], float]:
    """A reader of a float within bounds."""

    def read(value: object) -> float:
        # A long list of floats need not go through exact arithmetic.
        found = value if type(value) is float and 1e-30 < abs(value) < 1e30 else float(number(value, units))
        if above is not None and found <= above:
            raise Problem(f"is {shown(found)}. Give a value above {shown(above)}.")
        if least is not None and found < least:
            raise Problem(f"is {shown(found)}. Give {shown(least)} or more.")
        if below is not None and found >= below:
            raise Problem(f"is {shown(found)}. Give a value below {shown(below)}.")
        return found

    return read


def whole(least: int, most: int, units: Units = PLAIN) -> Callable[[object], int]:
    """A reader of an integer within bounds."""

    def read(value: object) -> int:
        text = str(value).strip() if isinstance(value, str | Decimal) else ""
        if re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", text):
            raise Problem(f"{shown(text)} is ambiguous. Write the whole number without a point.")
        if re.fullmatch(r"0[xX][0-9a-fA-F]{1,32}", text):
            value = int(text, 16)
        found = number(value, units)
        if found.denominator != 1 or not least <= found <= most:
            raise Problem(f"is {shown(found)}. Give a whole number from {least} to {most}.")
        return int(found)

    return read


def folded(word: str) -> str:
    """A key or a choice without its letter case and word separators."""
    return re.sub(r"[\s_-]", "", plain_signs(word)).lower()


def choice(options: Sequence[str]) -> Callable[[object], str]:
    """A reader of one of some words."""

    def read(value: object) -> str:
        word = folded(value) if isinstance(value, str) else ""
        for option in options:
            if folded(option) == word:
                return option
        raise Problem(f"{shown(value)} is not a choice.{suggestion(word, options)} Use {listed(options)}.")

    return read


def flag(value: object) -> bool:
    """True or false."""
    value = native(value)
    is_number = isinstance(value, numbers.Real) or (isinstance(value, Decimal) and value.is_finite())
    word = folded(str(value)) if isinstance(value, str) or (is_number and value in (0, 1)) else ""
    if word in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        return word in ("true", "yes", "on", "1")
    raise Problem(f"{shown(value)} is not a choice. Use true or false.")


def caption(value: object) -> str:
    """A short text on one line, such as a unit."""
    if not isinstance(value, str):
        raise Problem(f"{shown(value)} is not text. Put it in quotes.")
    text = plain_spaces(value).strip()
    if len(text) > limits.TEXT_CHARACTERS:
        raise Problem(f"is longer than the limit of {limits.TEXT_CHARACTERS} characters. Shorten it.")
    if any(unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") for c in text):
        raise Problem(f"{shown(text)} has a line break or a control character. Remove it.")
    return text
