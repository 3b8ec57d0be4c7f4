"""Instructions for one step of the generated C, against CMSIS-DSP's. docs/performance.md has the method."""

import random
import statistics
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks import SPECS
from bitloop.build import Build
from bitloop.cli.common import say, table
from bitloop.program.interface import layout
from bitloop.program.program import Program
from bitloop.program.runner import Action, Call, Steps
from bitloop.run.cost import Cost
from bitloop.run.targets import open_target
from bitloop.simulate.fidelity import unpack
from bitloop.simulate.reference import Reference
from bitloop.simulate.stress import stress
from bitloop.spec import Spec, load

CORES = ("cortex-m0plus", "cortex-m4f")
CALLS = 200

CMSIS_DSP = {
    ("pid", "q15"): (55, 31, 96),
    ("pid", "q31"): (185, 26, 92),
    ("pid", "f32"): (749, 25, 116),
    ("buck", "q15"): (193, 81, 388),
    ("buck", "q31"): (393, 85, 274),
    ("buck", "f32"): (1143, 56, 212),
    ("servo", "q15"): (321, 122, 388),
    ("servo", "q31"): (723, 138, 274),
    ("servo", "f32"): (2097, 87, 212),
}
"""Instructions on each core, and bytes of code on the Cortex-M4F."""


def unsaturated(program: Program, split: bool = False) -> list[Action]:
    """From the middle of the output's range, the largest random errors that never reach a limit."""
    interface, sensor, (low, high) = (
        program.interface,
        program.interface.measurements[0].converter,
        program.interface.output.limits,
    )
    number = float if interface.setpoint.ctype.is_float else round
    span, level = sensor.high - sensor.low, sensor.argument(0.45 * sensor.low + 0.55 * sensor.high)
    start = layout(interface.procedures["resume"]).pack(level, level, number((low + high) / 2))
    for halvings in range(2, 24):
        draw, size = random.Random(0), span / 2**halvings
        centre = sensor.physical(level)
        pairs = [
            [sensor.argument(centre + draw.uniform(-size, size)) for _ in range(2)] for _ in range(CALLS)
        ]
        steps = Steps(b"".join(layout(interface.inputs).pack(*pair) for pair in pairs), split)
        reference = Reference(program)
        reference.run(Call("resume", start))
        outputs = unpack(interface.record, reference.run(steps))["output"]
        if low < outputs.min() and outputs.max() < high:
            return [Call("init"), Call("resume", start), steps]
    raise RuntimeError(f"{interface.prefix} reaches a limit on any input")


def measure(
    spec: Spec, format: str, target: str, inputs: Callable[[Program], list[Action]] = unsaturated
) -> Cost:
    """The cost of these steps, each of which must give the reference's bits."""
    build = Build.of(spec, [format])
    program = build.realizations[0].program
    with tempfile.TemporaryDirectory() as scratch:
        build.write(Path(scratch))
        with open_target(target, program.interface, Path(scratch), cflags="-ffp-contract=off") as runner:
            runner.reset_cost(every_step=True)
            reference = Reference(program)
            for action in inputs(program):
                if runner.run(action) != reference.run(action):
                    raise RuntimeError(f"{program.interface.prefix} is not bit-exact on {target}")
            return runner.cost()


def against_cmsis() -> dict[tuple[str, str], tuple[float, float, int]]:
    """Our figures for each row of `CMSIS_DSP`."""
    found = {}
    for name, format in CMSIS_DSP:
        small, large = (measure(load(SPECS / f"{name}.toml"), format, core) for core in CORES)
        assert small.mean is not None and large.mean is not None
        found[name, format] = small.mean, large.mean, large.step_bytes
    return found


def main() -> None:
    rows, ratios = [["spec", "format", *CORES, "bytes on M4F", "worst", "to output"]], []
    for (name, format), ours in against_cmsis().items():
        spec, theirs = load(SPECS / f"{name}.toml"), CMSIS_DSP[name, format]
        ratios += [ours[0] / theirs[0], ours[1] / theirs[1]]
        worst = (measure(spec, format, core, stress).worst for core in CORES)
        split = spec.replace(split_step=True)
        early = (measure(split, format, core, partial(unsaturated, split=True)).output_mean for core in CORES)
        cells = [f"{a:.0f} / {b} = {a / b:.2f}" for a, b in zip(ours[:2], theirs, strict=False)]
        pairs = (", ".join(f"{count:.0f}" for count in counts) for counts in (worst, early))
        rows.append([name, format, *cells, f"{ours[2]} / {theirs[2]}", *pairs])
    say("Instructions for one step, counted in an emulator: ours / CMSIS-DSP's", "", *table(rows), "")
    say(f"geometric mean {statistics.geometric_mean(ratios):.3f}, worst cell {max(ratios):.2f}")


if __name__ == "__main__":
    main()
