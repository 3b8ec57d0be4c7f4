"""The checks of a spec that has no `[plant]`."""

from typing import TYPE_CHECKING

from bitloop.spec.plant import Plant
from bitloop.spec.problem import Problem, shown

if TYPE_CHECKING:
    from bitloop.spec.spec import Spec

ADD_PLANT = f"Add a [plant], with keys such as {Plant.example}, or get one from a log with bitloop fit"

_OF_THE_CODE = ("step_cost",)
"""The keys of `[require]` that do not depend on the loop."""


def check_without_plant(spec: "Spec") -> None:
    """Refuse each key that needs a plant, so that no requirement passes without having been judged."""
    if key := spec.controller.plant_key:
        given = f"{key} = {shown(spec.controller.type)}" if key == "type" else key
        raise Problem(f"is missing, and {given} in [controller] needs it. {ADD_PLANT}.", "plant")
    needs = f"cannot be used without a plant. {ADD_PLANT}. Otherwise remove this key."
    for key, limit in spec.require:
        if limit is not None and key not in _OF_THE_CODE:
            raise Problem(needs, "require", key)
    for index, scenario in enumerate(spec.scenarios):
        for key in ("require", "disturbance"):
            if key in scenario.model_fields_set:
                raise Problem(needs, "scenario", index, key)
