"""The ideal transfer function: the sum of its fast part and its slow part, each in observer form."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache

from bitloop.lti.polynomial import Polynomial, divide, evaluate, multiply, pad, scale, subtract
from bitloop.simulate.ideal.equations import SATURATE, Equations, first_output
from bitloop.simulate.ideal.integral import (
    allowed_increment,
    bumpless,
    clamping,
    within_limits,
)
from bitloop.simulate.ideal.modal import modal_output, modal_states, needs_modes
from bitloop.simulate.loop import weighted_sum
from bitloop.synthesis import Design
from bitloop.synthesis.law import LinearLaw
from bitloop.synthesis.windup import anti_windup

Nodes = tuple[int, ...]


def linear(equations: Equations, design: Design, law: LinearLaw) -> None:
    spec, split = design.spec, anti_windup(design, law)
    linear_filter(equations, "fast", split.fast_num, split.fast, "error")
    terms, error = "fast" + equations.plus_feedforward, "error"
    if law.gain:
        equations.state |= {"gain": 1.0, "fast": 0.0}
        terms, error = f"gain * {terms}", "(gain * error)"
        equations.setters["tune"] = [
            f"gain = min(max(v_gain, {float(law.gain[0])!r}), {float(law.gain[1])!r})"
        ]
    if split.tracking is None:
        low, high = spec.controller.integral_limit or (-math.inf, math.inf)
        equations.state["integral"] = min(max(first_output(equations), low), high)
        equations.step += [
            f"increment = {float(evaluate(split.slow_num, 1))!r} * {error}",
            *allowed_increment(spec),
        ]
        equations.step += [f"demand = {terms} + integral", SATURATE, *clamping(spec)]
        equations.resume.append(f"integral = {within_limits(spec, f'manual - ({terms})')}")
        if law.gain and spec.controller.bumpless:
            equations.setters["tune"] = bumpless(spec, terms, equations.setters["tune"])
    elif len(split.slow) == 1:
        equations.step += [f"demand = {terms}", SATURATE]
    else:
        slow = f"({modal_output(split.slow)})" if needs_modes(split) else "slow0"
        equations.step += [f"demand = {terms} + {slow}", SATURATE]
        applied = _followed(equations) if spec.controller.external_saturation else "result"
        inputs = {error: split.slow_num, f"({applied} - demand)": subtract(split.tracking, split.slow)}
        resumed, at_rest = f"(manual - ({terms}))", _at_rest(split.slow)
        first = 0.0 if sum(split.slow) else first_output(equations)
        if needs_modes(split):
            modal_states(equations, split.slow, inputs, at_rest, resumed, first)
        else:
            nodes = _states(equations, "slow", split.slow, split.near_one, inputs)
            _rest(equations.resume, "slow", nodes, at_rest, resumed)
            shares = enumerate(_coefficients(at_rest, nodes) if first else ())
            equations.state |= {f"slow{i}": float(share) * first for i, share in shares}


def _followed(equations: Equations) -> str:
    """The output as far as it is followed downstream: it stands still in a direction that is blocked."""
    equations.state["followed"] = equations.state["last"]
    equations.step.append("if (result - followed) * blocked <= 0.0: followed = result")
    equations.resume.append("followed = manual")
    return "followed"


def linear_filter(
    equations: Equations,
    name: str,
    num: Polynomial,
    factors: Sequence[Polynomial],
    source: str,
    start: str = "",
) -> None:
    """`name` = num / (the product of `factors`) times `source`.

    With a `start`, the first step and `resume` find it at rest there. Otherwise `init` clears it, and
    `resume` puts it at rest at `source`.
    """
    own = _filter(name, num, tuple(factors), source, start)
    equations.state |= own.state
    equations.step += own.step
    equations.resume += own.resume


@lru_cache(maxsize=16)  # each scenario in each format asks again, and a high order takes long
def _filter(
    name: str, num: Polynomial, factors: tuple[Polynomial, ...], source: str, start: str
) -> Equations:
    den = multiply(*factors)
    direct, gain = pad(num, len(den))[0], evaluate(num, 1) / evaluate(den, 1)
    result = f"{name} = {float(direct)!r} * {source}" + (f" + {name}0" if factors else "")
    equations, update, rest = Equations(), Equations(), list[str]()
    if factors:
        near_one = sum(len(f) - 1 for f in factors if abs(evaluate(f, 1)) < Fraction(1, 4) ** (len(f) - 1))
        nodes = _states(update, name, den, near_one, {source: subtract(num, scale(den, direct))})
        _rest(rest, name, nodes, _at_rest(subtract(scale(den, gain), num)), start or source)
    if start:
        equations.begin(*rest)
    equations.state |= update.state
    equations.step += [result, *update.step]
    equations.resume += [result] if start else [*rest, f"{name} = {float(gain)!r} * {source}"]
    return equations


def _states(
    equations: Equations, name: str, den: Polynomial, near_one: int, inputs: Mapping[str, Polynomial]
) -> Nodes:
    """Update the states of den · first state = the sum of each input times its polynomial.

    The last `near_one` states add up increments, which keeps the digits of poles near z = 1.
    """
    nodes = (0,) * (len(den) - 1 - near_one) + (1,) * near_one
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


def _rest(lines: list[str], name: str, nodes: Nodes, state: Polynomial, level: str) -> None:
    lines += [f"{name}{i} = {float(c)!r} * {level}" for i, c in enumerate(_coefficients(state, nodes))]


@lru_cache(maxsize=64)
def _coefficients(polynomial: Polynomial, nodes: Nodes) -> Polynomial:
    """The weight of each product of (z - node) over the later nodes, matched from the highest power down.

    The realization finds the same numbers in another way, on purpose.
    """
    found = []
    for first in range(len(nodes) + 1):
        basis = multiply(*((1, -node) for node in nodes[first:]))
        found.append(pad(polynomial, len(basis))[0])
        polynomial = subtract(polynomial, scale(basis, found[-1]))
    return tuple(found[1:])
