"""The ideal PID."""

from fractions import Fraction

from bitloop.simulate.ideal.equations import CONDITIONAL_INTEGRATION, SATURATE, Equations, first_output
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
    equations.both(f"weighted = {_weighted(law.setpoint_weight)}", "increment = integral_gain * error")
    if law.kd or "kd" in law.tunable:
        equations.both(f"now = {_weighted(law.derivative_weight)}")
        equations.step.append(
            f"if started: change = {float(law.derivative_pole)!r} * change + (now - before)"
        )
        equations.resume.append("change = 0.0")
        equations.both("before = now")
    if integrates:
        first = f"{first_output(equations)!r} + kp * {float(1 - law.setpoint_weight)!r} * measurement"
        equations.step.append(f"if not started: integral = {first}")
    equations.both("started = 1")
    equations.step += [
        f"demand = kp * weighted + integral + {share!r} * increment + derivative_gain * change"
    ]
    equations.step.append(SATURATE)
    if integrates:
        equations.step += _integration(design, law)
    if integrates or law.tunable:
        equations.resume.append(f"integral = manual - kp * weighted - {share!r} * increment")
    if law.tunable:
        equations.both("last_error = error")
        terms = f"kp * weighted + {share!r} * integral_gain * last_error + derivative_gain * change"
        scaled = {
            "kp": "kp = {}",
            "ki": f"integral_gain = {period!r} * {{}}",
            "kd": f"derivative_gain = {float(law.derivative_gain)!r} * {{}}",
        }
        equations.setters["tune"] = [
            f"terms = {terms}",
            *(
                scaled[name].format(f"min(max(v_{name}, {float(low)!r}), {float(high)!r})")
                for name, (low, high) in law.tunable.items()
            ),
            f"move = terms - ({terms})",
            "demand = terms + integral",
            "if demand > high: move = max(0.0, move - (demand - high))",
            "elif demand < low: move = min(0.0, move - (demand - low))",
            "integral += move",
        ]


def _weighted(weight: Fraction) -> str:
    return "error" if weight == 1 else f"{float(weight)!r} * setpoint - measurement"


def _integration(design: Design, law: PidLaw) -> list[str]:
    if law.anti_windup == "clamp":
        velocity = law.form == "velocity"
        return ["integral += increment + (result - demand)"] if velocity else [*CONDITIONAL_INTEGRATION]
    bound = float(integral_limit(design.spec, law))
    return [
        f"integral += increment + {float(law.tracking_gain)!r} * (result - demand)",
        f"if result != demand: integral = max({-bound!r}, min({bound!r}, integral))",
    ]
