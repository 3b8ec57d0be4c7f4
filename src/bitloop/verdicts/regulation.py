"""The fourth verdict: whether the loop regulates in a scenario, judged by what the plant did."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy, deepcopy
from dataclasses import dataclass, replace

import numpy as np

from bitloop.lti import LoopAnalysis
from bitloop.lti.step import SETTLING_BAND
from bitloop.program.interface import CType, Interface
from bitloop.simulate.cascade_gains import inner_uncertainty, output_gain
from bitloop.simulate.gains import noise_gain, other_counts
from bitloop.simulate.loop import Samples
from bitloop.simulate.scenarios import StandardScenario
from bitloop.simulate.stimulus import Chunk, Floats, Stimulus, first_sample
from bitloop.spec import Require, Scenario, ScenarioRequire
from bitloop.verdicts.circle import Turns
from bitloop.verdicts.effort import Effort
from bitloop.verdicts.ending import Ending
from bitloop.verdicts.envelope import Envelope, Signals
from bitloop.verdicts.figures import RESPONSE_LABELS, response_figure, with_unit
from bitloop.verdicts.inner_limits import InnerLimits
from bitloop.verdicts.moving_inputs import MovingInputs
from bitloop.verdicts.results import ScenarioResponse
from bitloop.verdicts.steps import END, Expected, StepResponses
from bitloop.verdicts.validity import Validity, validity_words

_RIPPLE_FROM = 0.8
"""The ripple is measured from this share of the last stretch on."""


@dataclass(frozen=True)
class Regulation:
    """The fourth verdict on one run."""

    response: ScenarioResponse
    failures: tuple[str, ...]
    """A sentence for each thing that failed. Each names the scenario."""
    warnings: Mapping[str, str]
    """Sentences of the same form, each under a key that is the same for the same warning in another run."""
    runs_away: bool = False

    @property
    def regulates(self) -> bool:
        return not self.failures


class Judge:
    """Watches one run of a closed loop, chunk by chunk. Its memory does not grow with the run.

    `analysis` is the linear loop. It tells how fast the loop should be, and how much noise it passes on.
    """

    def __init__(
        self, scenario: Scenario, stimulus: Stimulus, interface: Interface, analysis: LoopAnalysis
    ) -> None:
        self._scenario, self._stimulus = scenario, stimulus
        self._interface, self._analysis = interface, analysis
        self._spec, period = stimulus.spec, stimulus.spec.sample_time
        self._expected = _expected(stimulus, interface, analysis)
        limit = scenario.require.settling_time
        self._steps = StepResponses(stimulus.initial, self._expected, limit and limit / period)
        self._run, self._after = Envelope(), first_sample(scenario.require.after, period)
        self._max_error = 0.0
        self._setpoints = (stimulus.initial, stimulus.initial)
        """The least and the greatest so far."""
        self._last_inputs: tuple[float, list[float]] = (stimulus.initial, [])
        self._sensor = interface.measurements[0].converter
        self._turns = Turns(self._sensor.period, stimulus.length * 2 // 3, stimulus.initial)
        self._feedforward, self._fed_at = np.zeros((0, 1)), 0
        """The inputs of `step` after the setpoint, and the last sample at which one changed."""
        self._moving = MovingInputs(stimulus.length // 3)
        self._inner = InnerLimits(stimulus, interface)
        self._validity, self._effort = Validity(), Effort(stimulus, interface, analysis)

    def add(self, chunk: Chunk, samples: Samples) -> None:
        """Take the next chunk, with what a recording loop that has `between` set made of it."""
        with np.errstate(all="ignore"):
            self._follow_settings(chunk)
            self._validity = self._validity.add(chunk, samples, self._spec, self._interface)
            self._effort.add(chunk, samples)
            self._inner.add(chunk, samples)
            nearest = chunk
            if self._sensor.period:
                self._turns, chunk, nearest = self._turns.add(chunk, samples.plant_output)
            self._moving = self._moving.add(chunk, self._interface)
            signals = _signals(nearest, samples, self._interface)
            self._run.add(signals)
            self._steps.add(chunk, signals, self._expected)
            if counted := signals[max(0, self._after - chunk.start) :]:
                self._max_error = max(self._max_error, counted.peak_error)
        least, most = self._setpoints
        self._setpoints = min(least, float(chunk.setpoint.min())), max(most, float(chunk.setpoint.max()))
        self._last_inputs = float(nearest.setpoint[-1]), chunk.disturbances[:, -1].tolist()

    def _follow_settings(self, chunk: Chunk) -> None:
        """Note the output's limits in this chunk, and when the feedforward last changed."""
        if chunk.calls and (limits := self._stimulus.last_arguments("limit", chunk.start)):
            self._expected = replace(self._expected, output_limits=(limits[0], limits[1]))
        fed = chunk.inputs[1:]
        changes = np.diff(fed, prepend=self._feedforward if chunk.start else fed[:, :1]).any(axis=0)
        self._feedforward = fed[:, -1:].copy()
        if changes.any():
            self._fed_at = chunk.start + int(np.flatnonzero(changes)[-1])

    def fork(self) -> "Judge":
        """A judge of its own for a second run that has been the same so far."""
        other = copy(self)
        other._steps, other._run = deepcopy(self._steps), deepcopy(self._run)
        other._inner = replace(self._inner, sums=dict(self._inner.sums))
        other._effort = replace(self._effort, kept=deepcopy(self._effort.kept))
        return other

    def verdict(self) -> Regulation:
        """Call this once, after the last chunk."""
        with np.errstate(all="ignore"):
            ending = self._ending()
            response = self._response(ending)
            runaway = ending.runaway()
            fatal = runaway or ending.out_of_reach()
            unsettled = None if fatal or not self._scenario.settles else ending.unsettled()
            doubt = None if fatal or not self._scenario.settles else ending.doubtful()
        failures = [fatal] if fatal else list(self._missed_limits(response, ending))
        warnings = {} if fatal else dict(self._warnings(response))
        warnings |= {"noise": doubt} if doubt else {}
        if unsettled:
            tables: list[Require | ScenarioRequire] = [self._spec.require, self._scenario.require]
            tables += [loop.require for loop in self._spec.loops[:1]]
            asked = any(one.settling_time or one.steady_state_error is not None for one in tables)
            unsettled += "" if isinstance(self._scenario, StandardScenario) else _ON_PURPOSE
            if asked:
                failures.insert(0, unsettled)
            else:
                warnings["ending"] = unsettled
        if isinstance(self._scenario, StandardScenario) and self._scenario.not_tried:
            warnings["not tried"] = self._scenario.not_tried
        where = f'scenario "{self._scenario.name}": '
        return Regulation(
            response,
            tuple(where + text for text in failures),
            {where + key: where + text for key, text in warnings.items()},
            runs_away=runaway is not None,
        )

    def _ending(self) -> Ending:
        stretch, run, stimulus = self._steps.finish(), self._run.signals(), self._stimulus
        # A call or a sensor fault does not end a step, so that wind-up counts as its overshoot.
        # But how the run ends is judged after the last of them.
        events = [0, *(call.sample for call in stimulus.calls), *(fault.end for fault in stimulus.faults)]
        left, changed_at = stimulus.length - max(events), max(self._steps.disturbed_at, self._fed_at, *events)
        last_stretch = stretch
        if stretch is not None and 3 * self._expected.rise <= left < stretch.samples:
            stretch = stretch.share(1 - left / stretch.samples)
        direction = stimulus.last_arguments("saturated", stimulus.length)
        move = (self._setpoints[1] - self._setpoints[0]) or run.peak_error
        return Ending(
            spec=self._spec,
            interface=self._interface,
            plant=stimulus.plant,
            analysis=self._analysis,
            expected=self._expected,
            run=run,
            stretch=stretch,
            whole_stretch=last_stretch,
            quiet=stretch is not None and changed_at <= stimulus.length - stretch.samples * 2 / 3,
            explained=self._moving.explained_swing(self._analysis, stimulus),
            events=sorted({*events, *(fault.first for fault in stimulus.faults)}),
            broken_sensor=any(
                f.first <= END * stimulus.length and f.end >= stimulus.length for f in stimulus.faults
            ),
            input_turns=self._moving.turns,
            setpoint=self._last_inputs[0],
            disturbances=self._last_inputs[1],
            noise=stimulus.noise,
            allowed=max(SETTLING_BAND * move, self._expected.resolution, 1e-300) + self._expected.deadband,
            effort=self._effort,
            invalid=self._validity.last,
            inner_limit=self._inner.reached(),
            slipped=round(self._turns.slipped),
            saturated=bool(direction and direction[0]),
        )

    def _response(self, ending: Ending) -> ScenarioResponse:
        worst = {key: step.value for key, step in self._steps.worst.items()}
        settling = worst.get("settling_time")
        ripple = (ending.whole_stretch or ending.run).share(_RIPPLE_FROM).swing
        return ScenarioResponse(
            overshoot=worst.get("overshoot"),
            settling_time=settling and float(f"{settling * self._spec.sample_time:.15g}"),
            steady_state_error=worst.get("steady_state_error"),
            max_error=self._max_error,
            ripple=math.inf if math.isnan(ripple) else ripple,
        )

    def _missed_limits(self, response: ScenarioResponse, ending: Ending) -> Iterator[str]:
        require = self._scenario.require
        for key, label in RESPONSE_LABELS.items():
            value, limit = getattr(response, key), getattr(require, key)
            if value is None or limit is None or value <= limit:
                continue
            shown = response_figure(key, value, self._spec.measurement.unit, digits=4)
            if key == "settling_time" and math.isinf(value):
                found = f"the plant's output does not settle{self._at_step(key)}, against"
            else:
                since = f" from {require.after:g} s on" if key == "max_error" and require.after else ""
                found = f"the {label}{since}{self._at_step(key)} is {shown}, above"
            hint = "" if key in ("overshoot", "max_error") else ending.coarse_output(self._remainder(ending))
            yield f"{found} scenario.require.{key} = {limit:g}{hint}"

    def _remainder(self, ending: Ending) -> float:
        """The error that is left at the end; infinite if there is none to explain."""
        error = (ending.whole_stretch or ending.run).share(_RIPPLE_FROM).peak_error
        return error if error > 2 * abs(self._interface.measurements[0].converter.step) else math.inf

    def _warnings(self, response: ScenarioResponse) -> Iterator[tuple[str, str]]:
        own, linear = self._scenario.require, self._spec.require.overshoot
        step = self._steps.worst.get("overshoot")
        unseen = self._expected.resolution + self._expected.deadband
        beyond_noise = step.value - 100 * unseen / abs(step.size) if step else 0.0
        if self._validity.first:
            sample, index = self._validity.first
            what, key = validity_words(self._spec, index)
            yield (
                "invalid",
                f"{what} is outside {key} at {sample * self._spec.sample_time:.6g} s, so a sound sensor sets "
                f"bad_input and the output is held. Widen {key}",
            )
        if step and linear is not None and own.overshoot is None and beyond_noise > linear + 1e-6:
            yield (
                "overshoot",
                f"the overshoot{self._at_step('overshoot')} is {step.value:.3g}% in this run, and "
                f"require.overshoot allows the linear loop {linear:g}%. To limit the run, set overshoot "
                "in [scenario.require]",
            )
        limited = [key for key in RESPONSE_LABELS if getattr(own, key) is not None]
        if unchecked := [key for key in limited if getattr(response, key) is None]:
            yield (
                "unchecked",
                f"{' and '.join(unchecked)} in [scenario.require] could not be checked, because the setpoint "
                "makes no step that it then holds. Use max_error for such a run",
            )
        elif self._steps.cut_short and {"settling_time", "steady_state_error"} & {*limited}:
            yield (
                "cut short",
                f"the settling of {self._steps.cut_short} of its steps was not checked, because the setpoint "
                "or the disturbance changed again too soon",
            )

    def _at_step(self, key: str) -> str:
        if (step := self._steps.worst.get(key)) is None:
            return ""
        level = with_unit(self._sensor.wrapped(step.level), self._spec.measurement.unit)
        return f" after the step to {level} at {step.sample * self._spec.sample_time:.6g} s"


