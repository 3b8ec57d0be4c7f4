"""The sampled PID: its law from a spec's keys, and its transfer functions from its law."""

from dataclasses import replace
from fractions import Fraction

from bitloop.errors import DesignError
from bitloop.lti import TransferFunction
from bitloop.lti.discretization import IMPLICIT_SHARE
from bitloop.lti.polynomial import ONE, add, multiply, scale
from bitloop.lti.values import exact
from bitloop.spec import Pid
from bitloop.synthesis.law import PidLaw


def pid_law(pid: Pid, period: Fraction) -> PidLaw:
    """The law with the gains that the keys give: all zero if they are to come from targets."""
    kp, ki, kd, ti, td = (exact(getattr(pid, key) or 0, key) for key in ("kp", "ki", "kd", "ti", "td"))
    tunable = {gain: (exact(low, gain), exact(high, gain)) for gain, (low, high) in pid.tunable.items()}
    tracking = period / exact(pid.tracking_time, "tracking_time") if pid.tracking_time else Fraction(0)
    law = PidLaw(
        sample_time=period,
        kp=kp,
        ki=kp / ti if ti else ki,
        kd=kp * td if td else kd,
        integral_share=IMPLICIT_SHARE[pid.integral],
        derivative_gain=1 / period,
        derivative_pole=Fraction(0),
        setpoint_weight=exact(pid.setpoint_weight, "setpoint_weight"),
        derivative_weight=exact(pid.derivative_weight, "derivative_weight"),
        form=pid.form,
        anti_windup=pid.anti_windup,
        tracking_gain=min(tracking, Fraction(1)),
        tunable=tunable,
    )
    if not (kd or td or "kd" in tunable or (pid.has_targets and "d" in pid.terms)):
        return law
    # Tuning for a peak sensitivity chooses the filter. Until then, one sample is a time that no rule refuses.
    unset = period if pid.peak_sensitivity else Fraction(0)
    return with_filter(law, pid.derivative, exact(pid.filter_time, "filter_time") or unset)


def with_gains(law: PidLaw, kp: Fraction, ki: Fraction, kd: Fraction) -> PidLaw:
    return replace(law, kp=kp, ki=ki, kd=kd)


def pid_paths(law: PidLaw) -> tuple[TransferFunction, TransferFunction]:
    """Measurement to minus output, and setpoint to output. A term whose gain is 0 leaves no pole."""
    integrator = (1, -1) if law.ki else ONE
    lag = (1, -law.derivative_pole) if law.kd else ONE
    den = multiply(integrator, lag)
    integral = multiply((law.ki * law.sample_time,), (law.integral_share, 1 - law.integral_share), lag)
    derivative = multiply((law.kd * law.derivative_gain,), (1, -1), integrator)

    def path(proportional_weight: Fraction | int, derivative_weight: Fraction | int) -> TransferFunction:
        num = add(
            add(scale(den, law.kp * proportional_weight), integral), scale(derivative, derivative_weight)
        )
        return TransferFunction(num, den, law.sample_time)

    return path(1, 1), path(law.setpoint_weight, law.derivative_weight)


def with_filter(law: PidLaw, rule: str, filter_time: Fraction) -> PidLaw:
    """`law` with the derivative s / (filter_time s + 1), which `rule` takes to z."""
    period = law.sample_time
    span = filter_time + IMPLICIT_SHARE[rule] * period
    if 2 * span <= period:
        fault = (
            "needs the next sample"
            if not span
            else f"has a pole at z = {float(1 - period / span):g}, and rings without end"
        )
        raise DesignError(f"with filter_time = {float(filter_time):g}, the {rule} derivative {fault}")
    return replace(law, filter_time=filter_time, derivative_gain=1 / span, derivative_pole=1 - period / span)
