"""The plant and the controller as the page states them."""

from typing import Any

from bitloop.lti import TransferFunction, as_transfer_function
from bitloop.lti.polynomial import deflate
from bitloop.realize.describe import difference_equation
from bitloop.realize.state_feedback.describe import law_in_words
from bitloop.review.page import wording
from bitloop.review.page.wording import number, quantity
from bitloop.spec import Compensator, Deadbeat
from bitloop.spec.controllers.base import ControllerTable
from bitloop.synthesis import Design, PidLaw
from bitloop.synthesis.state_feedback.law import StateFeedbackLaw
from bitloop.synthesis.step_words import left_out_of_linear_figures, step_in_words


def loop_summary(design: Design) -> dict[str, Any]:
    spec, keys = design.spec, design.spec.controller
    plants = [as_transfer_function(spec.plant_model()), design.plant] if spec.plant else []
    given = [as_transfer_function(keys.model())] if isinstance(keys, Compensator) else []
    family, settings = _controller(design)
    found: dict[str, Any] = {
        "family": family,
        "settings": settings,
        "whole_step": list(step_in_words(design)),
        "left_out": left_out_of_linear_figures(design),
        "operating_point": _operating_point(design),
        "plant": [_model("P", m) for m in plants if m is design.plant or not m.sample_time],
        "controller": [_model("C", m) for m in (*(m for m in given if not m.sample_time), design.controller)],
        "equation": [wording.signs(term) for term in difference_equation(design)],
    }
    if isinstance(design.law, StateFeedbackLaw):
        found |= {"controller": [], "equation": []}
        found["law"] = [wording.signs(text) for text in law_in_words(spec, design.law)]
    return {"law": []} | found


def _operating_point(design: Design) -> str:
    """Empty if the plant rests at zero."""
    spec, plant = design.spec, design.sampled_plant
    if not plant.input_offset and not plant.output_offsets[0]:
        return ""
    output = quantity(plant.input_offset, spec.output.unit, 6)
    return f"an output of {output} holds it at {quantity(plant.output_offsets[0], spec.measurement.unit, 6)}"


def _model(name: str, model: TransferFunction) -> dict[str, Any]:
    """Dead time stands as a factor of its own. Coefficients in z need more digits to place a root."""
    sampled = model.sample_time is not None
    variable, digits = ("z", 9) if sampled else ("s", 6)
    late = max(0, min(deflate(model.exact_den, 0)[1], len(model.den) - len(model.num))) if sampled else 0
    return {
        "name": name,
        "variable": variable,
        "num": wording.polynomial(model.num, variable, digits),
        "den": wording.polynomial(model.den[: len(model.den) - late], variable, digits),
        "samples_late": late,
        "delay": model.delay,
    }


def _controller(design: Design) -> tuple[str, list[tuple[str, str]]]:
    """What to call it, and its settings."""
    keys, law = design.spec.controller, design.law
    if isinstance(law, PidLaw):
        gains = {"kp": law.kp, "ki": law.ki, "kd": law.kd}
        settings = [(name, number(gain, 6)) for name, gain in gains.items() if gain]
        settings += [
            (f"{name} may be tuned", f"{number(low)} to {number(high)}")
            for name, (low, high) in law.tunable.items()
        ]
        stated = keys.model_fields_set - {"type", *ControllerTable.model_fields, *gains} | {
            "form",
            "anti_windup",
        }
        settings += [_setting(keys, key) for key in type(keys).model_fields if key in stated]
        return f"{''.join(name[1] for name, gain in gains.items() if gain).upper()} controller", settings
    if isinstance(law, StateFeedbackLaw):
        return "State feedback", []
    if isinstance(keys, Deadbeat) and design.deadbeat:
        settings = [_setting(keys, key) for key in ("variant", "input", "extra_samples")]
        return "Deadbeat controller", [
            *settings,
            ("samples to settle", str(design.deadbeat.settling_samples)),
        ]
    stated = {"method", *keys.model_fields_set} if getattr(keys, "domain", "") == "s" else set()
    return "Compensator", [_setting(keys, key) for key in ("method", "prewarp") if key in stated]


def _setting(keys: object, key: str) -> tuple[str, str]:
    value = getattr(keys, key)
    units = {"crossover": "rad/s", "prewarp": "rad/s", "phase_margin": "deg"}
    unit = "s" if key in ("ti", "td") or key.endswith("_time") else units.get(key, "")
    return key.replace("_", " "), value.replace("_", " ") if isinstance(value, str) else quantity(
        value, unit, 6
    )
