"""What the fourth verdict adds to the time of `verify`. docs/performance.md has the method."""

import os
import statistics
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from unittest import mock

import bitloop
from benchmarks import SETPOINTS, SPECS
from benchmarks.tool import EXAMPLES
from bitloop.cli.common import say, table
from bitloop.verdicts import format_verifier
from bitloop.verdicts.regulation import Regulation
from bitloop.verdicts.results import ScenarioResponse

ROUNDS = 3
SAMPLES = 500_000


class _NoJudge:
    def __init__(self, *_: object) -> None: ...

    def add(self, *_: object) -> None: ...

    def verdict(self) -> Regulation:
        return Regulation(ScenarioResponse(), (), {})


@contextmanager
def _without_judging() -> Iterator[None]:
    """The plant's output between the samples is not computed either."""
    loop = format_verifier.ClosedLoop
    with mock.patch.multiple(
        format_verifier, Judge=_NoJudge, ClosedLoop=lambda *given, between: loop(*given)
    ):
        yield


def _cpu_seconds(spec: bitloop.Spec, judging: bool) -> float:
    """The compiler and the C included."""
    with nullcontext() if judging else _without_judging():
        start = sum(os.times()[:4])
        bitloop.verify(spec, formats=["q15"])
        return sum(os.times()[:4]) - start


def _steps(samples: int, count: int) -> bitloop.Spec:
    steps = [[k * samples / count / 1000, SETPOINTS[k % len(SETPOINTS)]] for k in range(count)]
    return bitloop.load(SPECS / "pid.toml").replace(scenario={"samples": samples, "setpoint": steps})


def main() -> None:
    long = _steps(SAMPLES, 4)
    specs = {path.name: bitloop.load(path) for path in EXAMPLES} | {
        "pid, 4 steps": long,
        "pid, 1,000 steps": _steps(SAMPLES, 1000),
        "pid, a sine": long.replace(scenario={"samples": SAMPLES, "setpoint": f"{SETPOINTS[0]}*sin(t)"}),
    }
    rows = [["verify in q15", "CPU seconds", "without judging", "added"]]
    for name, spec in specs.items():
        rounds = [(_cpu_seconds(spec, True), _cpu_seconds(spec, False)) for _ in range(ROUNDS)]
        judged, bare = map(statistics.median, zip(*rounds, strict=True))
        rows.append([name, f"{judged:.2f}", f"{bare:.2f}", f"{judged / bare - 1:.0%}"])
    say(*table(rows))


if __name__ == "__main__":
    main()
