"""A scenario as numbers: everything that enters the closed loop from outside, at each sample."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from bitloop.errors import SpecError
from bitloop.program.interface import Field, Interface, Number, Port, Role, Setting, layout, rounded
from bitloop.program.runner import Call
from bitloop.simulate.values import defaults, typed
from bitloop.spec import Scenario, Spec
from bitloop.spec.event_checks import loop_named
from bitloop.spec.events import LoopEvent
from bitloop.spec.naming import feedforward_name, setter_name
from bitloop.spec.problem import Problem
from bitloop.spec.scenario import Series
from bitloop.spec.scenario_checks import feedforward_waveform, setpoint_waveform
from bitloop.spec.waveform import waveform
from bitloop.synthesis import PlantState, SampledPlant

Floats = NDArray[np.float64]

CHUNK = 32768
"""Samples handled at a time, which bounds the memory of a run of any length."""


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples of a stimulus, for one interface. Each array has a column for each sample."""

    start: int
    """The number of the first sample."""
    calls: tuple[Call, ...]
    """What is called before the first sample."""
    setpoint: Floats
    """In physical units, before any rounding."""
    setpoint_slope: Floats | None
    """How far the setpoint moves until the next sample. None if it holds its value between samples."""
    inputs: Floats
    """A row for each of `driven_ports`, as the C takes it."""
    disturbances: Floats
    noise: Floats
    """A row for each measurement."""
    reading: Number | None = None
    """During a sensor fault, what the first sensor gives at every sample, as the C takes it."""

    def __len__(self) -> int:
        return len(self.setpoint)

    def part(self, first: int, end: int) -> Self:
        """These columns. The calls go with the first."""
        arrays: dict[str, Any] = {
            k: v[..., first:end] for k, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        return replace(self, start=self.start + first, calls=() if first else self.calls, **arrays)

    @staticmethod
    def steady(interface: Interface, plant: SampledPlant, setpoint: float, samples: int) -> "Chunk":
        """A constant setpoint, with no feedforward, disturbance or noise."""
        levels = [
            argument(port, setpoint if port.role is Role.SETPOINT else 0.0)
            for port in driven_ports(interface)
        ]
        return Chunk(
            start=0,
            calls=(),
            setpoint=np.full(samples, setpoint),
            setpoint_slope=None,
            inputs=np.repeat(np.array(levels, np.float64)[:, np.newaxis], samples, axis=1),
            disturbances=np.zeros((len(plant.at_input), samples)),
            noise=np.zeros((len(plant.C), samples)),
        )


@dataclass(frozen=True)
class TimedCall:
    """A call of one of `Interface.procedures`, just before the step of `sample`."""

    sample: int
    function: str
    arguments: tuple[float | None, ...]
    """In physical units. None keeps a setting as it is."""


@dataclass(frozen=True)
class Fault:
    """From sample `first` to just before `end`, the first sensor gives `reading`, in physical units."""

    first: int
    end: int
    reading: float


@dataclass(frozen=True)
class Stimulus:
    """One run's signals in physical units. It is the same for every number format."""

    spec: Spec
    name: str
    plant: SampledPlant
    length: int
    initial: float
    """The first measurement at the start."""
    setpoint: Series
    disturbances: tuple[Series, ...]
    """One for each of the plant's disturbance inputs."""
    noise: tuple[float, ...]
    """The standard deviation at each sensor."""
    seed: int = 0
    feedforward: Mapping[str, Series] = field(default_factory=dict)
    """By the name of its loop in `Spec.parts`."""
    resumes: bool = False
    """Whether the controller starts with `resume`, from the plant's state of rest."""
    calls: tuple[TimedCall, ...] = ()
    faults: tuple[Fault, ...] = ()

    @staticmethod
    def of(spec: Spec, scenario: Scenario, plant: SampledPlant) -> "Stimulus":
        """The plant's disturbance inputs are those of the loops, the innermost first."""
        loops = [*spec.parts]
        given = scenario.series_by_loop("disturbance", loops)
        disturbances = [given.get(name, ()) for name in reversed(loops)]
        return Stimulus(
            spec=spec,
            name=scenario.name,
            plant=plant,
            length=scenario.length(spec.period),
            initial=plant.output_offsets[0] if scenario.initial is None else scenario.initial,
            setpoint=scenario.setpoint_series,
            disturbances=(*disturbances, *[()] * (len(plant.at_input) - len(loops))),
            noise=scenario.noise_at([signal.name for signal in spec.measurements]),
            seed=scenario.seed,
            resumes=scenario.start == "resume",
            feedforward=scenario.series_by_loop("feedforward", loops),
            calls=tuple(sorted(_calls(spec, scenario), key=lambda call: call.sample)),
            faults=tuple(_faults(spec, scenario)),
        )

    @property
    def plant_state(self) -> PlantState:
        """The plant at the first sample."""
        return self.plant.at_rest(self.initial)

    def last_arguments(self, function: str, sample: int) -> list[float]:
        """Those given in the last call of a function up to this sample. Empty if there was no call."""
        calls = (call for call in reversed(self.calls) if call.function == function and call.sample <= sample)
        return next(([value for value in call.arguments if value is not None] for call in calls), [])

    def chunks(self, interface: Interface) -> Iterator[Chunk]:
        """The whole run. A new chunk begins at each call, and where a sensor fault begins or ends.

        Raises SpecError for an expression that fails.
        """
        setpoint = self._sampler("setpoint", self.setpoint, self.initial)
        feedforward = {
            feedforward_name(name): self._sampler("feedforward", self.feedforward.get(name, ()), 0.0, name)
            for name in self.spec.parts
        }
        disturbances = [self._sampler("disturbance", series, 0.0) for series in self.disturbances]
        # RandomState is the generator whose stream numpy promises never to change.
        seed = divmod(self.seed, 2**32)
        sensors = [np.random.RandomState((*seed, i) if i else seed) for i in range(len(self.noise))]
        calls = _packed(interface, (*self._resume(interface, feedforward), *self.calls))
        readings = self._readings(interface.measurements[0])
        cuts, reading = {*calls, *readings}, None
        for block in range(0, self.length, CHUNK):
            end = min(block + CHUNK, self.length)
            for first, last in pairwise([block, *sorted(k for k in cuts if block < k < end), end]):
                reading = readings.get(first, reading)
                samples = np.arange(first, last)
                wanted, ports = setpoint(samples), driven_ports(interface)
                given = (wanted if p.role is Role.SETPOINT else feedforward[p.name](samples) for p in ports)
                noise = np.zeros((len(sensors), len(samples)))
                for row, sigma, sensor in zip(noise, self.noise, sensors, strict=True):
                    if sigma:
                        row[:] = sigma * sensor.standard_normal(len(samples))
                slope = None
                if isinstance(self.setpoint, str):
                    edges = np.minimum(samples + 1, self.length - 1)  # the last sample keeps the slope before
                    slope = setpoint(edges) - setpoint(np.maximum(edges - 1, 0))
                yield Chunk(
                    start=first,
                    calls=tuple(calls.get(first, ())),
                    setpoint=wanted,
                    setpoint_slope=slope,
                    inputs=np.array(list(map(_arguments, ports, given))),
                    disturbances=np.array([series(samples) for series in disturbances]),
                    noise=noise,
                    reading=reading,
                )

    def _readings(self, sensor: Port) -> dict[int, Number | None]:
        """Each sample at which a fault begins, with its reading, or ends. A fault ends the one before it."""
        found: dict[int, Number | None] = {}
        low, high = self.spec.measurement.valid or (-math.inf, math.inf)
        for fault, following in zip(
            self.faults, [*(one.first for one in self.faults[1:]), self.length], strict=False
        ):
            if sensor.counted or low <= fault.reading <= high:
                found[fault.first] = argument(sensor, fault.reading)
            else:  # with no converter to limit it, a broken reading can be any value of its type
                found[fault.first] = typed((fault.reading - sensor.offset) / sensor.scale, sensor.ctype)
            if fault.end < following:
                found[fault.end] = None
        return found

    def _resume(self, interface: Interface, feedforward: Mapping[str, "_Sampler"]) -> Iterator[TimedCall]:
        if not self.resumes:
            return
        plant, x = self.plant, self.plant_state.x
        output = plant.holding_output(self.initial)
        at_rest = (*x, output - plant.input_offset)
        others = (
            offset + math.fsum(a * b for a, b in zip(row, at_rest, strict=False))
            for row, offset in zip(plant.output_rows[1:], plant.output_offsets[1:], strict=True)
        )
        by_role: Mapping[Role, Iterator[float]] = {
            Role.SETPOINT: iter([self.initial]),
            Role.MEASUREMENT: iter([self.initial, *others]),
            Role.FEEDFORWARD: (
                float(feedforward[port.name](np.arange(1))[0])
                for port in interface.with_role(Role.FEEDFORWARD)
            ),
            Role.OUTPUT: iter([output]),
        }
        yield TimedCall(0, "resume", tuple(next(by_role[port.role]) for port in interface.ports))

    def _sampler(self, key: str, series: Series, before: float, loop: str = "") -> "_Sampler":
        spec = self.spec
        if not isinstance(series, str):
            values = np.array([before, *(value for _, value in series)])
            starts = np.array([first_sample(time, spec.sample_time) for time, _ in series], np.int64)
            return lambda samples: values[np.searchsorted(starts, samples, side="right")]

        def evaluate(samples: NDArray[np.int64]) -> Floats:
            times = samples.astype(np.float64) * spec.sample_time
            try:
                if key == "setpoint":
                    return setpoint_waveform(spec, series, times)
                if key == "feedforward":
                    return feedforward_waveform(spec, spec.parts[loop].feedforward.range, series, times)
                return waveform(series, spec.nominal(), times)
            except Problem as problem:
                raise SpecError(f'{spec.label}: scenario "{self.name}": {key}: {problem}') from None

        return evaluate


_Sampler = Callable[[NDArray[np.int64]], Floats]


def first_sample(time: float, sample_time: float) -> int:
    """The first sample at or after a time in seconds."""
    return math.ceil(min(time / sample_time, 1e18) - 1e-6)


def driven_ports(interface: Interface) -> Sequence[Port]:
    """The inputs of `step` that come from the stimulus, and not from the plant."""
    return [port for port in interface.inputs if port.role is not Role.MEASUREMENT]


def argument(field: Field, physical: float) -> Number:
    """What the C is given for a physical value."""
    if isinstance(field, Setting):
        return field.argument(physical)
    assert isinstance(field, Port)
    value = field.converter.argument(physical)
    return rounded(field.ctype, value) if field.ctype.is_float else value


def _arguments(port: Port, physical: Floats) -> Floats:
    """`argument` of each value. A value that is held for many samples is converted once."""
    starts = np.flatnonzero(np.diff(physical, prepend=np.nan))
    converted = np.fromiter(map(port.converter.argument, physical[starts].tolist()), np.float64)
    if port.ctype.is_float:
        converted = converted.astype(port.ctype.code).astype(np.float64)
    return np.repeat(converted, np.diff(starts, append=len(physical)))


def _calls(spec: Spec, scenario: Scenario) -> Iterator[TimedCall]:
    def call(function: str, event: LoopEvent, *arguments: float | None) -> TimedCall:
        last = [*spec.parts][-1]
        name = setter_name(function, event.loop or last, innermost=event.loop in ("", last))
        return TimedCall(first_sample(event.time, spec.sample_time), name, arguments)

    for tune in scenario.tune:
        yield call("tune", tune, *map(tune.gains.get, loop_named(spec, tune.loop).controller.tunable))
    for limit in scenario.limit:
        yield call("limit", limit, limit.low, limit.high)
    for saturated in scenario.saturated:
        yield call("saturated", saturated, saturated.direction)


def _faults(spec: Spec, scenario: Scenario) -> Iterator[Fault]:
    for fault in scenario.sensor_fault:
        first, end = (first_sample(fault.time + late, spec.sample_time) for late in (0, fault.duration or 0))
        yield Fault(first, max(end, first + 1), fault.reading)


def _packed(interface: Interface, calls: Sequence[TimedCall]) -> dict[int, list[Call]]:
    """The calls before each sample, with their arguments as the C takes them."""
    last: dict[str, Sequence[Number]] = {setter.name: defaults(setter) for setter in interface.setters}
    found: dict[int, list[Call]] = {}
    for call in calls:
        fields = interface.procedures[call.function]
        values = last[call.function] = [
            last[call.function][index] if value is None else argument(field, value)
            for index, (field, value) in enumerate(zip(fields, call.arguments, strict=True))
        ]
        found.setdefault(call.sample, []).append(Call(call.function, layout(fields).pack(*values)))
    return found
