"""The comparison of a loop with the ideal one, and whether it comes to rest."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bitloop.program.interface import CType, Field, Interface, Port, layout
from bitloop.simulate.cascade_gains import inner_uncertainty, output_gain
from bitloop.simulate.gains import other_counts
from bitloop.simulate.ideal import ideal_stepper
from bitloop.simulate.loop import ClosedLoop, Samples, physical, uncoded
from bitloop.simulate.stimulus import Chunk, Floats, Stimulus
from bitloop.spec.naming import setpoint_name
from bitloop.synthesis import Design, PlantState

SHARE_OF_MOVE = 0.02
"""The default tolerance is at most this share of the distance that the plant covers in a scenario."""


@dataclass(frozen=True)
class LimitCycle:
    """An oscillation that remains under constant inputs. Amplitudes are half the peak-to-peak swing."""

    plant_output: float
    controller_output: float


def ideal_loop(
    design: Design,
    interface: Interface,
    plant_state: PlantState | None = None,
    recording: bool = False,
    between: bool = False,
) -> ClosedLoop:
    """The ideal controller behind the converters of this interface. `recording` keeps its ports' values."""
    stepper = ideal_stepper(design, interface.inputs, interface.output)
    stepper = replace(stepper, record=layout(uncoded(interface).ports) if recording else None)
    return ClosedLoop(
        stepper, design.sampled_plant, interface, plant_state, in_physical_units=True, between=between
    )


def tolerance(design: Design, interface: Interface) -> float:
    """`require.fidelity`, by default the larger of 0.1% of the measurement's span and two counts.

    Under state feedback a count of every sensor moves the plant, so those of the others are added.
    A realization is chosen by this. In a scenario, `IdealComparison.tolerance` may allow less.
    """
    low, high = design.spec.measurement.range
    count = abs(interface.measurements[0].converter.step) + other_counts(design.analysis, interface)
    return design.spec.require.fidelity or max((high - low) / 1000, 2 * count)


class Deviation:
    """The largest distance so far between two runs of the plant. One that blew up is infinitely far."""

    def __init__(self) -> None:
        self.largest, self.sample = 0.0, 0

    def add(self, start: int, actual: Floats, ideal: Floats) -> Floats:
        """Take the samples from `start` on, and give the distance at each."""
        with np.errstate(invalid="ignore", over="ignore"):
            gaps: Floats = np.nan_to_num(np.abs(actual - ideal), nan=math.inf, posinf=math.inf)
        if len(gaps) and gaps[worst := int(gaps.argmax())] > self.largest:
            self.largest, self.sample = float(gaps[worst]), start + worst
        return gaps


class IdealComparison:
    """Runs the ideal loop through a stimulus, beside another loop, and keeps the distance between them."""

    def __init__(
        self, design: Design, interface: Interface, stimulus: Stimulus, recording: bool = False
    ) -> None:
        self._design, self._interface, self._stimulus = design, interface, stimulus
        self._loop = ideal_loop(design, interface, stimulus.plant_state, recording)
        self._least = self._most = stimulus.initial
        self._left_range, self._final_errors = False, np.zeros(2)
        self.deviation = Deviation()
        self.deviation_in_range = Deviation()
        """The same, only until the ideal loop's plant first leaves the measurement's range."""
        self.parted_at: int | None = None
        """The first sample at which the distance was above the tolerance."""

    def add(self, chunk: Chunk, actual: Floats) -> Samples:
        """Compare the other loop's plant output for the next chunk, and give the ideal loop's samples."""
        samples = self._loop.advance(chunk)
        ideal, (low, high) = samples.plant_output, self._design.spec.measurement.range
        self._least, self._most = min(self._least, ideal.min()), max(self._most, ideal.max())
        gaps = self.deviation.add(chunk.start, actual, ideal)
        period = self._interface.measurements[0].converter.period
        if not self._left_range:
            inside = (
                np.abs(ideal - chunk.setpoint) <= 2 * period if period else (ideal >= low) & (ideal <= high)
            )
            self._left_range = not inside.all()
            end = int(inside.argmin()) if self._left_range else len(chunk)
            self.deviation_in_range.add(chunk.start, actual[:end], ideal[:end])
        if self.parted_at is None and self.deviation.largest > self.tolerance:
            self.parted_at = chunk.start + int((gaps > self.tolerance).argmax())
        final = slice(max(0, self._stimulus.length * 9 // 10 - chunk.start), None)
        with np.errstate(invalid="ignore", over="ignore"):
            errors = np.array([actual[final], ideal[final]]) - chunk.setpoint[final]
            errors = np.abs(errors - period * np.round(errors / period) if period else errors)
            self._final_errors = np.maximum(self._final_errors, errors.max(axis=1, initial=0))
        return samples

    @property
    def tolerance(self) -> float:
        """`tolerance`, lowered by default for a small move, but not below what the converters resolve."""
        design, sensor = self._design, self._interface.measurements[0]
        allowed, move = tolerance(design, self._interface), float(self._most - self._least)
        if design.spec.require.fidelity or not 0 < SHARE_OF_MOVE * move < allowed:
            return allowed
        level = max(abs(self._least), abs(self._most))
        resolution = 2 * abs(sensor.converter.step) + float(level) * 2**-20 * (sensor.ctype is not CType.F64)
        if design.analysis.stable:
            resolution += 2 * abs(self._interface.output.converter.step) * output_gain(design.analysis)
            resolution += 2 * other_counts(design.analysis, self._interface)
            resolution += 2 * inner_uncertainty(design.analysis, self._interface, [0.0] * len(design.loops))
        return min(allowed, max(SHARE_OF_MOVE * move, resolution, float(level) * 2**-30))

    @property
    def ideal_ends_as_far_off(self) -> bool:
        """Whether the ideal loop ends about as far from the setpoint as the other, or out of range."""
        (actual, ideal), (low, high) = self._final_errors, self._design.spec.measurement.range
        return not (ideal < high - low and (ideal < actual / 2 or math.isnan(actual)))


def unpack(fields: tuple[Field, ...], records: bytes) -> NDArray[np.void]:
    """Packed records as an array with a column for each field."""
    return np.frombuffer(records, np.dtype([(field.name, "<" + field.ctype.code) for field in fields]))


def inner_setpoint(interface: Interface, sensor: Port, records: bytes) -> Floats:
    """In a cascade's records, the setpoint of the inner loop that has this sensor, in physical units."""
    return physical(sensor, unpack(interface.record, records)[setpoint_name(sensor.name)])


def limit_cycle(outputs: Floats, efforts: Floats) -> LimitCycle | None:
    """The cycle in the end of a run, if the output keeps turning and its swing does not die down."""
    moves = np.diff(efforts)
    turns = np.count_nonzero(np.diff(np.sign(moves[moves != 0])))
    early, late = np.array_split(efforts, 2)
    if turns < 3 or np.ptp(late) < np.ptp(early) / 2:
        return None
    return LimitCycle(float(np.ptp(outputs)) / 2, float(np.ptp(efforts)) / 2)
