"""The checks of the keys that all controller families share, which need the designed controller."""

import math
from collections.abc import Iterator

from bitloop.errors import DesignError
from bitloop.synthesis.blame import blame
from bitloop.synthesis.law import PidLaw
from bitloop.synthesis.result import Design
from bitloop.synthesis.state_feedback.law import StateFeedbackLaw
from bitloop.synthesis.windup import anti_windup


def check_common_keys(design: Design) -> None:
    """Refuse a key that has no meaning for this controller."""
    keys = design.spec.controller
    if not (keys.integral_limit or keys.external_saturation):
        return
    slow_poles, one_integrator = _slow_part(design)
    with blame(design.spec, "controller.integral_limit"):
        if keys.integral_limit and not one_integrator:
            fault = "has other slow poles, or deadbeat anti-windup" if slow_poles else "has no integrator"
            raise DesignError(
                f"this controller {fault}, so it has no integral term of its own. Remove the key"
            )
    with blame(design.spec, "controller.external_saturation"):
        if keys.external_saturation and not slow_poles:
            raise DesignError(
                "this controller has no integrator or slow pole that could wind up. Remove the key"
            )


def about_tunable_gain(design: Design) -> Iterator[str]:
    keys = design.spec.controller
    if "gain" not in keys.tunable:
        return
    low, high = keys.tunable["gain"]
    around = next(((a, b) for a, b in design.stable_factors if a < 1 < b), None)
    # With an integrator a factor of 0 is on the edge, but it only switches the controller off.
    if around and not ((around[0] < low or around[0] == low == 0) and high < around[1]):
        yield (
            f"controller.tunable allows a gain from {low:g} to {high:g}, but the loop is stable only for "
            f"{around[0]:.4g} < gain < {around[1]:.4g}: narrow the range, unless the gain follows "
            "a change in the plant"
        )
    if keys.bumpless and not has_one_integrator(design):
        yield (
            "bumpless tuning needs a single integrator as the only slow pole, so a new gain acts at once: "
            "set tunable.bumpless = false to say that this is meant"
        )


def about_integral_limit(design: Design) -> Iterator[str]:
    """At rest the proportional term of a weighted PID is not zero, and the integral has to cancel it."""
    law, limit = design.law, design.spec.controller.integral_limit
    if not (limit and isinstance(law, PidLaw) and law.setpoint_weight != 1):
        return
    share = float(law.kp * (1 - law.setpoint_weight))
    least, most = sorted(share * end + 0.0 for end in design.spec.measurement.range)
    low, high = design.spec.output.range
    if limit[0] > least + max(low, 0) or limit[1] < most + min(high, 0):
        yield (
            "with controller.setpoint_weight, the integral also has to hold kp * (1 - weight) * measurement, "
            f"which is {least:.4g} to {most:.4g}. controller.integral_limit is too narrow for that, so the "
            "output can kick at the start, or never reach the setpoint. "
            f"Set integral_limit = [{least + limit[0]:.4g}, {most + limit[1]:.4g}], or setpoint_weight = 1"
        )


def about_wrap(design: Design) -> Iterator[str]:
    """A range of exactly one turn, with counts, stands for a circle that is one count too long."""
    signal, turn = design.spec.measurement, design.turn
    (low, high), counts = signal.range, signal.counts
    if turn and counts and any(math.isclose(high - low, full, rel_tol=1e-6) for full in (360, math.tau)):
        number = abs(counts[1] - counts[0]) + 1
        if number < 10**5:  # with more, the difference is within the rounding of pi
            yield (
                f"measurement.range ends at the last count, and the next count is the first, so a turn is "
                f"{float(turn):.7g}. For a turn of {high - low:.7g} in {number} counts, "
                f"set range = [{low:.12g}, {high - (high - low) / number:.12g}]"
            )


def can_wind_up(design: Design) -> bool:
    """Whether the controller has an integrator or another slow pole."""
    return _slow_part(design)[0]


def has_one_integrator(design: Design) -> bool:
    """Whether one integrator is the only part of the controller that can wind up."""
    return _slow_part(design)[1]


def _slow_part(design: Design) -> tuple[bool, bool]:
    """Whether the controller can wind up, and whether that is through one integrator alone."""
    law = design.law
    if isinstance(law, PidLaw):
        integrates = bool(law.ki or "ki" in law.tunable)
        return integrates, integrates
    if isinstance(law, StateFeedbackLaw):
        return bool(law.integral_gain), bool(law.integral_gain)
    split = anti_windup(design, law)
    return len(split.slow) > 1, split.tracking is None
