"""The ideal cascade: the ideal controller of each loop, at its own rate."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from bitloop.program.interface import Port, Role
from bitloop.program.link import link_port
from bitloop.simulate.ideal.equations import short_way
from bitloop.simulate.loop import Stepper
from bitloop.simulate.setters import cascade_setters, physical_setters
from bitloop.simulate.translate import indent
from bitloop.spec.loop_spec import action_of
from bitloop.spec.naming import feedforward_name
from bitloop.synthesis import Design, LoopDesign

SingleLoop = Callable[[Design, Sequence[Port], Port], Stepper]


def cascade(design: Design, inputs: Sequence[Port], output: Port, single: SingleLoop) -> Stepper:
    """The setpoints between the loops have their limits from the format, but they are not rounded."""
    by_name = {port.name: port for port in inputs}
    sensors = [by_name[loop.name] for loop in design.loops]
    outputs = [
        link_port(sensor, loop.design.spec.output.range)
        for loop, sensor in zip(design.loops, sensors[1:], strict=False)
    ]
    loops = [
        _Loop(index, loop, by_name, port, single)
        for index, (loop, port) in enumerate(zip(design.loops, [*outputs, output], strict=True))
    ]
    step, resume = list[str](), ["cascade_count = 0"]
    for index, loop in enumerate(loops):
        inside = loops[index + 1 :]
        # A loop is at a limit if it is itself, or else if what it drives was at its last step.
        external = f"{loop.own}blocked" if loop.design.spec.controller.external_saturation else "0"
        blocked = f"{inside[0].own}cut" if inside else external
        told = loop.call("saturated", {"direction": blocked}) if inside else []
        cut = f"{loop.cut} or {loop.action} * {blocked}"
        step += [f"if not cascade_count % {loop.every}:", *indent([*told, *loop.step, cut])]
        resume += loop.call("resume", {"output": f"v_{inside[0].name}" if inside else "v_output"})
        resume += [
            f"{loop.own}cut = 0",
            *(loop.preview() if inside else [f"{loop.own}result = {loop.own}manual"]),
        ]
    step.append(f"cascade_count = (cascade_count + 1) % {loops[0].every}")
    valid = " and ".join(
        f"{one.valid[0] - sensor.converter.slack!r} <= v_{one.name} <= "
        f"{one.valid[1] + sensor.converter.slack!r}"
        for one, sensor in zip(design.spec.measurements, sensors, strict=True)
        if one.valid
    )
    if valid:
        step, resume = ([f"if {valid}:", *indent(lines)] for lines in (step, resume))
    procedures: dict[str, Sequence[str]] = {"resume": resume}
    for loop in loops:
        own = {setter.name: setter for setter in physical_setters(loop.design)}
        for name, setter in cascade_setters(own.values(), loop.name, loop is loops[-1]).items():
            pairs = zip(own[name].arguments, setter.arguments, strict=True)
            procedures[setter.name] = loop.call(name, {a.name: f"v_{b.name}" for a, b in pairs})
    held = loops[-1].own
    if "limit" in procedures:
        procedures["limit"] = [
            *procedures["limit"],
            f"{held}result = min(max({held}result, {held}low), {held}high)",
        ]
    state = {"cascade_count": 0} | {name: value for loop in loops for name, value in loop.state.items()}
    return Stepper([*step, f"result = {held}result"], state, procedures=procedures)


class _Loop:
    """One loop's statements. Its variables begin with `own`, and its output stays in `own` + "result"."""

    def __init__(
        self, index: int, loop: LoopDesign, ports: dict[str, Port], output: Port, single: SingleLoop
    ) -> None:
        self.name, self.every, self.design, self.own = loop.name, loop.every, loop.design, f"loop{index}_"
        self.action = action_of(loop.design.spec)
        sensor, spec = ports[loop.name], loop.design.spec
        inputs = [replace(sensor, name="setpoint", role=Role.SETPOINT), replace(sensor, name="measurement")]
        if feedforward := ports.get(feedforward_name(loop.name)):
            inputs.append(replace(feedforward, name="feedforward"))
        self._inputs = {
            "setpoint": f"loop{index - 1}_result" if index else "v_setpoint",
            "measurement": f"v_{loop.name}",
            "feedforward": f"v_{feedforward_name(loop.name)}",
        }
        # The cascade tests the readings of all loops together.
        unchecked = spec.model_copy(
            update={"measurement": spec.measurement.model_copy(update={"valid": None})}
        )
        self._stepper = single(replace(loop.design, spec=unchecked), inputs, output)
        self.step = self._renamed(self._stepper.lines, {})
        self._dynamic = dict(
            zip(self._renamed(self._stepper.state, {}), self._stepper.state.values(), strict=True)
        )
        first = output.converter.quantize(0.0)
        self.state = self._dynamic | {f"{self.own}result": first, f"{self.own}cut": 0}

    @property
    def cut(self) -> str:
        """After its step, note the direction in which it could not follow its setpoint."""
        spec, own = self.design.spec, self.own
        found = f"{self.action} * (({own}demand > {own}result) - ({own}demand < {own}result))"
        if spec.setpoint.rate_limit:
            left = short_way(f"{self._inputs['setpoint']} - {own}ramp", float(self.design.turn or 0))
            rounding = 1e-9 * spec.setpoint.rate_limit * spec.sample_time
            found += f" or ({left} > {rounding!r}) - ({left} < {-rounding!r})"
        return f"{own}cut = {found}"

    def call(self, function: str, arguments: dict[str, str]) -> list[str]:
        """Nothing, if the loop has no such function."""
        return self._renamed(self._stepper.procedures.get(function, ()), arguments)

    def preview(self) -> list[str]:
        """Find the output of the next step, and leave the state as it is."""
        names = ", ".join(self._dynamic)
        return [f"cascade_saved = {names}", *self.step, f"{names} = cascade_saved"]

    def _renamed(self, lines: Iterable[str], arguments: dict[str, str]) -> list[str]:
        given = self._inputs | arguments

        def rename(word: re.Match[str]) -> str:
            return f"({given[word[1]]})" if word[1] else self.own + (word[2] or "result")

        return [re.sub(r"\b(?:v_(\w+)|ideal_(\w+)|result\b)", rename, line) for line in lines]
