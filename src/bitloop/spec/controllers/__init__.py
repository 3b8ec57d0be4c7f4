"""The `[controller]` table. Each family has one module here, and one entry in `FAMILIES`."""

from bitloop.spec.controllers.base import type_word
from bitloop.spec.controllers.corners import Lead, Type2, Type3
from bitloop.spec.controllers.deadbeat import Deadbeat
from bitloop.spec.controllers.pid import Pid
from bitloop.spec.controllers.resonant import Resonance, Resonant
from bitloop.spec.controllers.state_feedback import Observer, StateFeedback
from bitloop.spec.controllers.transfer_function import Compensator
from bitloop.spec.problem import Problem, listed, shown, under
from bitloop.spec.system import is_model
from bitloop.spec.table import as_mapping
from bitloop.spec.values import folded

__all__ = [
    "FAMILIES",
    "Compensator",
    "Controller",
    "Deadbeat",
    "Lead",
    "Observer",
    "Pid",
    "Resonance",
    "Resonant",
    "StateFeedback",
    "Type2",
    "Type3",
    "controller_table",
]

Controller = Pid | Compensator | Deadbeat | Type2 | Type3 | Lead | Resonant | StateFeedback

FAMILIES: dict[str, type[Controller]] = {
    "pid": Pid,
    "transfer_function": Compensator,
    "deadbeat": Deadbeat,
    "type2": Type2,
    "type3": Type3,
    "lead": Lead,
    "resonant": Resonant,
    "state_feedback": StateFeedback,
}
"""The table for each value of `type`."""


def controller_table(value: object) -> Controller:
    """The controller that a table's `type` names."""
    if isinstance(value, Controller):
        return value
    if is_model(value):
        return Compensator(value)
    keys = as_mapping(value, 'type = "pid"')
    kinds = [kind for key, kind in keys.items() if folded(str(key)) == "type"]
    with under("type"):
        if not kinds:
            raise Problem(f"is missing. Add type = {listed(map(shown, FAMILIES))}.")
        kind = type_word(*FAMILIES)(kinds[0])
    for key in keys:
        owners = [
            name for name, family in FAMILIES.items() if folded(str(key)) in map(folded, family.model_fields)
        ]
        if owners and kind not in owners and folded(str(key)) != "sampletime":
            raise Problem(
                f'is a key of type = "{owners[0]}", not of "{kind}". Remove it, or change type.', str(key)
            )
    return FAMILIES[kind].of(keys)
