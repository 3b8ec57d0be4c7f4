"""What stands around the controller in its step, in words, for the terminal and the report."""

from collections.abc import Iterator

from bitloop.lti import TransferFunction
from bitloop.synthesis.result import Design


def step_in_words(design: Design) -> Iterator[tuple[str, str]]:
    """Each key of the whole control step that is used, and what it does, in the order of the step."""
    spec, filters = design.spec, design.filters
    measurement, output, controller = spec.measurement, spec.output, spec.controller

    def amount(value: float, unit: str) -> str:
        return f"{value:.6g} {unit}".rstrip()

    def span(ends: tuple[float, float], unit: str) -> str:
        return f"{ends[0]:.6g} to {amount(ends[1], unit)}"

    def rate(limit: float, unit: str) -> str:
        return f"at most {amount(limit, unit)} a second, or {amount(limit * spec.sample_time, unit)} a sample"

    for signal in spec.measurements:
        if signal.valid:
            yield (
                f"{signal.name}.valid",
                f"a reading outside {span(signal.valid, signal.unit)} holds the output",
            )
    if design.turn:
        turn = f"{float(design.turn):.10g} {measurement.unit}".rstrip()
        yield "measurement.wrap", f"errors go the short way, and one turn is {turn}"
    if filters.measurement:
        yield "measurement.filter", f"{_in_z(filters.measurement)}; it counts in the margins"
    if spec.setpoint.rate_limit:
        yield "setpoint.rate_limit", rate(spec.setpoint.rate_limit, measurement.unit)
    if filters.setpoint:
        yield "setpoint.filter", _in_z(filters.setpoint)
    if controller.deadband:
        yield (
            "controller.deadband",
            f"an error of up to {amount(controller.deadband, measurement.unit)} counts as 0",
        )
    if controller.integral_limit:
        yield "controller.integral_limit", span(controller.integral_limit, output.unit)
    if controller.external_saturation:
        yield "controller.external_saturation", "saturated stops the integration in one direction"
    if "gain" in controller.tunable:
        yield "controller.tunable.gain", f"tune sets a factor of {span(controller.tunable['gain'], '')}"
    if not controller.bumpless:
        yield "controller.tunable.bumpless", "false, so new gains act at once"
    if spec.feedforward.range:
        yield "feedforward.range", f"step takes {span(spec.feedforward.range, output.unit)}, and adds it"
    if filters.feedforward:
        yield "feedforward.tf", f"{_in_z(filters.feedforward)}, from the setpoint"
    if output.adjustable:
        yield "output.adjustable", f"limit moves the limits within {span(output.range, output.unit)}"
    if output.rate_limit:
        yield "output.rate_limit", rate(output.rate_limit, output.unit)


def left_out_of_linear_figures(design: Design) -> str:
    """A sentence on the keys that margins and step figures do not see. Empty if there are none."""
    keys = [
        key for key, _ in step_in_words(design) if key.endswith(("rate_limit", "deadband", "integral_limit"))
    ]
    return f"The linear figures leave out {', '.join(keys)}. Scenarios include them." if keys else ""


def _in_z(model: TransferFunction) -> str:
    num, den = (", ".join(f"{c:.9g}" for c in polynomial) for polynomial in (model.num, model.den))
    return f"in z, num [{num}], den [{den}]"
