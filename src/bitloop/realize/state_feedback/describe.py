"""State feedback in words, for the header, the terminal and the report."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

from bitloop.realize.state_feedback.held import ANTI_WINDUP
from bitloop.realize.state_feedback.plan import StateFeedbackPlan
from bitloop.spec import Spec
from bitloop.synthesis.state_feedback.law import StateFeedbackLaw


def law_in_words(spec: Spec, law: StateFeedbackLaw) -> Iterator[str]:
    """The law and its gains, a paragraph at a time."""
    names = [*law.state_names, *["integral"] * bool(law.integral_gain)]
    integral = f", with the integral of setpoint - {spec.measurements[0].name}" * bool(law.integral_gain)
    moved = any((law.output_offset, *law.measurement_offsets))
    yield (
        f"u = N setpoint - K x for x = [{', '.join(names)}]{integral}"
        f"{', all as deviations from the operating point' * moved}"
    )
    yield f"K = {_listed(law.K)}, N = {float(law.N):.9g}"
    if law.past_gains:
        yield (
            f"K acts on the state that is predicted across the delay: that takes {_listed(law.state_gain)} "
            f"for the plant's states, and {_listed(law.past_gains)} for the earlier outputs, the latest first"
        )
    if law.has_observer:
        yield f"x is from a {law.form} observer with L = [{', '.join(map(_listed, law.L))}]"
    else:
        yield "x is computed from the measurements, with no observer"


def structure(plan: StateFeedbackPlan) -> list[str]:
    found = ["The state is computed from the measurements."]
    if plan.states:
        found = [
            f"The observer has {len(plan.states)} state{'s' * (len(plan.states) > 1)} in delta form. "
            "Each has its own range, which follows from those of the measurements and the output."
        ]
    if plan.law.integral_gain:
        return [*found, "The integrator is split off, so its pole is exactly 1."]
    return [*found, "There is no integral action, so what resume adds to avoid a bump fades."]


def saturation_behaviour(plan: StateFeedbackPlan) -> str:
    found = ["The output saturates at its limits."]
    found += ["The observer is given the output that was applied."] * bool(plan.states)
    return " ".join(found + [ANTI_WINDUP] * bool(plan.law.integral_gain))


def _listed(numbers: Iterable[Fraction]) -> str:
    return f"[{', '.join(f'{float(x):.9g}' for x in numbers)}]"
