"""Whether the actuator or an inner loop keeps swinging, though the plant's first output hardly shows it."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from bitloop.lti import LoopAnalysis
from bitloop.program.interface import Interface
from bitloop.simulate.gains import control_gains
from bitloop.simulate.loop import Samples
from bitloop.simulate.stimulus import Chunk, Stimulus
from bitloop.synthesis.cascade.analysis import CascadeAnalysis
from bitloop.verdicts.envelope import Envelope, Signals, reversals
from bitloop.verdicts.figures import with_unit

_WATCHED = 0.2
"""The last share of the run that is looked at."""


@dataclass
class Effort:
    """Keeps the end of what each loop puts out: the measurement of the next loop, or else the actuator."""

    stimulus: Stimulus
    interface: Interface
    analysis: LoopAnalysis
    kept: dict[int, Envelope] = field(default_factory=dict)
    """By the number of the loop, the outermost first."""

    def add(self, chunk: Chunk, samples: Samples) -> None:
        first = max(0, int(self.stimulus.length * (1 - _WATCHED)) - chunk.start)
        if first >= len(chunk):
            return
        inner = samples.plant_outputs[1 : len(self.stimulus.spec.parts)]
        for index, row in enumerate((*inner, samples.physical(self.interface.output))):
            self.kept.setdefault(index, Envelope()).add(Signals.of(row[first:]))

    def swinging(self, turns: int) -> str | None:
        """A sentence on the innermost that swings. `turns` is how often the inputs change direction."""
        if not self.analysis.stable:
            return None
        parts = list(self.stimulus.spec.parts.items())
        for index, blur in reversed(list(enumerate(self._uncertainties()))):
            late, output = self.kept[index].signals(), parts[index][1].output
            last, (low, high) = late.share(1 / 2), output.range
            if last.swing <= max((high - low) / 4 + 4 * blur, 0.8 * late.share(0, 1 / 2).swing):
                continue
            if reversals(late) > 3 * (turns + 2):
                what = f'the measurement of "{parts[index + 1][0]}"' if parts[index + 1 :] else "the output"
                ends = with_unit(last.lowest.min(), ""), with_unit(last.highest.max(), output.unit)
                return (
                    f"{what} is still swinging at the end, from {ends[0]} to {ends[1]}, which neither noise "
                    "nor the loop's inputs explain"
                )
        return None

    def _uncertainties(self) -> Iterator[float]:
        """How far counts and noise can move the output of each sound loop, the outermost first."""
        sensors = [
            abs(port.converter.step) + 5 * sigma
            for port, sigma in zip(self.interface.measurements, self.stimulus.noise, strict=False)
        ]
        count = abs(self.interface.output.converter.step)
        if not isinstance(self.analysis, CascadeAnalysis):
            yield count + sum(
                g * blur for g, blur in zip(control_gains(self.analysis), sensors, strict=False)
            )
            return
        outer, loops = 0.0, self.analysis.loops
        for loop, own, following in zip(loops, sensors, [*sensors[1:], count], strict=True):
            outer = control_gains(loop.analysis)[0] * (outer + own)
            yield outer + following
