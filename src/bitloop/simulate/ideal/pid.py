"""The ideal PID."""

from bitloop.simulate.ideal.equations import SATURATE, Equations, first_output, short_way
from bitloop.simulate.ideal.integral import (
    allowed_increment,
    bumpless,
    clamping,
    within_limits,
)
from bitloop.synthesis import Design
from bitloop.synthesis.law import PidLaw
from bitloop.synthesis.windup import integral_limit


def pid(equations: Equations, design: Design, law: PidLaw) -> None:
    period, share = float(law.sample_time), float(law.integral_share)
    integrates = bool(law.ki or "ki" in law.tunable)
    equations.state |= {
        "kp": float(law.kp),
        "integral_gain": float(law.ki * law.sample_time),
        "derivative_gain": float(law.kd * law.derivative_gain),
        **dict.fromkeys(("integral", "change", "before", "started", "weighted", "last_error"), 0.0),
    }
    spec, plus_feedforward = design.spec, equations.plus_feedforward
    weighting = "" if law.setpoint_weight == 1 else f" + {float(law.setpoint_weight - 1)!r} * setpoint"
    equations.both(f"weighted = error{weighting}", "increment = integral_gain * error")
    if law.kd or "kd" in law.tunable:
        _derivative(equations, law, float(design.turn or 0))
    if integrates:
        first = f"{first_output(equations)!r} + kp * {float(1 - law.setpoint_weight)!r} * measurement"
        equations.step += [
            f"if not started: integral = {within_limits(spec, first)}",
            *allowed_increment(spec),
        ]
    equations.both("started = 1")
    equations.step += [
        f"demand = kp * weighted + integral + {share!r} * increment + derivative_gain * change"
        + plus_feedforward,
        SATURATE,
    ]
    if integrates:
        equations.step += _integration(design, law)
        equations.step += (
            [f"integral = {within_limits(spec, 'integral')}"] if spec.controller.integral_limit else []
        )
    if integrates or (law.tunable and spec.controller.bumpless):
        rest = f"manual - (kp * weighted + {share!r} * increment{plus_feedforward})"
        equations.resume.append(f"integral = {within_limits(spec, rest)}")
    if law.tunable:
        equations.both("last_error = error")
        terms = f"kp * weighted + {share!r} * integral_gain * last_error + derivative_gain * change"
        scaled = {
            "kp": "kp = {}",
            "ki": f"integral_gain = {period!r} * {{}}",
            "kd": f"derivative_gain = {float(law.derivative_gain)!r} * {{}}",
        }
        change_gains = [
            scaled[name].format(f"min(max(v_{name}, {float(low)!r}), {float(high)!r})")
            for name, (low, high) in law.tunable.items()
        ]
        equations.setters["tune"] = (
            bumpless(spec, terms + plus_feedforward, change_gains)
            if spec.controller.bumpless
            else change_gains
        )


def _derivative(equations: Equations, law: PidLaw, turn: float) -> None:
    weight, moved = law.derivative_weight, "now - before"
    if turn:
        equations.state["setpoint_before"] = 0.0
        setpoint, measurement = short_way("setpoint - setpoint_before", turn), short_way("now - before", turn)
        moved = f"{float(weight)!r} * {setpoint} - {measurement}"
    now = "measurement" if turn else "error" if weight == 1 else f"{float(weight)!r} * setpoint - measurement"
    equations.both(f"now = {now}")
    equations.step.append(f"if started: change = {float(law.derivative_pole)!r} * change + ({moved})")
    equations.resume.append("change = 0.0")
    equations.both("before = now", *["setpoint_before = setpoint"] * bool(turn))


def _integration(design: Design, law: PidLaw) -> list[str]:
    if law.anti_windup == "clamp":
        if law.form == "velocity":
            return ["integral += increment + (result - demand)"]
        return clamping(design.spec, "kp * (weighted - error)")
    bound = float(integral_limit(design.spec, law))
    return [
        f"integral += increment + {float(law.tracking_gain)!r} * (result - demand)",
        f"if result != demand: integral = max({-bound!r}, min({bound!r}, integral))",
    ]
