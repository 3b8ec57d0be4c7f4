"""The checks of state feedback that need the rest of its spec."""

from typing import TYPE_CHECKING

from bitloop.spec.controllers import StateFeedback
from bitloop.spec.problem import Problem, under

if TYPE_CHECKING:
    from bitloop.spec.spec import Spec

_NO_MEANING = {
    "deadband": "it acts on the states, not on an error",
    "tunable": "a factor on the gains would move all the poles that were designed",
    "filter": "the design would not know its lag. A slower observer filters more",
    "wrap": "a linear model holds only near its operating point. Unwrap the reading before step",
}


def check_state_feedback(spec: "Spec") -> None:
    """Refuse a plant that does not suit the gains, and keys that have no meaning for state feedback."""
    keys, signals = spec.controller, spec.measurements
    if not isinstance(keys, StateFeedback) or spec.plant is None:
        return
    if not spec.plant.A:
        raise Problem("must be in state space for state feedback. Give A, B and C.", "plant")
    with under("controller"):
        keys.check_sizes(len(spec.plant.A), len(signals))
        _refuse(keys, "deadband", "tunable")
        for key in ("integral_limit", "external_saturation"):
            if getattr(keys, key) and not keys.integral:
                raise Problem("has no effect without an integral. Set integral = true, or remove it.", key)
    for index, signal in enumerate(signals):
        with under("measurement", *[index] * (len(signals) > 1)):
            _refuse(signal, "filter", "wrap")


def _refuse(table: object, *keys: str) -> None:
    for key in keys:
        if getattr(table, key):
            raise Problem(f"is not for state feedback, because {_NO_MEANING[key]}. Remove it.", key)
