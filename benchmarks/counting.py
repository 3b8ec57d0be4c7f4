"""Counts the cost of one step in an emulator, for the generated C and for the hand-written C in plain/."""

import random
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bitloop.build import Build
from bitloop.program.interface import Interface, layout
from bitloop.program.program import Program
from bitloop.program.runner import Action, Call, Steps
from bitloop.run.cost import Cost
from bitloop.run.targets import TargetRunner, open_target
from bitloop.simulate.fidelity import unpack
from bitloop.simulate.reference import Reference

CALLS = 200
PLAIN = Path(__file__).parent / "plain"
AGREEMENT = 0.02
"""How far the plain C's output may be from ours, as a share of its range. It rounds coarsely, and drifts."""


@dataclass(frozen=True)
class Setup:
    """A target, its compiler, and what is added to its flags."""

    target: str
    cc: str | None = None
    flags: str = ""

    def open(self, interface: Interface, folder: Path) -> TargetRunner:
        return open_target(self.target, interface, folder, self.cc, f"-ffp-contract=off {self.flags}")


def unsaturated(program: Program, split: bool = False) -> list[Action]:
    """From the middle of the output's range, the largest random errors that never reach a limit.

    Any further measurement and any feedforward stays in the middle of its range.
    """
    interface = program.interface
    sensor, (low, high) = interface.measurements[0].converter, interface.output.limits
    number = float if interface.setpoint.ctype.is_float else round
    span, level = sensor.high - sensor.low, sensor.argument(0.45 * sensor.low + 0.55 * sensor.high)
    moving = interface.setpoint, interface.measurements[0]
    rest = {port: number(sum(port.limits) / 2) for port in interface.ports} | dict.fromkeys(moving, level)
    start = layout(interface.procedures["resume"]).pack(*rest.values())
    for halvings in range(2, 24):
        draw, size = random.Random(0), span / 2**halvings
        centre = sensor.physical(level)
        rows = [
            rest | {port: sensor.argument(centre + draw.uniform(-size, size)) for port in moving}
            for _ in range(CALLS)
        ]
        packed = (layout(interface.inputs).pack(*map(row.get, interface.inputs)) for row in rows)
        steps = Steps(b"".join(packed), split)
        reference = Reference(program)
        reference.run(Call("resume", start))
        outputs = unpack(interface.record, reference.run(steps))["output"]
        if low < outputs.min() and outputs.max() < high:
            return [Call("init"), Call("resume", start), steps]
    raise RuntimeError(f"{interface.prefix} reaches a limit on any input")


def generated(build: Build, setup: Setup, split: bool = False) -> Cost:
    """The cost of the unsaturated steps, each of which must give the reference's bits."""
    program = build.realizations[0].program
    with tempfile.TemporaryDirectory() as scratch:
        build.write(Path(scratch))
        with setup.open(program.interface, Path(scratch)) as runner:
            reference = Reference(program)
            for action in unsaturated(program, split):
                if runner.run(action) != reference.run(action):
                    raise RuntimeError(f"{program.interface.prefix} is not bit-exact on {setup.target}")
            return runner.cost()


def plain(build: Build, setup: Setup) -> Cost:
    """The cost of the same steps in the plain C, which must be the same controller."""
    program = build.realizations[0].program
    interface, reference = replace(program.interface, state=()), Reference(program)
    with tempfile.TemporaryDirectory() as scratch:
        for kind, source in (("h", "plain.h"), ("c", f"{interface.format}.c")):
            Path(scratch, f"{interface.prefix}.{kind}").write_text(f'#include "{PLAIN / source}"\n')
        with setup.open(interface, Path(scratch)) as runner:
            *_, (theirs, ours) = [(runner.run(a), reference.run(a)) for a in unsaturated(program)]
            theirs = unpack(interface.record, theirs)["output"].astype(np.float64)
            ours = unpack(program.interface.record, ours)["output"]
            if np.abs(theirs - ours).max() > AGREEMENT * interface.output.span:
                raise RuntimeError(f"the plain {interface.prefix} is another controller on {setup.target}")
            return runner.cost()
