"""The comment at the top of the header: the design as it was given, and how the C computes it."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence

from bitloop.lti import TransferFunction
from bitloop.realize.describe import difference_equation, saturation_behaviour, structure
from bitloop.realize.realization import Realization
from bitloop.realize.state_feedback.describe import law_in_words
from bitloop.spec.loop_spec import LoopSpec
from bitloop.synthesis import Design
from bitloop.synthesis.law import PidLaw
from bitloop.synthesis.state_feedback.law import StateFeedbackLaw
from bitloop.templating import comment

Paragraph = tuple[str, list[str]]
"""A Doxygen command with its title, and the lines that follow."""


def description(realization: Realization) -> Iterator[Paragraph]:
    design, program = realization.design, realization.program
    if not design.has_plant:
        yield "warning", ["The spec has no plant, so the closed loop was not checked. It may be unstable."]
    elif not design.analysis.stable:
        yield "warning", ["With the plant in the spec, the closed loop is UNSTABLE."]
    for warning in realization.warnings:
        yield "warning", wrapped(f"{warning}.")
    if design.loops:
        yield "par Cascade", wrapped(*_cascade(design), saturation_behaviour(realization), *program.notes)
    for loop in realization.loops or [realization]:
        of_loop = f' of loop "{loop.design.spec.name}"' if design.loops else ""
        yield f"par Design{of_loop}", _design(loop.design)
        notes = (note for note in loop.program.notes if not design.loops or note not in program.notes)
        yield f"par Structure{of_loop}", wrapped(*structure(loop), saturation_behaviour(loop), *notes)
    rounding = (
        f"Each operation rounds to nearest, and none is fused ({realization.arithmetic})."
        if program.interface.output.ctype.is_float
        else f"The step uses {realization.arithmetic}. The output rounds to nearest, halves upward."
    )
    accuracy = (
        "On a grid of frequencies, the response differs from the design's by "
        f"{realization.response_error:.2g} of its gain at most. In a notch that is the gain beside the notch,"
        " and a gain counts as no more than 60 dB below the gain at the crossover."
    )
    yield "par Rounding", wrapped(rounding, accuracy)
    bounds = wrapped(
        f"After {program.interface.prefix}_init, for any sequence of calls with any arguments, no operation "
        "overflows, the output is within its range, and each member of the state is within its bounds."
    )
    for e in program.ellipses:
        xy = f"{'-' if e.xy < 0 else '+'} {abs(float(2 * e.xy))}"
        bounds.append(f"With x = {e.x} and y = {e.y}, which rotate, this sum never exceeds 1:")
        bounds.append(f"  {float(e.xx)} x^2 {xy} x y + {float(e.yy)} y^2")
    yield "par Proven bounds", bounds
    yield "note", ["No function may interrupt another on the same state."]


def wrapped(*sentences: str) -> list[str]:
    return textwrap.wrap(comment(" ".join(sentences)), 96, break_on_hyphens=False)


def _cascade(design: Design) -> Iterator[str]:
    for loop, inner in zip(design.loops, [*design.loops[1:], None], strict=True):
        rate = "on every step" if loop.every == 1 else f"once in {loop.every} steps"
        result = f'the setpoint of loop "{inner.name}"' if inner else "the output"
        yield f'Loop "{loop.name}" runs {rate}, and gives {result}.'
    yield "All run on the first step after init or resume, the outermost first."


def _design(design: Design) -> list[str]:
    law, given = design.law, design.spec.canonical()
    if isinstance(design.spec, LoopSpec) and design.spec.drives:  # the cascade sets this, and not the user
        given["controller"].pop("external_saturation", None)
    lines = ["The spec gives:", *_code(_keys("controller", given["controller"]))]
    for table in ("setpoint", "measurement", "feedforward", "output"):
        lines[-1:-1] = _code(_keys(table, given.get(table, {})))[1:-1]
    if isinstance(law, PidLaw):
        gains = ", ".join(f"{name} = {float(getattr(law, name)):.9g}" for name in ("kp", "ki", "kd"))
        lines += wrapped(f"That is kp + ki/s + kd*s with {gains}.")
    elif isinstance(law, StateFeedbackLaw):
        lines += wrapped("That is", ". ".join(law_in_words(design.spec, law)) + ".")
    else:
        for variable, model in (("s (rad/s)", design.prototype), ("z", law.controller)):
            lines += wrapped(_roots(variable, model)) if model else []
    if design.spec.compute_delay:
        delay = design.spec.compute_delay
        lines.append(f"The design counts on the output acting {delay:g} sample after the measurement.")
    if isinstance(law, StateFeedbackLaw):
        return lines
    lines += wrapped(
        "Without saturation, with setpoint r, measurement y, e = r - y and output u in physical units, "
        "and with the gains that init sets:"
    )
    return lines + _code(_filled(difference_equation(design)))


def _code(lines: Iterable[str]) -> list[str]:
    return ["@code", *(f"  {comment(line)}" for line in lines), "@endcode"]


def _keys(path: str, value: object) -> Iterator[str]:
    """The dotted keys of TOML."""
    if isinstance(value, dict):
        for key, entry in value.items():
            yield from _keys(f"{path}.{key}", entry)
    elif path == "measurement" and isinstance(value, list):
        for entry in value:
            yield from _keys(entry["name"], {key: one for key, one in entry.items() if key != "name"})
    else:
        yield from _filled(f"{path} = {_value(value)}".split(" "))


def _value(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {_value(entry)}' for key, entry in value.items())}}}"
    if isinstance(value, str):
        top, _, bottom = value.partition("/")
        exact = top.lstrip("-").replace(".", "").isdecimal() and (bottom.isdecimal() or not bottom)
        return f"{int(top) / int(bottom or 1):.12g}" if exact and "." not in top else f'"{value}"'
    return str(value).lower() if isinstance(value, bool) else f"{value:.12g}"


def _roots(variable: str, model: TransferFunction) -> str:
    def listed(roots: Sequence[complex]) -> str:
        shown = (f"{r.real:.6g}" + (f" +/- {r.imag:.6g}j" if r.imag else "") for r in roots if r.imag >= 0)
        return ", ".join(shown) or "none"

    return f"In {variable}, the zeros are: {listed(model.zeros())}. The poles are: {listed(model.poles())}."


def _filled(terms: Sequence[str]) -> list[str]:
    lines = [terms[0]]
    for term in terms[1:]:
        if len(lines[-1]) + len(term) > 90:
            lines.append("    ")
        lines[-1] += f" {term}"
    return lines