_ON_PURPOSE = ". If the run is meant to end so, set settles = false"


def judge_run(
    scenario: Scenario,
    stimulus: Stimulus,
    interface: Interface,
    analysis: LoopAnalysis,
    advance: Callable[[Chunk], Samples],
) -> Regulation:
    """Take a loop through a whole stimulus, and judge it. `advance` is that of a `Loop` or a `HostLoop`."""
    judge = Judge(scenario, stimulus, interface, analysis)
    for chunk in stimulus.chunks(interface):
        judge.add(chunk, advance(chunk))
    return judge.verdict()


def _expected(stimulus: Stimulus, interface: Interface, analysis: LoopAnalysis) -> Expected:
    sensor, actuator, spec = interface.measurements[0], interface.output.converter, stimulus.spec
    step = analysis.step
    times = (step.rise_time, step.settling_time) if step else (0, 0)
    rise, settling = ((time or 0) / spec.sample_time for time in times)
    resolution = 2 * abs(sensor.converter.step)
    if sensor.ctype is CType.F32:
        resolution += 2**-22 * abs(stimulus.initial)
    if analysis.stable and actuator.step:
        # A limit cycle of one count is normal, but not if the output has only a few counts.
        resolution += min(abs(actuator.step), (actuator.high - actuator.low) / 100) * output_gain(analysis)
    resolution += inner_uncertainty(analysis, interface, stimulus.noise)
    resolution += 2 * other_counts(analysis, interface)
    for index, sigma in enumerate(stimulus.noise[: len(analysis.paths)]):
        if analysis.stable and sigma:
            resolution += 5 * sigma * noise_gain(analysis, index)
    return Expected(
        rise=max(3, round(rise) + stimulus.plant.delay + 1),
        settling=settling,
        resolution=resolution,
        has_integrator=sum(analysis.controller.exact_den) == 0,
        output_limits=(actuator.low, actuator.high),
        deadband=spec.controller.deadband,
    )


