"""The ports of a cascade, and of each of its loops alone."""

from collections.abc import Sequence
from dataclasses import replace

from bitloop.program.interface import Interface, Port, Role
from bitloop.program.link import link_port
from bitloop.realize.scaling import port, ports
from bitloop.spec import Spec
from bitloop.spec.loop_spec import LoopSpec
from bitloop.spec.naming import feedforward_name


def loop_ports(spec: Spec, format: str) -> tuple[tuple[Port, ...], Port]:
    """As `ports`. The output of an outer loop has the scale of the next loop's measurement."""
    inputs, output = ports(spec, format)
    if isinstance(spec, LoopSpec) and spec.drives:
        sensor = port("the next loop", Role.MEASUREMENT, spec.drives, format, "the next loop's measurement")
        output = link_port(sensor, spec.output.range)
    return inputs, output


def cascade_interface(name: str, loops: Sequence[Interface]) -> Interface:
    """The outermost loop's setpoint, each loop's measurement, each feedforward, and the actuator."""
    inputs = [loops[0].setpoint, *(replace(loop.measurements[0], name=loop.name) for loop in loops)]
    inputs += [
        replace(one, name=feedforward_name(loop.name))
        for loop in loops
        for one in loop.with_role(Role.FEEDFORWARD)
    ]
    return Interface(name, loops[0].format, tuple(inputs), loops[-1].output)
