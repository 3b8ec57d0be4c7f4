"""What a cascade costs, beside its loops alone. docs/performance.md has the method."""

import resource
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import bitloop
from benchmarks import SPECS
from bitloop.cli.common import say, table
from bitloop.run.cost import Cost

DRIVE = SPECS / "tool" / "three_loops.toml"
FORMATS = ("q15", "q31", "f32")
TARGETS = ("cortex-m0plus", "cortex-m4f")
ROUNDS = 5


def alone(design: bitloop.Design, told: bool) -> Iterator[bitloop.Spec]:
    """Each loop as a spec of its own, on the plant that it sees. `told` keeps `external_saturation`."""
    for loop in design.loops:
        spec = loop.design.spec
        keys = {
            key: getattr(spec, key) for key in ("name", "compute_delay", "plant", "measurement", "output")
        }
        controller = spec.controller.replace(external_saturation=told and spec.controller.external_saturation)
        yield bitloop.Spec(sample_time=spec.period, controller=controller, **keys)


def costs(spec: bitloop.Spec) -> dict[tuple[str, str], Cost]:
    runs = bitloop.verify(spec, formats=FORMATS, targets=TARGETS).runs
    return {(run.target, run.format): run.cost for run in runs if run.cost}


def step_costs() -> list[list[str]]:
    design = bitloop.design(DRIVE)
    whole, (plain, told) = costs(design.spec), ([*map(costs, alone(design, t))] for t in (False, True))
    rows = [
        ["target", "format", "mean", "dearest", "bound", "its loops' bounds", "ratio", "never told", "ratio"]
    ]
    for key, cost in sorted(whole.items()):
        sums = [sum(one[key].bound for one in loops) for loops in (told, plain)]
        figures = (text for total in sums for text in (str(total), f"{cost.bound / total:.2f}"))
        rows.append([*key, f"{cost.mean:.1f}", str(cost.worst), str(cost.bound), *figures])
    return rows


def processor_seconds(spec: Path) -> float:
    """Of `bitloop verify` from a cold start, with the compiler's."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "bitloop", "verify", spec], capture_output=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def verify_times() -> list[list[str]]:
    head, *loops = DRIVE.read_text("utf-8").split("[[loop]]\n")
    with tempfile.TemporaryDirectory() as scratch:
        current = Path(scratch, "current.toml")
        current.write_text(head + loops[-1].partition("\n")[2], "utf-8")
        rounds = [[processor_seconds(spec) for spec in (current, DRIVE)] for _ in range(ROUNDS)]
    one, three = map(statistics.median, zip(*rounds, strict=True))
    return [
        ["verify", "seconds", "ratio"],
        ["the current loop", f"{one:.2f}", ""],
        ["three loops", f"{three:.2f}", f"{three / one:.2f}"],
    ]


if __name__ == "__main__":
    say(*table(step_costs()), "", *table(verify_times()))
