"""A PID controller, from its gains or from targets."""

from collections.abc import Iterator

from bitloop.errors import DesignError
from bitloop.lti.discretization import IMPLICIT_SHARE
from bitloop.lti.values import exact
from bitloop.spec import Pid
from bitloop.synthesis.crossover import CrossoverTarget
from bitloop.synthesis.crossover_tuning import tuned_for_crossover
from bitloop.synthesis.family import DesignRequest, Keys, SampledController
from bitloop.synthesis.law import PidLaw
from bitloop.synthesis.pid import pid_law, pid_paths
from bitloop.synthesis.tunable import unstable_gains


def design(keys: Pid, request: DesignRequest) -> SampledController:
    law = _law(keys, request)
    for name, (low, high) in law.tunable.items() if keys.has_targets else ():
        if not low <= (gain := getattr(law, name)) <= high:
            targets = "crossover and phase_margin give" if keys.crossover else "peak_sensitivity gives"
            raise DesignError(
                f"{targets} {name} = {float(gain):.6g}, which tunable.{name} leaves out. Widen it"
            )
    return SampledController(law, *pid_paths(law), tuple(_warnings(keys, law, request)))


def _law(keys: Pid, request: DesignRequest) -> PidLaw:
    period = request.spec.period
    try:
        law = pid_law(keys, period)
    except DesignError as error:
        raise DesignError(f"{error}. {_derivative_fix(keys, request).capitalize()}") from None
    if keys.peak_sensitivity is not None:
        # Only this search needs numpy, which is slow to import.
        from bitloop.synthesis.sensitivity_tuning import tuned_for_sensitivity

        return tuned_for_sensitivity(keys, law, request.plant)
    if keys.crossover is not None:
        target = CrossoverTarget(exact(keys.crossover, "crossover"), exact(keys.phase_margin, "phase_margin"))
        return tuned_for_crossover(law, request.plant, keys.terms, target)
    return law


def _derivative_fix(keys: Pid, request: DesignRequest) -> str:
    """How to stop the derivative from ringing."""
    shortest = float((1 - IMPLICIT_SHARE[keys.derivative]) * request.spec.period)
    fixes: list[Keys] = [{"filter_time": shortest}, {"derivative": "backward_euler"}]
    if stable := request.stable_fixes(fixes):
        return f"set {stable}"
    return (
        f'set filter_time = {shortest:g} or derivative = "backward_euler", and change the gains too, '
        "because the loop is unstable with these"
    )


def _warnings(keys: Pid, law: PidLaw, request: DesignRequest) -> Iterator[str]:
    gains = {"kp": law.kp, "ki": law.ki, "kd": law.kd}
    if min(gains.values()) < 0 < max(gains.values()):
        yield "the gains kp, ki and kd differ in sign, so their terms work against each other"
    if law.derivative_pole < 0:
        yield (
            f"the derivative has a pole at z = {float(law.derivative_pole):.4g}, and rings at half the "
            f"sample rate: {_derivative_fix(keys, request)}"
        )
    if request.spec.plant and (unstable := unstable_gains(law, request.plant)):
        where = ", ".join(f"{name} = {float(value):g}" for name, value in unstable.items())
        yield f"controller.tunable allows {where}, where the loop is unstable: narrow the ranges"
    if law.tunable and keys.bumpless and not (law.ki or "ki" in law.tunable):
        yield (
            "with no integral action, what tune adds to avoid a bump stays in the output as an offset: "
            "set tunable.bumpless = false, or call init after tune to clear it"
        )
