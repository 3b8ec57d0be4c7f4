"""The third verdict: the linear loop against `[require]`."""

from bitloop.lti import LoopAnalysis
from bitloop.spec import Require
from bitloop.verdicts.figures import computed, shortfalls


def unmet(require: Require, analysis: LoopAnalysis, sines: tuple[float, ...] = ()) -> tuple[str, ...]:
    """A sentence for each requirement that the loop misses. Stability is always required.

    `sines` is `followed_sines` of the design.
    """
    if not analysis.stable:
        return (instability(abs(analysis.poles[0])),)
    return tuple(shortfalls(require, computed(analysis, sines), "computed"))


def instability(pole_magnitude: float) -> str:
    size = f"{pole_magnitude:.9g}"
    return f"the closed loop is unstable: it has a pole of magnitude {size}, and all must be below 1"
