"""The third verdict: the linear loop against `[require]`."""

from bitloop.lti import LoopAnalysis
from bitloop.spec import Require
from bitloop.synthesis.cascade.analysis import CascadeAnalysis
from bitloop.verdicts.figures import computed, limits, shortfalls


def unmet(require: Require, analysis: LoopAnalysis, sines: tuple[float, ...] = ()) -> tuple[str, ...]:
    """A sentence for each requirement that the loop misses. Stability is always required.

    `sines` is `followed_sines` of the design. In a cascade, each loop's own `require` is held against it too.
    """
    if not analysis.stable:
        return (instability(abs(analysis.poles[0])),)
    found = list(shortfalls(require, computed(analysis, sines), "computed"))
    for loop in analysis.loops if isinstance(analysis, CascadeAnalysis) else ():
        if limits(loop.keys.require):
            missed = unmet(loop.keys.require, loop.analysis, loop.sines)
            found += [f'loop "{loop.keys.name}": {text}' for text in missed]
    return tuple(found)


def instability(pole_magnitude: float) -> str:
    size = f"{pole_magnitude:.9g}"
    return f"the closed loop is unstable: it has a pole of magnitude {size}, and all must be below 1"
