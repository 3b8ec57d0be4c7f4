"""The parser of expressions. It builds a tree; nothing is ever evaluated as Python."""

import re
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from bitloop.spec import limits
from bitloop.spec.numerals import not_finite, numeral
from bitloop.spec.problem import Problem, shown
from bitloop.spec.text import plain_signs

FUNCTIONS = ("sqrt", "exp")
TIME_FUNCTIONS = ("sin", "cos", "abs", "min", "max")
"""Functions only in a series in t. Everywhere else these names are free for parameters."""
NOT_FINITE = ("nan", "inf", "infinity")
NAME = r"[^\W\d]\w*"


@dataclass(frozen=True)
class Operation:
    """`+` and `*` of any number of operands, `^` of two, and of one: `-`, `/` or a function.

    `min` and `max` have two operands or more.
    """

    operator: str
    operands: tuple["Tree", ...]


Tree = Fraction | str | Operation
"""A number, a name or an operation."""

_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_RAISED = str.maketrans("⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+-0123456789")
_SIGNS = str.maketrans({"×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/", "⁄": "/", "∕": "/", "π": " pi "})
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+(?:,[0-9]+|\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>{NAME})"
    r"|(?P<sign>\*\*|[-+*/^()])|(?P<other>\S)"
)
_LISTS_ARGUMENTS = re.compile(r"\b(min|max)\s*\(", re.IGNORECASE)


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


@lru_cache(maxsize=4096)
def parse(text: str, in_time: bool = False) -> Tree:
    """The tree of an expression. With `in_time` it is a series in t, which may use `TIME_FUNCTIONS`."""
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise Problem(
            f"the expression is longer than the limit of {limits.EXPRESSION_CHARACTERS} characters. "
            "Shorten it, or give coefficients as lists."
        )
    plain = _SUPERSCRIPT.sub(lambda found: f"^{found[0].translate(_RAISED)} ", plain_signs(text))
    return _Parser(plain.translate(_SIGNS).strip(), in_time).whole()


def names(tree: Tree) -> frozenset[str]:
    """The variables and parameters in a tree."""
    if isinstance(tree, Operation):
        return frozenset().union(*map(names, tree.operands))
    return frozenset([tree] if isinstance(tree, str) and tree != "pi" else [])


def spelled(tree: Tree) -> str:
    """A tree in prefix notation: one text for all the ways to space and spell it."""
    if isinstance(tree, Operation):
        return f"({tree.operator} {' '.join(map(spelled, tree.operands))})"
    return str(tree)


class _Parser:
    def __init__(self, text: str, in_time: bool) -> None:
        self.functions = FUNCTIONS + TIME_FUNCTIONS * in_time
        self.comma_between_digits = bool(re.search("[0-9],[0-9]", text))
        if in_time and _LISTS_ARGUMENTS.search(text):  # a comma then separates arguments
            text = re.sub(",(?! )", ", ", text)
        self.text = text
        self.tokens = [
            _Token(str(m.lastgroup), m[0].replace("**", "^"), m.start()) for m in _TOKEN.finditer(text)
        ]
        self.tokens.append(_Token("end", "", len(text)))
        self.position = 0
        self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self, *signs: str) -> str | None:
        sign = self.next.text
        if sign not in signs:
            return None
        self.position += 1
        return sign

    def fault(self, what: str, fix: str) -> Problem:
        rest = self.text[self.next.start :]
        place = f"at {shown(rest[:12])}" if rest else "at the end"
        return Problem(f"{what} {place} of {shown(self.text)}. {fix}")

    def whole(self) -> Tree:
        if not self.text:
            raise Problem("is empty. Give a value, or remove the key.")
        numbers = "".join(token.text for token in self.tokens if token.kind == "number")
        if "," in numbers and "." in numbers:
            raise Problem(
                f"{shown(self.text)} has numbers with commas and with points. Use decimal points only."
            )
        tree = self.sum()
        if self.next.text == ")":
            raise self.fault("a parenthesis closes that was not opened", "Remove it, or add the opening one.")
        if self.next.kind != "end":
            raise self.unexpected()
        return tree

    def unexpected(self) -> Problem:
        if self.next.kind == "number":
            return self.fault("an operator is missing", "Put *, ^, + or - before the number.")
        if self.next.text == "=":
            return self.fault("there is an equals sign", "Give only the right-hand side.")
        return self.fault(
            f"{shown(self.next.text)} cannot be read", "Use numbers, names, + - * / ^ and round parentheses."
        )

    def sum(self) -> Tree:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            term = self.product()
            terms.append(Operation("-", (term,)) if sign == "-" else term)
        return terms[0] if len(terms) == 1 else Operation("+", tuple(terms))

    def product(self) -> Tree:
        factors = [self.signed()]
        divided = False
        while True:
            if sign := self.take("*", "/"):
                divided = sign == "/"
            elif self.next.kind != "name" and self.next.text != "(":
                return factors[0] if len(factors) == 1 else Operation("*", tuple(factors))
            elif divided:
                raise self.fault(
                    "it is ambiguous whether the denominator goes on",
                    "Write a/(b*c) if it does, and a/b*c if it does not.",
                )
            factor = self.signed()
            factors.append(Operation("/", (factor,)) if divided else factor)

    def signed(self) -> Tree:
        negative = self.take("+", "-") == "-"
        tree = self.atom()
        if self.take("^"):
            inverse = self.take("+", "-") == "-"
            exponent = self.atom()
            tree = Operation("^", (tree, Operation("-", (exponent,)) if inverse else exponent))
            if self.next.text == "^":
                raise self.fault("a power of a power is ambiguous", "Write (a^b)^c or a^(b^c).")
        return Operation("-", (tree,)) if negative else tree

    def atom(self) -> Tree:
        token = self.next
        if token.kind == "number" and (value := numeral(token.text)) is not None:
            self.position += 1
            return value
        if token.kind == "name":
            self.position += 1
            word = token.text.lower()
            if word in NOT_FINITE:
                raise not_finite(word)
            if word in self.functions:
                if self.next.text != "(":
                    raise self.fault("a parenthesis is missing", f"Write {word}(...).")
                return Operation(word, self.arguments(word))
            return word if word == "pi" else token.text
        if token.text == "(":
            return self.group(several=False)[0]
        if token.kind == "other":
            raise self.unexpected()
        raise self.fault("a number or a name is missing", "Add it, or remove the sign before it.")

    def arguments(self, function: str) -> tuple[Tree, ...]:
        several = function in ("min", "max")
        found = self.group(several)
        if several and len(found) < 2:
            raise Problem(f"{function} in {shown(self.text)} has one argument. Write {function}(a, b).")
        if len(found) > 2 and self.comma_between_digits:
            raise Problem(
                f"a comma in {function}(...) may be a decimal comma. Write decimals with a point, and put a "
                "space after each comma."
            )
        return found

    def group(self, several: bool) -> tuple[Tree, ...]:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise self.fault(
                f"parentheses nest deeper than the limit of {limits.NESTING}", "Multiply some out."
            )
        self.position += 1
        trees = [self.sum()]
        while several and self.take(","):
            trees.append(self.sum())
        if self.next.kind == "end":
            raise self.fault("a closing parenthesis is missing", "Add it.")
        if not self.take(")"):
            raise self.unexpected()
        self.depth -= 1
        return tuple(trees)
