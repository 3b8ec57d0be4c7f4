"""How a run ends: at rest, still converging, run away, stuck at a limit, or swinging."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bitloop.lti import LoopAnalysis
from bitloop.lti.step import SETTLING_BAND
from bitloop.program.interface import Interface
from bitloop.simulate.gains import control_noise
from bitloop.spec import Spec
from bitloop.synthesis import SampledPlant
from bitloop.verdicts.effort import Effort
from bitloop.verdicts.envelope import Signals, alternations, reversals
from bitloop.verdicts.figures import with_unit
from bitloop.verdicts.moving_inputs import ExplainedSwing
from bitloop.verdicts.steps import END, Expected
from bitloop.verdicts.validity import validity_words


@dataclass(frozen=True)
class Ending:
    """The end of one run. Each test gives a sentence on what is wrong, or None."""

    spec: Spec
    interface: Interface
    plant: SampledPlant
    analysis: LoopAnalysis
    expected: Expected
    run: Signals
    stretch: Signals | None
    """The last stretch of constant setpoint, after any call or sensor fault. None if the setpoint moves."""
    whole_stretch: Signals | None
    """The same from its beginning."""
    quiet: bool
    """Whether all other inputs are constant in the last two thirds of that stretch."""
    explained: ExplainedSwing
    """What the inputs in the last two thirds of the run can cause."""
    input_turns: int
    """How often those inputs change direction."""
    events: Sequence[int]
    """In order, the samples at which a function is called, or a sensor fault begins or ends."""
    broken_sensor: bool
    """Whether a sensor fault lasts through the end of the run."""
    setpoint: float
    disturbances: Sequence[float]
    """Both at the last sample."""
    noise: Sequence[float]
    """The standard deviation at each sensor."""
    allowed: float
    """A smaller error counts as being at the setpoint."""
    slipped: int
    """With `measurement.wrap`, the whole turns that the plant gained on the setpoint in the last third."""
    saturated: bool
    """Whether the last call of `saturated` named a direction."""
    effort: Effort
    invalid: tuple[int, float] | None
    """A measurement that is not valid at the last sample, by its number, and its last value."""
    inner_limit: str | None = None
    """In a cascade, the limit of an inner loop's setpoint that holds at the end, in words."""

    def unsettled(self) -> str | None:
        """The first of the ways in which a run can end away from its setpoint."""
        tests = (
            self.slipping,
            self.held,
            self.blind,
            lambda: None if self._noisy else self.swinging(),
            self.locked_up,
            self.stuck,
            self.stuck_inside,
            self.stalled,
            lambda: self.effort.swinging(self._turns),
        )
        return next(filter(None, (test() for test in tests)), None)

    def doubtful(self) -> str | None:
        """A swing that the linear loop does not predict, while noise explains all that the output does."""
        if not (self._noisy and (swing := self.swinging())):
            return None
        return (
            f"{swing}. The noise may be the cause, because it alone moves the output as far. To tell, "
            "run the scenario without noise, or limit ripple"
        )

    @property
    def _noisy(self) -> bool:
        if self.spec.loops or not (any(self.noise) and self.analysis.stable):
            return False
        last = (self.stretch or self.run).share(2 / 3)
        swing = last.highest_output.max() - last.lowest_output.min()
        return bool(swing <= 8 * control_noise(self.analysis, self.noise))

    def out_of_reach(self) -> str | None:
        """Whether the plant rests outside the measurement's range under every output."""
        low, high = self.spec.measurement.range
        if self.plant.growth_rate >= 0 or not self.plant.rests_at_any_level or self.spec.measurement.wrap:
            return None
        least, most = self._reach([0.0] * len(self.disturbances))
        if any(b > low and a < high for a, b in ((least, most), self._reach(self.disturbances))):
            return None
        return (
            f"no output within its limits brings the plant into the measurement's range of "
            f"{self._span(low, high)}: the plant can reach {self._span(least, most)}. Set "
            "plant.operating_point to an output and a measurement at which the real plant rests"
        )

    def runaway(self) -> str | None:
        run, (low, high) = self.run, self.spec.measurement.range
        end = run.share(END)
        if not math.isfinite(end.peak_error):
            return "the plant's output runs away, beyond what a float can hold"
        if self.spec.measurement.wrap:  # no error is larger than half a turn
            return self.slipping() if self.stretch and 3 * self.stretch.samples >= run.samples else None
        farthest = float(max(end.lowest.min(), end.highest.max(), key=lambda y: abs(y - self.setpoint)))
        growth = run.share(2 / 3).peak_error / max(run.share(0, 2 / 3).peak_error, self.allowed)
        far_outside = not 2 * low - high <= farthest <= 2 * high - low
        if not (
            (self.plant.growth_rate >= 0 and far_outside and growth >= 1)
            or (self.plant.growth_rate > 0 and self._falls_over(farthest))
            or (not self.analysis.stable and growth > 2)
        ):
            return None
        text = f"the plant's output runs away, to {self._measured(farthest)} at the end"
        least, most = self._reach(self.disturbances)
        if self.analysis.stable and self.plant.growth_rate > 0 and math.isfinite(most - least):
            text += (
                f". The plant is unstable, and an output within its limits can hold it only from "
                f"{self._span(least, most)}. Ask for smaller moves, or widen output.range"
            )
        return text

    def slipping(self) -> str | None:
        """Whether the plant keeps turning away from a setpoint on a circle."""
        if abs(self.slipped) < 2:
            return None
        side = "ahead of" if self.slipped > 0 else "behind"
        return f"in the last third of the run, the plant slips {abs(self.slipped)} turns {side} the setpoint"

    def held(self) -> str | None:
        """Whether the plant ends where its readings are not valid, so that the controller does nothing."""
        end = self.run.share(END)
        if not self.invalid or end.highest_output.max() > end.lowest_output.min():
            return None
        index, value = self.invalid
        what, key = validity_words(self.spec, index)
        return (
            f"it ends with {what} at {with_unit(value, self.spec.measurements[index].unit)}, outside "
            f"{key}. The controller ignores such readings, so its output stays at "
            f"{with_unit(end.mean_output, self.spec.output.unit)}. Widen {key}, so that it "
            "leaves out only what a broken sensor gives"
        )

    def blind(self) -> str | None:
        """Whether the sensor stays broken, with the plant away from the setpoint."""
        end = self.run.share(END)
        if not self.broken_sensor or abs(end.mean_error) <= self.allowed + self.explained.total:
            return None
        return (
            f"its sensor_fault lasts to the end, with the plant's output at "
            f"{self._measured(float(end.lowest[-1]))} and the setpoint at {self._measured(self.setpoint)}"
        )

    def stalled(self) -> str | None:
        """Whether an error remains because the integral is not allowed to remove it."""
        if not ((self.spec.controller.integral_limit or self.saturated) and self.expected.has_integrator):
            return None
        stretch, explained = self.stretch or self.run, self._explained_in_stretch
        end, before = stretch.share(END), stretch.share(2 * END - 1, END)
        error = abs(end.mean_error)
        if min(abs(end.lowest_error).min(), abs(end.highest_error).min()) <= self.allowed + explained:
            return None
        free = self._least_progress(error, end.samples)
        if free <= 2 * self.expected.resolution + explained:  # too slow to tell in this run
            return None
        if abs(end.mean_error - before.mean_error) > min(error / 100, free / 10) + explained / 2:
            return None
        slew = (self.spec.output.rate_limit or math.inf) * self.spec.sample_time * end.samples
        if (
            self.expected.limit_reached(end) is not None
            or abs(end.mean_output - before.mean_output) > slew / 10
        ):
            return None
        cause = (
            "saturated is never called with 0"
            if self.saturated
            else "controller.integral_limit is too narrow"
        )
        return (
            f"it comes to rest at {self._measured(self.setpoint + end.mean_error)}, with the setpoint at "
            f"{self._measured(self.setpoint)}. The integral cannot remove this error, because {cause}"
        )

    def _least_progress(self, error: float, samples: int) -> float:
        """How much of an error a free integral removes in this time, by the slowest part of the loop."""
        spec, settling = self.spec, self.expected.settling
        slowest = min(1.0, max(map(abs, self.analysis.poles), default=0.0))
        left = slowest ** (samples * float(spec.period / self.analysis.sample_time))
        if spec.setpoint.filter:
            left = max(left, SETTLING_BAND ** (samples / settling) if settling else 1.0)
        return float(
            min(error * (1 - left), (spec.setpoint.rate_limit or math.inf) * spec.sample_time * samples)
        )

    @property
    def _explained_in_stretch(self) -> float:
        """The swing that moving inputs can cause late in the last stretch, or in the run if it has none."""
        return self.explained.total if not self.stretch else 0.0 if self.quiet else self.explained.by_loads

    @property
    def _turns(self) -> int:
        """Those of the inputs in the last two thirds of the run. An event counts as there and back."""
        return self.input_turns + 2 * sum(3 * sample > self.run.samples for sample in self.events)

    def stuck(self) -> str | None:
        """Whether the output or the sensor ends at a limit, and the plant will not get to the setpoint."""
        stretch = self.stretch or self.run
        end = stretch.share(END)
        error = end.mean_error
        if abs(error) <= self.allowed or end.lowest_error.min() * end.highest_error.max() < 0:
            return None
        measured = self._measured(float(end.lowest[-1] if error < 0 else end.highest[-1]))
        where = f"the plant's output is {measured} and the setpoint {self._measured(self.setpoint)}"
        closing_in = abs(error) < 0.999 * abs(stretch.share(2 * END - 1, END).mean_error)
        least, most = self._reach(self.disturbances)
        beyond = (
            self.plant.growth_rate < 0 and not least - self.allowed <= self.setpoint <= most + self.allowed
        )
        # Noise can take the output off its limit for a part of the time.
        limit = self.expected.limit_reached(end, 0.1 if beyond else 0.01)
        if limit is None:
            low, high = self.spec.measurement.range
            clipped = not self.spec.measurement.wrap and (end.lowest.min() > high or end.highest.max() < low)
            return f"it ends with the sensor at its limit: {where}" if clipped and not closing_in else None
        goal = self.plant.equilibrium(limit, self.disturbances) - self.setpoint
        if self.plant.growth_rate > 0 or math.isnan(goal):
            if closing_in:
                return None
        elif goal * error < 0 or abs(goal) <= self.allowed or self._only_braking(stretch, error):
            return None
        at = with_unit(limit, self.spec.output.unit)
        text = f"it ends with the output stuck at its limit of {at}: {where}"
        if beyond:
            load = " and under this disturbance" if any(self.disturbances) else ""
            limits = "its last limits" if self.spec.output.adjustable else "output.range"
            text += f". Within {limits}{load}, the plant's output can reach {self._span(least, most)}"
        return text

    def stuck_inside(self) -> str | None:
        """Whether an inner loop's setpoint ends at a limit, and the plant will not get to the setpoint."""
        stretch = self.stretch or self.run
        end = stretch.share(END)
        if (
            not self.inner_limit
            or min(abs(end.lowest_error).min(), abs(end.highest_error).min()) <= self.allowed
        ):
            return None
        first, second, third = (
            abs(stretch.share(END + k / 30, END + (k + 1) / 30).mean_error) for k in range(3)
        )
        if third < second:  # it closes in: go on with the same ratio from one gain to the next
            ratio = (second - third) / (first - second) if first > second else math.inf
            if ratio >= 1 or third - (second - third) * ratio / (1 - ratio) <= self.allowed:
                return None
        return (
            f"it ends with {self.inner_limit}: the plant's output is "
            f"{self._measured(float(end.lowest[-1]))} and the setpoint {self._measured(self.setpoint)}"
        )

    def swinging(self) -> str | None:
        """Whether the plant oscillates by itself, and the oscillation does not die down."""
        parts = [(self.stretch, 0.0)] if self.stretch and self.quiet else []
        for whole, explained in (
            (self.whole_stretch, self.explained.by_loads),
            (self.run, self.explained.total),
        ):
            part = whole and self._between_events(whole)
            if part and (explained or part is not whole):
                parts.append((part, explained))
        found = (test(*part) for part in parts for test in (self._swings, self._swings_wider))
        return next(filter(None, found), None)

    def _between_events(self, whole: Signals) -> Signals | None:
        """Of a last part of the run, the longest piece with no event in its own last two thirds.

        Those lie within the last two thirds of the whole. None if the loop calms down after that piece.
        """
        first = self.run.samples - whole.samples
        late = [at for sample in self.events if 1 / 3 < (at := (sample - first) / whole.samples) < 1]
        if not late:
            return whole
        pieces = [(max(begin, (1 - end) / 2), end) for begin, end in pairwise([0.0, *late, 1.0])]
        piece = whole.share(*max(pieces, key=lambda ends: ends[1] - ends[0]))
        return piece if whole.share(END).peak_error >= piece.share(2 / 3).swing / 4 else None

    def locked_up(self) -> str | None:
        """Whether the output keeps going from limit to limit, much faster than the inputs turn."""
        if not (self.explained.total or self._turns):
            return None
        late, last, (low, high) = self.run.share(1 / 3), self.run.share(END), self.expected.output_limits
        near = (high - low) / 100
        passes = alternations(late.highest_output > high - near, late.lowest_output < low + near)
        if min(passes, reversals(late)) <= 3 * (self._turns + 2):
            return None
        if last.swing <= max(2 * self.allowed, late.swing / 2):
            return None
        return (
            f"it is still swinging at the end, with an error of {self._measured(last.swing)} from peak to "
            "peak. The output goes from limit to limit, much faster than the loop's inputs move"
        )

    def _swings_wider(self, part: Signals, explained: float) -> str | None:
        """Windup can make each swing slower and wider than the last, so that a run holds only a few."""
        late, (low, high) = part.share(1 / 3), self.expected.output_limits
        near = (high - low) / 100
        at_both_limits = late.lowest_output.min() < low + near and late.highest_output.max() > high - near
        to_both_sides = min(late.highest_error.max(), -late.lowest_error.min()) > self.allowed + explained
        later, earlier = part.share(1 / 2).peak_error, part.share(0, 1 / 2).peak_error
        growing, lasting = later > 1.2 * earlier, later > 0.9 * earlier and reversals(late) >= 2
        if not (at_both_limits and to_both_sides and (growing or lasting)):
            return None
        span = self._span(float(late.lowest.min()), float(late.highest.max()))
        how = "swings ever wider" if growing else "is still swinging at the end"
        return f"it {how}, from {span}, with the output at each limit in turn"

    def _swings(self, part: Signals, explained: float) -> str | None:
        middle, last = part.share(1 / 3, 2 / 3), part.share(2 / 3)
        # A small swing is no rest if the output swings widely for it, or keeps hitting a limit.
        low, high = self.expected.output_limits
        least, most = last.lowest_output.min(), last.highest_output.max()
        strained = most - least > (high - low) / 4 or (least < most and (least <= low or most >= high))
        allowed = self.expected.resolution + self.expected.deadband if strained else self.allowed
        if last.swing <= 2 * allowed + explained or min(reversals(middle), reversals(last)) < 1:
            return None
        # Before the linear loop has settled, a few swings are its own ringing.
        if reversals(part.share(1 / 3)) < (6 if part.samples < self.expected.settling else 3):
            return None
        # A loop that converges loses at least half of its swing, or rings down at half its linear rate.
        ringing = max((abs(p) for p in self.analysis.poles if p.imag or p.real < 0), default=0.0)
        samples = last.samples * float(self.spec.period / self.analysis.sample_time)
        if last.swing <= middle.swing * max(0.5, min(ringing, 1.0) ** (samples / 2) - 1e-6):
            return None
        span = self._span(float(last.lowest.min()), float(last.highest.max()))
        why = ", which is far more than its moving inputs explain" if explained else ""
        return f"it is still swinging at the end, from {span}{why}{self.coarse_output(last.swing)}"

    def coarse_output(self, error: float) -> str:
        """A further sentence, if one count of the output can explain an error of this size."""
        step, plant, calm = (
            abs(self.interface.output.converter.step),
            self.plant,
            [0.0] * len(self.disturbances),
        )
        low, high = self.expected.output_limits
        effect = abs(plant.equilibrium(plant.input_offset + step, calm) - plant.output_offsets[0])
        if not step or not (effect >= error / 2 if math.isfinite(effect) else step > (high - low) / 100):
            return ""
        moves = f", which moves the plant by {self._measured(effect)}" if math.isfinite(effect) else ""
        return (
            f". The output's resolution is {with_unit(step, self.spec.output.unit)} for each count{moves}. "
            "More output.counts would help"
        )

    def _only_braking(self, stretch: Signals, error: float) -> bool:
        """Whether the output has been at its limit only briefly, and the other limit would do better."""
        goals = (self.plant.equilibrium(end, self.disturbances) for end in self.expected.output_limits)
        recent = stretch.share(max(0.0, 1 - self.expected.rise / stretch.samples))
        brief = self.expected.limit_reached(recent) is None or stretch.samples < self.expected.settling
        return brief and any((goal - self.setpoint) * error < 0 for goal in goals)

    def _falls_over(self, farthest: float) -> bool:
        """Whether an unstable plant is past the point that the output can hold, and gathers speed."""
        stretch = self.stretch or self.run
        least, most = self._reach(self.disturbances)
        first, second, third = (
            abs(stretch.share(END + k / 30, END + (k + 1) / 30).mean_error) for k in range(3)
        )
        at_limit = self.expected.limit_reached(stretch.share(END)) is not None
        return at_limit and not least <= farthest <= most and third - second > second - first > 0

    def _reach(self, disturbances: Sequence[float]) -> tuple[float, float]:
        """The measurements at which the plant can rest under these disturbances."""
        ends = [self.plant.equilibrium(limit, disturbances) for limit in self.expected.output_limits]
        return (-math.inf, math.inf) if np.isnan(ends).any() else (min(ends), max(ends))

    def _measured(self, value: float) -> str:
        return with_unit(value, self.spec.measurement.unit)

    def _span(self, low: float, high: float) -> str:
        return f"{with_unit(low, '')} to {self._measured(high)}"
