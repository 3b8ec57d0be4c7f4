"""The linear analysis of a whole cascade."""

from collections.abc import Sequence
from dataclasses import dataclass

from bitloop.lti import LoopAnalysis, TransferFunction, analyse
from bitloop.spec import Loop
from bitloop.synthesis.cascade.closing import OpenLoops

Paths = tuple[TransferFunction, TransferFunction]
"""A controller: from the measurement to minus the output, and from the setpoint to the output."""


@dataclass(frozen=True)
class AnalysedLoop:
    """One loop, with the loops inside it closed and those outside it open."""

    keys: Loop
    analysis: LoopAnalysis
    sines: tuple[float, ...]
    """The frequencies in rad/s, if its figures are those of a sine and not of a step."""


@dataclass(frozen=True)
class CascadeAnalysis(LoopAnalysis):
    """The outermost loop, at its own rate. It has every pole of the cascade, so `stable` is for the whole."""

    loops: tuple[AnalysedLoop, ...]
    """The outermost first."""

    @staticmethod
    def of(loops: Sequence[AnalysedLoop]) -> "CascadeAnalysis":
        first = loops[0].analysis
        found = CascadeAnalysis(
            first.plant, first.controller, first.setpoint_path, first.sample_time, loops=tuple(loops)
        )
        vars(found).update(vars(first))  # what has been worked out already
        return found

    def on(self, still_open: OpenLoops, controllers: Sequence[Paths] = ()) -> "CascadeAnalysis":
        """The same cascade on these plants, and with these controllers if any are given, outermost first."""
        paths = controllers or [(one.analysis.controller, one.analysis.setpoint_path) for one in self.loops]
        found: list[AnalysedLoop] = []
        for loop, controller in zip(self.loops[::-1], paths[::-1], strict=True):
            if found:
                inner = found[0].analysis
                ratio = loop.keys.every // found[0].keys.every
                still_open = still_open.closed(inner.controller, inner.setpoint_path, ratio)
            found.insert(0, AnalysedLoop(loop.keys, analyse(still_open.plant, *controller), loop.sines))
        return CascadeAnalysis.of(found)
