"""The checks of a scenario's calls and sensor faults against the rest of its spec."""

from typing import TYPE_CHECKING

from bitloop.spec.events import Event, Limit, Tune
from bitloop.spec.problem import Problem, listed, shown, under
from bitloop.spec.scenario import Scenario

if TYPE_CHECKING:
    from bitloop.spec.spec import Spec


def check_events(spec: "Spec", scenario: Scenario) -> None:
    """Raise Problem for a call of a function that the C does not have, or one that would not act as given."""
    for key, possible, fix in (
        ("tune", spec.controller.tunable, "Give the gains' ranges in [controller.tunable]"),
        ("limit", spec.output.adjustable, "Set output.adjustable = true"),
        ("saturated", spec.controller.external_saturation, "Set controller.external_saturation = true"),
    ):
        if getattr(scenario, key) and not possible:
            raise Problem(f"the controller has no function {key}. {fix}, or remove this key.", key)
    last = (scenario.length(spec.period) - 1) * spec.sample_time
    for key in ("tune", "limit", "saturated", "sensor_fault"):
        for index, event in enumerate(getattr(scenario, key)):
            with under(key, index):
                _check_event(spec, event, last)


def _check_event(spec: "Spec", event: Event, last: float) -> None:
    if event.time > last + 1e-6 * spec.sample_time:
        raise Problem(
            f"is after the last sample, at {last:.6g} s. Give it in seconds, or make the run longer.", "time"
        )
    if isinstance(event, Tune):
        tunable = spec.controller.tunable
        for name, value in event.gains.items():
            if name not in tunable:
                raise Problem(
                    f"is not tunable. Give it a range in [controller.tunable], or use {listed([*tunable])}.",
                    name,
                )
            _check_within(name, value, f"controller.tunable.{name}", tunable[name])
    if isinstance(event, Limit):
        _check_within("low", event.low, "output.range", spec.output.range)
        _check_within("high", event.high, "output.range", spec.output.range)


def _check_within(key: str, value: float, range_key: str, ends: tuple[float, float]) -> None:
    if not ends[0] <= value <= ends[1]:
        raise Problem(
            f"{shown(value)} is outside {range_key}, which is {shown(ends[0])} to {shown(ends[1])}. "
            "Change it, or widen the range.",
            key,
        )
