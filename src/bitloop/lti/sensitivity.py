"""Peak sensitivity and bandwidth of a stable loop, from a sweep that cannot step over a resonance."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from itertools import pairwise

from bitloop.lti.frequency import LoopGain
from bitloop.lti.precision import NOUGHT, UNIT, Complex, real, solve

_Point = tuple[Decimal, Complex]

_STEP = Decimal("0.02")  # the square of the largest relative change between neighbours of the sweep


def peak_sensitivity(loop: LoopGain) -> float:
    """The largest |1 / (1 + L)|."""

    def distance(t: Decimal) -> Decimal:
        return (UNIT + loop.at(t)).norm()

    with loop.arithmetic():
        cuts = _at_cuts(loop)
        # Where |L| is small, 1 + L cannot come as near to zero as it does at the best of the cuts.
        room = max(1 - min((UNIT + value).norm() for _, value in cuts).sqrt(), NOUGHT)
        floor = max(room * room / 2, Decimal("1e-6"))
        sweep = [(t, (UNIT + value).norm()) for t, value in _sweep(loop, cuts, floor, Decimal(9))]
        least = min(value for _, value in sweep)
        # Points that nearly coincide would hide on which side of them a minimum lies.
        sweep = [sweep[0], *(b for a, b in pairwise(sweep) if b[0] - a[0] > b[0].scaleb(-24))]
        dips = [
            _minimum(distance, a[0], c[0])
            for a, b, c in zip(sweep, sweep[1:], sweep[2:], strict=False)
            if a[1] > b[1] <= c[1] and 20 * b[1] < 21 * least
        ]
        return float(1 / min([least, *dips]).sqrt())


def bandwidth(loop: LoopGain) -> float | None:
    """The first frequency at which |L / (1 + L)| is down to half the power that it has at zero."""
    steady = loop.at_end(1)
    if steady == 0:
        return None
    with loop.arithmetic():
        half = real(1 if steady is None else (steady / (1 + steady)) ** 2) / 2

        def excess(value: Complex) -> Decimal:
            return value.norm() / (UNIT + value).norm() - half

        # Where |L| is above this, |L / (1 + L)| cannot be down to half power.
        safe = half / (1 - half.sqrt()) ** 2 if half < 1 else Decimal("Infinity")
        for (low, _), (high, value) in pairwise(
            _sweep(loop, _at_cuts(loop), min(half, UNIT.re) / 100, 2 * safe)
        ):
            if excess(value) < 0:
                return float(loop.radians_per_second(solve(lambda t: excess(loop.at(t)), low, high, 18)))
    return None


def _at_cuts(loop: LoopGain) -> list[_Point]:
    return [(t, loop.at(t)) for t in loop.monotone_cuts]


def _sweep(loop: LoopGain, cuts: list[_Point], floor: Decimal, ceiling: Decimal) -> Iterator[_Point]:
    """t and L by rising t, so close that L and 1 + L change little while floor < |L|^2 < ceiling."""
    pending = cuts[::-1]
    low, here = pending.pop()
    yield low, here
    while pending:
        high, there = pending[-1]
        small, large = sorted((here.norm(), there.norm()))
        room = min(small, (UNIT + here).norm(), (UNIT + there).norm())
        if (
            large < floor
            or small > ceiling
            or (there - here).norm() < _STEP * room
            or high - low < high.scaleb(-26)
        ):
            low, here = pending.pop()
            yield low, here
        else:
            middle = (low * high).sqrt()
            pending.append((middle, loop.at(middle)))


def _minimum(f: Callable[[Decimal], Decimal], low: Decimal, high: Decimal) -> Decimal:
    """The least value between two positive bounds, by golden section on a logarithmic scale."""
    origin, golden = low, Decimal("0.3819660112501051517954")
    a, b = Decimal(0), (high / low).ln()

    def value(x: Decimal) -> Decimal:
        return f(origin * x.exp())

    x = golden * b
    best = value(x)
    for _ in range(40):
        y = x + golden * (b - x) if b - x > x - a else x - golden * (x - a)
        if (found := value(y)) < best:
            a, b = (x, b) if y > x else (a, x)
            x, best = y, found
        else:
            a, b = (a, y) if y > x else (y, b)
    return best
