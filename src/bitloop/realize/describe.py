"""A realization in words, for the header, the terminal and the report."""

from fractions import Fraction
from typing import Any

from bitloop.lti.polynomial import pad
from bitloop.proof.affine import Affine
from bitloop.realize.controller.observer import ANTI_WINDUP
from bitloop.realize.realization import Realization
from bitloop.realize.state_feedback import describe as state_feedback
from bitloop.realize.state_feedback.plan import StateFeedbackPlan
from bitloop.synthesis import Design


def difference_equation(design: Design) -> list[str]:
    """The designed controller between its limits, in physical units, as the terms of one equation."""
    den = design.controller.exact_den
    feedback, forward = (pad(path.exact_num, len(den)) for path in (design.controller, design.setpoint_path))
    inputs = (
        [("e", feedback)] if feedback == forward else [("r", forward), ("y", tuple(-c for c in feedback))]
    )
    terms = []
    for symbol, weights in [("u", (Fraction(0), *(-c for c in den[1:]))), *inputs]:
        for age, weight in enumerate(map(float, weights)):
            size = "" if abs(weight) == 1 else f"{abs(weight):.12g} "
            terms += (
                [f"{'-' if weight < 0 else '+'} {size}{symbol}[k{f'-{age}' if age else ''}]"]
                if weight
                else []
            )
    first, *others = terms or ["0"]
    return [f"u[k] = {first.removeprefix('+ ').replace('- ', '-', 1)}", *others]


def structure(realization: Realization) -> list[str]:
    """What was chosen, and why."""
    if realization.loops:
        return [f'Loop "{loop.design.spec.name}": {" ".join(structure(loop))}' for loop in realization.loops]
    plan, found = realization.structure, []
    if isinstance(plan, StateFeedbackPlan):
        return state_feedback.structure(plan) + _error_feedback(realization)
    if plan.integral and plan.integral.gain == Affine():
        found.append(
            "There is no integral action, so what tune and resume add to avoid a bump stays in the output "
            "as an offset, until init."
        )
    elif plan.integral:
        found.append("The integrator is split off, so its pole is exactly 1.")
    if plan.direct:
        found.append("The stable poles are in direct form, which takes the fewest additions.")
    elif plan.derivative:
        found.append(
            "The derivative is the difference between its input and a copy that follows it, so it is "
            "zero at rest and on the first step."
        )
    elif plan.sections:
        order = sum(1 if section.damping is None else 2 for section in plan.sections)
        poles = (
            "The stable pole is a low-pass section"
            if order == 1
            else f"The {order} stable poles are a cascade of low-pass sections"
        )
        found.append(f"{poles} of unit gain in delta form, so rounding cannot move the gain at rest.")
    if plan.observer:
        found.append(
            f"An observer form of order {len(plan.observer)} holds the poles that could wind up; "
            "any integrator is last, at exactly 1."
        )
    if plan.resonators:
        found.append(
            f"The poles that could wind up are {len(plan.resonators)} sections in parallel, one for each "
            "resonance or real pole, so rounding one section cannot detune another."
        )
    return found + _error_feedback(realization) or ["The controller is a gain, with no memory."]


def _error_feedback(realization: Realization) -> list[str]:
    carried = ", ".join(realization.program.compensated)
    return [f"Error feedback on {carried} keeps increments that are finer than the last bit."] * bool(carried)


def saturation_behaviour(realization: Realization) -> str:
    if realization.loops:
        return (
            "Saturation passes outward: while a loop is at a limit, the loops outside it do not integrate "
            "further in that direction."
        )
    plan = realization.structure
    if isinstance(plan, StateFeedbackPlan):
        return state_feedback.saturation_behaviour(plan)
    if plan.observer or plan.resonators or (plan.integral and plan.integral.gain != Affine()):
        return plan.integral.rule.value if plan.integral else ANTI_WINDUP
    return "The output saturates at its limits. This controller has nothing that could wind up."


def summary(realization: Realization) -> dict[str, Any]:
    """Plain data for JSON."""
    analysis, cycle = realization.analysis, realization.limit_cycle
    margins = analysis.margins
    return {
        "arithmetic": realization.arithmetic,
        "structure": structure(realization),
        "passed_over": list(realization.passed_over),
        "controller": {"num": list(realization.controller.num), "den": list(realization.controller.den)},
        "stable": analysis.stable if realization.design.has_plant else None,
        "margins": {
            key: getattr(margins, key) for key in ("gain", "gain_frequency", "phase", "phase_frequency")
        },
        "response_error": realization.response_error,
        "limit_cycle": cycle
        and {"plant_output": cycle.plant_output, "controller_output": cycle.controller_output},
        "refusal": realization.refusal,
        **({"loops": list(map(summary, realization.loops))} if realization.loops else {}),
    }
