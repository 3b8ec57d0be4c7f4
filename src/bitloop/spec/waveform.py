"""A series that is written as an expression in the time t, in seconds."""

from functools import reduce
from typing import TYPE_CHECKING, Any

from bitloop.spec.expression import Operation, Tree, names, parse
from bitloop.spec.problem import Problem, shown
from bitloop.spec.rational import PI, Values, unknown_name

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


def is_waveform(text: str) -> bool:
    """Whether a text is an expression in t. Raises Problem if it cannot be read at all."""
    return "t" in names(parse(text, in_time=True))


def waveform(text: str, parameters: Values, times: "NDArray[np.float64]") -> "NDArray[np.float64]":
    """The expression's value at each of these times. Raises Problem where it is not a finite number.

    >>> import numpy as np
    >>> waveform("min(3, 2*t)", {}, np.arange(3.0)).tolist()
    [0.0, 2.0, 3.0]
    """
    import numpy as np  # not at the top, since most commands start faster without it

    if "t" in parameters:
        raise Problem("t is both a parameter and the time. Rename the parameter.")
    of_one = {"-": np.negative, "/": np.reciprocal, "abs": np.abs}
    of_one |= {"sqrt": np.sqrt, "exp": np.exp, "sin": np.sin, "cos": np.cos}
    of_several = {"+": np.add, "^": np.power, "min": np.minimum, "max": np.maximum}

    def value(tree: Tree) -> Any:
        if isinstance(tree, str):
            if tree not in ("t", "pi", *parameters):
                raise unknown_name(tree, parameters, ("t",))
            return times if tree == "t" else np.float64(parameters.get(tree, PI))
        if not isinstance(tree, Operation):
            return np.float64(tree)
        if tree.operator == "*":
            return reduce(times_or_over, tree.operands, np.float64(1))
        if tree.operator in of_one:
            return of_one[tree.operator](value(tree.operands[0]))
        return reduce(of_several[tree.operator], map(value, tree.operands))

    def times_or_over(product: Any, factor: Tree) -> Any:
        if isinstance(factor, Operation) and factor.operator == "/":
            return product / value(factor.operands[0])
        return product * value(factor)

    with np.errstate(all="ignore"):
        values: NDArray[np.float64] = value(parse(text, in_time=True))
    if not (finite := np.isfinite(values)).all():
        raise Problem(
            f"{shown(text)} is not a finite number at t = {shown(float(times[finite.argmin()]))} s. "
            "Check it for a division by zero, the root of a negative number or a huge exponent."
        )
    return values
