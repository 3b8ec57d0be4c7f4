"""The checks of a scenario's calls and sensor faults against the rest of its spec."""

from typing import TYPE_CHECKING

from bitloop.spec.events import Event, Limit, LoopEvent, Tune
from bitloop.spec.problem import Problem, listed, shown, suggestion, under
from bitloop.spec.scenario import Scenario

if TYPE_CHECKING:
    from bitloop.spec.loop import Loop
    from bitloop.spec.spec import Spec


def check_events(spec: "Spec", scenario: Scenario) -> None:
    """Raise Problem for a call of a function that the C does not have, or one that would not act as given."""
    last = (scenario.length(spec.period) - 1) * spec.sample_time
    for key in ("tune", "limit", "saturated", "sensor_fault"):
        for index, event in enumerate(getattr(scenario, key)):
            with under(key):
                _check_function(spec, key, getattr(event, "loop", ""))
            with under(key, index):
                _check_event(spec, key, event, last)


def loop_named(spec: "Spec", name: str) -> "Spec | Loop":
    """The tables of a cascade's loop. The name "" stands for the last or only one."""
    parts = spec.parts
    if name and name not in parts:
        if not spec.loops:
            raise Problem("names a loop, but the spec has no [[loop]]. Give the value without a name.")
        raise Problem(f"{shown(name)} is not a loop.{suggestion(name, parts)} Use {listed(parts)}.")
    return parts[name or [*parts][-1]]


def _check_function(spec: "Spec", key: str, name: str) -> None:
    loop = loop_named(spec, name)
    possible, fix = {
        "tune": (loop.controller.tunable, "Give the gains' ranges in [controller.tunable]"),
        "limit": (loop.output.adjustable, "Set output.adjustable = true"),
        "saturated": (loop.controller.external_saturation, "Set controller.external_saturation = true"),
    }.get(key, (True, ""))
    if not possible:
        owner = f"the loop {shown(loop.name)}" if spec.loops else "the controller"
        other = ', name another as in loop = "speed"' if spec.loops and not name else ""
        raise Problem(f"{owner} has no function {key}. {fix}{other}, or remove this key.")


def _check_event(spec: "Spec", key: str, event: Event, last: float) -> None:
    if event.time > last + 1e-6 * spec.sample_time:
        raise Problem(
            f"is after the last sample, at {last:.6g} s. Give it in seconds, or make the run longer.", "time"
        )
    if not isinstance(event, LoopEvent):
        return
    loop = loop_named(spec, event.loop)
    if isinstance(event, Tune):
        tunable = loop.controller.tunable
        for name, value in event.gains.items():
            if name not in tunable:
                raise Problem(
                    f"is not tunable. Give it a range in [controller.tunable], or use {listed([*tunable])}.",
                    name,
                )
            _check_within(name, value, f"controller.tunable.{name}", tunable[name])
    if isinstance(event, Limit):
        _check_within("low", event.low, "output.range", loop.output.range)
        _check_within("high", event.high, "output.range", loop.output.range)


def _check_within(key: str, value: float, range_key: str, ends: tuple[float, float]) -> None:
    if not ends[0] <= value <= ends[1]:
        raise Problem(
            f"{shown(value)} is outside {range_key}, which is {shown(ends[0])} to {shown(ends[1])}. "
            "Change it, or widen the range.",
            key,
        )