def _signals(chunk: Chunk, samples: Samples, interface: Interface) -> Signals:
    """A value that is not a number counts as infinite, both ways."""
    y, between = samples.plant_output, samples.between
    error = y - chunk.setpoint
    lowest, highest = _extremes(y, between)
    if chunk.setpoint_slope is None or not len(between):
        lowest_error, highest_error = lowest - chunk.setpoint, highest - chunk.setpoint
    else:
        slope = chunk.setpoint_slope / (len(between) + 1)
        least, most = _extremes(y, (row - instant * slope for instant, row in enumerate(between, 1)))
        lowest_error, highest_error = least - chunk.setpoint, most - chunk.setpoint
    output = samples.physical(interface.output)
    return Signals(
        lowest, highest, lowest_error, highest_error, output, output, error, output, np.ones(len(chunk))
    )


def _extremes(at_samples: Floats, between: Iterable[Floats]) -> tuple[Floats, Floats]:
    lowest, highest = at_samples.copy(), at_samples.copy()
    for row in between:  # one at a time, so that the arrays stay in the processor's cache
        np.minimum(lowest, row, out=lowest)
        np.maximum(highest, row, out=highest)
    lost = np.isnan(lowest)
    lowest[lost], highest[lost] = -np.inf, np.inf
    return lowest, highest
