"""The speed and the memory of `bitloop verify`, as whole processes. docs/performance.md has the method."""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import bitloop
from benchmarks import SETPOINTS, SPECS
from bitloop.cli.common import say, table

EXAMPLES = sorted((SPECS.parents[1] / "firmware_examples").glob("*/*.toml"))
ROUNDS = 5
"""Ours and the peer take turns, so that a machine whose speed drifts treats both alike."""


def process(*arguments: object) -> tuple[float, float]:
    """The seconds of a Python process, and the megabytes of the largest process that it took."""
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"failed: {arguments}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def long_run(samples: int, format: str) -> tuple[float, float]:
    steps = [[k * samples / 4000, level] for k, level in enumerate(SETPOINTS)]
    scenario = f'\n[[scenario]]\nname = "long"\nsamples = {samples}\nsetpoint = {steps}\n'
    with tempfile.TemporaryDirectory() as scratch:
        spec = Path(scratch, "pid.toml")
        spec.write_text((SPECS / "pid.toml").read_text() + scenario)
        return process("-m", "bitloop", "verify", spec, "--format", format)


def throughput() -> list[list[str]]:
    rows = [["format", "samples", "seconds", "samples a second", "python-control's", "ratio", "MB"]]
    for format, samples in (*((f, 10**6) for f in ("q15", "q31", "f32", "f64")), ("q15", 10**7)):
        rounds = [
            (
                *long_run(samples, format),
                float(subprocess.check_output([sys.executable, "-m", "benchmarks.peer"])),
            )
            for _ in range(ROUNDS if samples == 10**6 else 1)
        ]
        seconds, memory, peer = map(statistics.median, zip(*rounds, strict=True))
        figures = (samples / seconds, peer, samples / seconds / peer, memory)
        rows.append([format, f"{samples:,}", f"{seconds:.1f}", *(f"{figure:,.0f}" for figure in figures)])
    return rows


def cold_starts() -> list[list[str]]:
    verify = ("-m", "bitloop", "verify", *(f"--format={format}" for format in ("q15", "q31", "f32")))
    commands = {
        "import control": ("-c", "import control"),
        "bitloop --help": ("-m", "bitloop", "--help"),
        **{f"verify {spec.name}": (*verify, spec) for spec in EXAMPLES},
        f"verify all {len(EXAMPLES)}": (*verify, *EXAMPLES),
    }
    rounds = [[process(*command)[0] for command in commands.values()] for _ in range(ROUNDS)]
    return _compared(["from a cold start", "seconds", "of import control"], commands, rounds)


def hard_specs() -> list[list[str]]:
    names = ("ordinary", "delay_100", "delay_1000", "order_32")
    rounds = [
        [process("-m", "bitloop", "verify", SPECS / f"tool/{name}.toml")[0] for name in names]
        for _ in range(ROUNDS)
    ]
    return _compared(["verify in q15, q31 and f32", "seconds", "of ordinary"], names, rounds)


def _compared(heading: list[str], names: Iterable[str], rounds: list[list[float]]) -> list[list[str]]:
    """The median time of each, also relative to the first."""
    times = list(map(statistics.median, zip(*rounds, strict=True)))
    return [
        heading,
        *([name, f"{t:.2f}", f"{t / times[0]:.2f}"] for name, t in zip(names, times, strict=True)),
    ]


def main() -> None:
    compileall.compile_dir(Path(bitloop.__file__).parent, quiet=1)  # as an installation does
    say("", "bitloop verify on the pid spec", "", *table(throughput()))
    say("", *table(cold_starts()))
    say("", *table(hard_specs()))


if __name__ == "__main__":
    main()
