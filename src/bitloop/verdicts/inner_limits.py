"""Whether a cascade ends with the setpoint of an inner loop at its limit, while the actuator is not."""

from dataclasses import dataclass, field
from itertools import pairwise

from bitloop.program.interface import Interface, layout
from bitloop.simulate.fidelity import inner_setpoint
from bitloop.simulate.loop import Samples
from bitloop.simulate.stimulus import Chunk, Stimulus
from bitloop.spec.naming import setter_name
from bitloop.verdicts.figures import with_unit
from bitloop.verdicts.steps import END

_NEAR = 0.01
"""A mean that is within this share of the range from a limit counts as at it. Noise can take it off."""


@dataclass
class InnerLimits:
    """Keeps the mean of each inner setpoint over the end of a run."""

    stimulus: Stimulus
    interface: Interface
    sums: dict[str, float] = field(default_factory=dict)

    @property
    def _first(self) -> int:
        return int(self.stimulus.length * (1 + END) / 2)

    def add(self, chunk: Chunk, samples: Samples) -> None:
        first, interface = max(0, self._first - chunk.start), self.interface
        if first >= len(chunk) or not self.stimulus.spec.loops:
            return
        recorded = interface.state and len(samples.records) == len(chunk) * layout(interface.record).size
        for port, measured in zip(interface.measurements[1:], samples.plant_outputs[1:], strict=True):
            # Where the state is not known, the measurement that follows the setpoint stands for it.
            if recorded:
                measured = inner_setpoint(interface, port, samples.records)
            self.sums[port.name] = self.sums.get(port.name, 0.0) + float(measured[first:].sum())

    def reached(self) -> str | None:
        """The innermost limit that holds at the end, in words."""
        stimulus, loops = self.stimulus, self.stimulus.spec.loops
        for outer, inner in reversed(list(pairwise(loops))):
            moved = stimulus.last_arguments(
                setter_name("limit", outer.name, innermost=False), stimulus.length
            )
            mean, (low, high) = self.sums[inner.name] / (stimulus.length - self._first), outer.output.range
            for limit in moved or (low, high):
                if abs(mean - limit) <= _NEAR * (high - low):
                    at = with_unit(limit, outer.output.unit or inner.measurement.unit)
                    return f'the setpoint of "{inner.name}" stuck at its limit of {at}'
        return None
