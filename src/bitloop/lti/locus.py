"""The loop 1 + k L(z) = 0 as the proportional gain k varies."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, pairwise

from bitloop.errors import DesignError
from bitloop.lti import polynomial, values
from bitloop.lti.convert import as_sampled
from bitloop.lti.frequency import LoopGain
from bitloop.lti.loop import has_feedthrough
from bitloop.lti.margins import critical_gains
from bitloop.lti.models import TransferFunction
from bitloop.lti.polynomial import ZERO, Polynomial
from bitloop.lti.precision import rounded, to_float
from bitloop.lti.roots import as_complex, roots
from bitloop.lti.stability import hides_undamped_mode, is_stable
from bitloop.lti.values import Number

Poles = tuple[complex, ...]

_MOST_GAINS = 120
_DECADES = 4


@dataclass(frozen=True)
class RootLocus:
    gains: tuple[float, ...]
    branches: tuple[Poles, ...]
    """One for each closed-loop pole, with its place at each gain."""


def stable_gains(loop: object) -> tuple[tuple[float, float], ...]:
    """The gains k, of either sign, for which k L is stable under negative feedback.

    Args:
        loop: The open loop L, a model in z with more poles than zeros.

    Returns:
        Open intervals (low, high). There is none if no gain is stable.

    >>> stable_gains(TransferFunction([1], [1, -0.5], 1))
    ((-0.5, 1.5),)
    """
    model, period = _open_loop(loop)
    if hides_undamped_mode(model.exact_num, model.exact_den):
        return ()
    gain = LoopGain(model.exact_num, model.exact_den, period)
    with gain.arithmetic():
        # As |k| rises through a crossing, roots leave the circle if the phase is falling there.
        leaving: dict[Fraction, int] = {}
        for t, k in critical_gains(gain):
            edge = rounded(k, 24)
            leaving[edge] = leaving.get(edge, 0) - gain.phase_direction(t) * (2 if t else 1)
    found = []
    for sign in (-1, 1):
        edges = sorted((k for k in leaving if k * sign > 0), key=abs)
        outside = list(accumulate((leaving[k] for k in edges), initial=0))
        for (near, far), count in zip(pairwise([Fraction(0), *edges]), outside, strict=False):
            # Only the least count can be zero. The slack covers a double root at z = 1 or -1.
            if count <= min(outside) + 4 and is_stable(_closed(model, (near + far) / 2)):
                found.append((min(near, far), max(near, far)))
    found.sort()
    if is_stable(model.exact_den):
        i = next(i for i, (_, high) in enumerate(found) if not high)
        found[i : i + 2] = [(found[i][0], found[i + 1][1])]
    return tuple((to_float(low), to_float(high)) for low, high in found)


def one_step_gain(loop: object) -> float:
    """The proportional gain with which a first-order loop settles in one sample.

    Args:
        loop: The open loop b / (z - a).

    Raises:
        DesignError: The loop has more than one pole, counting its delay.

    >>> one_step_gain(TransferFunction([0.25], [1, -0.5], 1))
    2.0
    """
    model, _ = _open_loop(loop)
    if len(model.exact_den) != 2:
        raise DesignError(
            f"one gain can only place one pole, and the loop has {len(model.exact_den) - 1}, counting its "
            "delay: use a deadbeat controller"
        )
    return to_float(-model.exact_den[1] / model.exact_num[0])


def root_locus(loop: object, gains: Iterable[Number] | None = None) -> RootLocus:
    """The closed-loop poles of k L under negative feedback, for each gain k.

    Args:
        loop: The open loop L, a model in z with more poles than zeros.
        gains: The values of k. By default they go from 0 to beyond the last stable one.

    Returns:
        The gains, and for each pole a branch with its place in z at each gain.

    >>> root_locus(TransferFunction([1], [1, -0.5], 1), gains=[0, 1]).branches
    (((0.5+0j), (-0.5+0j)),)
    """
    model, _ = _open_loop(loop)

    def poles(gain: Fraction) -> Poles:
        return as_complex(roots(_closed(model, gain), 18))

    if gains is not None:
        chosen = list(values.vector(gains, "gains"))
        places = [poles(gain) for gain in chosen]
    else:
        top = 2 * max([high for _, high in stable_gains(model) if high > 0], default=5)
        most = max(12, min(_MOST_GAINS, 30_000 // len(model.exact_den) ** 2))
        steps = most // 3
        chosen = [Fraction(0), *(Fraction(f"{top / 10 ** (_DECADES * i / steps):.4g}") for i in range(steps))]
        chosen.sort()
        places = [poles(gain) for gain in chosen]
        jumps = [_jump(a, b) for a, b in pairwise(places)]
        while len(chosen) < most:
            i = jumps.index(max(jumps))
            chosen.insert(i + 1, (chosen[i] + chosen[i + 1]) / 2)
            places.insert(i + 1, poles(chosen[i + 1]))
            jumps[i : i + 1] = [_jump(places[i], places[i + 1]), _jump(places[i + 1], places[i + 2])]
    return RootLocus(tuple(map(to_float, chosen)), tuple(zip(*accumulate(places, _follow), strict=True)))


def _open_loop(loop: object) -> tuple[TransferFunction, Fraction]:
    model, period = as_sampled(loop, "the loop")
    if model.exact_num == ZERO:
        raise DesignError("the loop is zero, so no gain moves its poles")
    if has_feedthrough(model):
        raise DesignError(
            "the loop closes with no delay at all: it passes its input straight through. "
            "Add the computation delay"
        )
    return model, period


def _closed(model: TransferFunction, gain: Fraction) -> Polynomial:
    return polynomial.add(model.exact_den, polynomial.scale(model.exact_num, gain))


def _follow(before: Poles, after: Poles) -> Poles:
    """`after` in the order of `before`, the nearest pairs first."""
    pairs = sorted((abs(a - b), i, j) for i, a in enumerate(before) for j, b in enumerate(after))
    chosen: dict[int, int] = {}
    taken = set()
    for _, i, j in pairs:
        if i not in chosen and j not in taken:
            chosen[i] = j
            taken.add(j)
    return tuple(after[chosen[i]] for i in range(len(before)))


def _jump(before: Poles, after: Poles) -> float:
    """The largest move, counting for more near z = 1, where the poles of a loop sampled fast are."""
    return max(
        abs(a - b) / math.sqrt(abs(a - 1) + abs(b - 1)) if a != b else 0.0
        for a, b in zip(before, _follow(before, after), strict=True)
    )
