"""The ideal blocks around the controller: limits that move, and readings that are not valid."""

from collections.abc import Sequence

from bitloop.program.interface import Port
from bitloop.simulate.ideal.equations import Equations
from bitloop.spec import Spec


def before_controller(equations: Equations, spec: Spec, output: Port) -> None:
    """Set `low` and `high` for this step, and `manual`."""
    actuator = output.converter
    low, high = actuator.quantize(actuator.low), actuator.quantize(actuator.high)
    equations.state |= {"low": low, "high": high, "last": min(max(0.0, low), high)}
    equations.resume += ["manual = min(max(v_output, low), high)", "last = manual"]
    if spec.output.adjustable:
        first, second = (f"min(max(v_{name}, {low!r}), {high!r})" for name in ("low", "high"))
        ends = [f"high = {second}", f"low = min({first}, high)"]
        equations.setters["limit"] = [*ends, "last = min(max(last, low), high)"]
    if spec.output.rate_limit:
        step = spec.output.rate_limit * spec.sample_time
        equations.step += [
            "least, most = low, high",
            f"low, high = max(low, last - {step!r}), min(high, last + {step!r})",
        ]
    if spec.controller.external_saturation:
        equations.state["blocked"] = 0.0
        equations.setters["saturated"] = ["blocked = v_direction"]


def after_controller(equations: Equations, spec: Spec, measurements: Sequence[Port]) -> None:
    """Keep the output, and put all the statements under the test of the readings."""
    tests = []
    for port, signal in zip(measurements, spec.measurements, strict=True):
        if signal.valid:
            (low, high), slack = signal.valid, port.converter.slack
            tests.append(f"{low - slack!r} <= v_{port.name} <= {high + slack!r}")
    equations.step += ["low, high = least, most"] if spec.output.rate_limit else []
    equations.step += ["last = result"] if spec.output.rate_limit or tests else []
    equations.step += ["begun = 1"] if "begun" in equations.state else []
    if tests:
        valid = f"if {' and '.join(tests)}:"
        equations.step[:] = [valid, *(f"    {line}" for line in equations.step), "else: result = last"]
        equations.resume[:] = [valid, *(f"    {line}" for line in equations.resume)]
