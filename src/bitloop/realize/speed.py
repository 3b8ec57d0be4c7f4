"""What `optimize = "speed"` tries before the usual realizations. The proof and the trial are the same."""

from collections.abc import Sequence

from bitloop.program.interface import CType, Port
from bitloop.realize.arithmetic import Arithmetic
from bitloop.realize.controller.direct_form import in_direct_form
from bitloop.realize.controller.structure import Structure
from bitloop.realize.fixed import Fixed
from bitloop.realize.state_feedback.plan import StateFeedbackPlan
from bitloop.realize.upper_word import UpperWord

Plan = Structure | StateFeedbackPlan

RESPONSE_ERROR = {"q15": 2**-9, "q31": 2**-10, "f32": 2**-16, "f64": 2**-30}
"""The most by which the frequency response of a cheaper realization may be off."""


def cheaper(plan: Plan, usual: Sequence[Arithmetic], sensor: Port) -> list[tuple[Plan, Arithmetic]]:
    """From the cheapest on. `usual` are the arithmetics that are tried without `optimize`."""
    is_float = sensor.ctype.is_float
    direct = in_direct_form(plan, is_float) if isinstance(plan, Structure) and not sensor.period else None
    if is_float:
        return [(direct, usual[0])] if direct else []
    short = [arithmetic for arithmetic in usual if arithmetic.short_operands]
    coarse = [Fixed(CType.I32, 9)] if short and sensor.ctype.bits == 16 else []
    return [(one, a) for a in (*coarse, *short, UpperWord()) for one in filter(None, (direct, plan))]
