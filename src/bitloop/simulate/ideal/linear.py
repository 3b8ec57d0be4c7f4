"""The ideal transfer function: the sum of its fast part and its slow part, each in observer form."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache

from bitloop.lti.polynomial import Polynomial, divide, evaluate, multiply, pad, scale, subtract
from bitloop.simulate.ideal.equations import CONDITIONAL_INTEGRATION, SATURATE, Equations, first_output
from bitloop.simulate.loop import weighted_sum
from bitloop.synthesis import Design
from bitloop.synthesis.law import LinearLaw
from bitloop.synthesis.windup import anti_windup


def linear(equations: Equations, design: Design, law: LinearLaw) -> None:
    split = anti_windup(design, law)
    linear_filter(equations, "fast", split.fast_num, split.fast, "error")
    if split.tracking is None:
        equations.state["integral"] = first_output(equations)
        gain = float(evaluate(split.slow_num, 1))
        equations.step += ["demand = fast + integral", SATURATE, f"increment = {gain!r} * error"]
        equations.step += CONDITIONAL_INTEGRATION
        equations.resume.append("integral = manual - fast")
    elif len(split.slow) == 1:
        equations.step += ["demand = fast", SATURATE]
    else:
        equations.step += ["demand = fast + slow0", SATURATE]
        inputs = {"error": split.slow_num, "(result - demand)": subtract(split.tracking, split.slow)}
        nodes = _states(equations, "slow", split.slow, split.near_one, inputs)
        _rest(equations.resume, "slow", nodes, _at_rest(split.slow), "(manual - fast)")
        if not sum(split.slow):
            shares = enumerate(_coefficients(_at_rest(split.slow), nodes))
            equations.state |= {f"slow{i}": float(share) * first_output(equations) for i, share in shares}


def linear_filter(
    equations: Equations, name: str, num: Polynomial, factors: Sequence[Polynomial], source: str
) -> list[str]:
    """`name` = num / (the product of `factors`) times `source`. `resume` puts it at rest.

    Gives the statements that do so.
    """
    own, rest = _filter(name, num, tuple(factors), source)
    equations.state |= own.state
    equations.step += own.step
    equations.resume += own.resume
    return list(rest)


@lru_cache(maxsize=16)  # each scenario in each format asks again, and a high order takes long
def _filter(
    name: str, num: Polynomial, factors: tuple[Polynomial, ...], source: str
) -> tuple[Equations, list[str]]:
    equations, den = Equations(), multiply(*factors)
    direct, gain = pad(num, len(den))[0], evaluate(num, 1) / evaluate(den, 1)
    rest: list[str] = []
    equations.step.append(f"{name} = {float(direct)!r} * {source}" + (f" + {name}0" if factors else ""))
    if factors:
        near_one = sum(len(f) - 1 for f in factors if abs(evaluate(f, 1)) < Fraction(1, 4) ** (len(f) - 1))
        nodes = _states(equations, name, den, near_one, {source: subtract(num, scale(den, direct))})
        _rest(rest, name, nodes, _at_rest(subtract(scale(den, gain), num)), source)
    equations.resume += [*rest, f"{name} = {float(gain)!r} * {source}"]
    return equations, rest


def _states(
    equations: Equations, name: str, den: Polynomial, near_one: int, inputs: Mapping[str, Polynomial]
) -> list[int]:
    """Update the states of den · first state = the sum of each input times its polynomial.

    The last `near_one` states add up increments, which keeps the digits of poles near z = 1.
    """
    nodes = [0] * (len(den) - 1 - near_one) + [1] * near_one
    names = [f"{name}{i}" for i in range(len(nodes))]
    columns = {source: _coefficients(p, nodes) for source, p in {**inputs, names[0]: scale(den, -1)}.items()}
    updates = []
    for i, node in enumerate(nodes):
        change = weighted_sum([float(column[i]) for column in columns.values()], list(columns))
        change = " + ".join([change, *names[i + 1 : i + 2]])
        updates.append(f"{names[i]} + ({change})" if node else change)
    equations.state |= dict.fromkeys(names, 0.0)
    equations.step.append(f"{', '.join(names)} = {', '.join(updates)}")
    return nodes


def _at_rest(polynomial: Polynomial) -> Polynomial:
    return divide(polynomial, (1, -1))[0]


def _rest(lines: list[str], name: str, nodes: Sequence[int], state: Polynomial, level: str) -> None:
    lines += [f"{name}{i} = {float(c)!r} * {level}" for i, c in enumerate(_coefficients(state, nodes))]


def _coefficients(polynomial: Polynomial, nodes: Sequence[int]) -> list[Fraction]:
    """The weight of each product of (z - node) over the later nodes, matched from the highest power down.

    The realization finds the same numbers in another way, on purpose.
    """
    found = []
    for first in range(len(nodes) + 1):
        basis = multiply(*((1, -node) for node in nodes[first:]))
        found.append(pad(polynomial, len(basis))[0])
        polynomial = subtract(polynomial, scale(basis, found[-1]))
    return found[1:]
