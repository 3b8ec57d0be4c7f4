"""The ideal blocks before the controller: filters, ramp, feedforward, circle and deadband."""

from bitloop.lti import TransferFunction
from bitloop.simulate.ideal.equations import Equations, short_way
from bitloop.simulate.ideal.linear import linear_filter
from bitloop.synthesis import Design
from bitloop.synthesis.windup import pole_factors


def filtered(
    equations: Equations, name: str, model: TransferFunction | None, source: str, start: str, turn: float
) -> None:
    """`name` = `source` through the filter, if there is one, which starts at rest at `start`.

    On a circle of length `turn` the filter gets the distance travelled, which runs on from turn to turn.
    """
    if model is None:
        equations.both(f"{name} = {source}")
        return
    if turn:
        travelled = f"{name}_travelled"
        equations.state[travelled] = 0.0
        equations.begin(f"{travelled} = {start}")
        equations.both(f"{name}_input = {travelled} + {short_way(f'{source} - {travelled}', turn)}")
        equations.step.append(f"{travelled} = {name}_input")
        source = f"{name}_input"
    linear_filter(equations, f"{name}_filter", model.exact_num, pole_factors(model), source, start)
    equations.both(f"{name} = {name}_filter")


def setpoint_and_feedforward(equations: Equations, design: Design, reading: str) -> None:
    """Set `setpoint`, and `feedforward` if the spec has any. `reading` is the raw measurement."""
    spec, filters, turn, source = design.spec, design.filters, float(design.turn or 0), "v_setpoint"
    if spec.setpoint.rate_limit:
        step = spec.setpoint.rate_limit * spec.sample_time
        equations.state["ramp"] = 0.0
        equations.begin(f"ramp = {reading}")
        equations.both(
            f"ramped = ramp + min(max({short_way(f'{source} - ramp', turn)}, {-step!r}), {step!r})"
        )
        equations.step.append("ramp = ramped")
        source = "ramped"
    filtered(equations, "setpoint", filters.setpoint, source, reading, turn)
    parts = ["v_feedforward"] if spec.feedforward.range else []
    if filters.feedforward:
        start = reading if spec.setpoint.rate_limit or filters.setpoint else "setpoint"
        filtered(equations, "forward", filters.feedforward, "setpoint", start, turn)
        parts.append("forward")
    if parts:
        equations.state["feedforward"] = 0.0
        equations.both(f"feedforward = {' + '.join(parts)}")


def error(equations: Equations, design: Design) -> None:
    equations.both(f"error = {short_way('setpoint - measurement', float(design.turn or 0))}")
    if size := design.spec.controller.deadband:
        equations.both(f"error -= min(max(error, {-size!r}), {size!r})")
