"""Whether a PID's loop is stable for all gains within their tunable ranges.

The characteristic polynomial is affine in kp, ki and kd. So by the edge theorem (Bartlett, Hollot and Huang,
1988) it is stable in the whole box of gains if it is stable along each edge. The corners alone are not
enough: a resonance or a notch can make a loop unstable between two stable gains.
"""

from collections.abc import Iterator
from fractions import Fraction
from itertools import product

from bitloop.lti import TransferFunction, analyse, stable_gains
from bitloop.lti.polynomial import Polynomial, add, multiply, subtract
from bitloop.synthesis.law import PidLaw
from bitloop.synthesis.pid import pid_paths, with_gains

Gains = dict[str, Fraction]

_EXACT_ORDER = 12
"""Of the plant with its delay. Above it the exact search is slow, so only each edge's middle is tried."""


def unstable_gains(law: PidLaw, plant: TransferFunction) -> Gains | None:
    """Values of the tunable gains at which the loop is unstable, if there are any.

    `plant` includes the measurement's filter. Gains that change faster than the loop settles are not covered.
    """
    if not law.tunable:
        return None
    corners = [dict(zip(law.tunable, ends, strict=True)) for ends in product(*law.tunable.values())]

    def candidates() -> Iterator[Gains]:
        yield from corners
        for corner, (name, (low, high)) in product(corners, law.tunable.items()):
            if corner[name] == low:
                yield from (corner | {name: value} for value in _doubtful(law, plant, corner, name, high))

    return next((gains for gains in candidates() if not analyse(plant, _controller(law, gains)).stable), None)


def _doubtful(
    law: PidLaw, plant: TransferFunction, corner: Gains, name: str, high: Fraction
) -> Iterator[Fraction]:
    """A value in each part of one edge that lies outside the stable intervals."""
    low = corner[name]
    if len(plant.exact_den) - 1 > _EXACT_ORDER:
        yield (low + high) / 2
        return
    # A gain of 0 would leave a pole out, so the polynomials are taken at two other values.
    base = (low + high) / 2 or high / 2
    at_base, at_twice = (_characteristic(plant, _controller(law, corner | {name: k * base})) for k in (1, 2))
    slope = TransferFunction(subtract(at_twice, at_base), at_base, law.sample_time)
    stable = sorted(sorted(float(base) * (1 + k) for k in ends) for ends in stable_gains(slope))
    edges = [
        float(low),
        *(min(max(end, float(low)), float(high)) for ends in stable for end in ends),
        float(high),
    ]
    for begin, end in zip(edges[::2], edges[1::2], strict=True):
        if end - begin > 1e-9 * (high - low):
            yield Fraction(f"{(begin + end) / 2:.6g}")


def _controller(law: PidLaw, gains: Gains) -> TransferFunction:
    return pid_paths(with_gains(law, **({"kp": law.kp, "ki": law.ki, "kd": law.kd} | gains)))[0]


def _characteristic(plant: TransferFunction, controller: TransferFunction) -> Polynomial:
    return add(
        multiply(plant.exact_den, controller.exact_den), multiply(plant.exact_num, controller.exact_num)
    )
