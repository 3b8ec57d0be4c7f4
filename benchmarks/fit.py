"""The speed, the memory and the accuracy of `bitloop fit`. docs/fit.md has the method."""

import math
import os
import random
import sys
import tempfile
from collections import deque
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks.tool import process
from bitloop.cli.common import say, table

ROWS = 1_000_000
START = datetime(2024, 1, 1, 23, 50)
FORMS = {
    "plain CSV": ("time (s),u,y", lambda k, u, y: f"{k / 1000},{u:.4g},{y:.3f}"),
    "pandas, ISO times": (
        ",timestamp,u,y",
        lambda k, u, y: f"{k},{(START + timedelta(milliseconds=k)).isoformat()},{u!r},{y!r}",
    ),
    "serial monitor": ("ready", lambda k, u, y: f"millis={k} pwm={u:.4g} temp={y:.2f}"),
}


def simulate(
    rows: int, hold: int, lags: list[float], delay: int, noise: float, seed: int
) -> Iterator[tuple[int, float, float]]:
    """Row number, input and reading. The gain is 2, times are in rows, and the input is 0 or 1."""
    chance, waiting, level = random.Random(seed), deque([0.0] * delay), 0.0
    weights = [2 * math.prod(lag / (lag - other) for other in lags if other != lag) for lag in lags]
    states = [0.0] * len(lags)
    for k in range(rows):
        if k % hold == hold // 5 and (k < hold or chance.random() < 0.6):
            level = 1 - level
        yield k, level, 20 + sum(states) + chance.gauss(0, 2 * noise)
        waiting.append(level)
        input = waiting.popleft()
        states = [
            x + (w * input - x) * -math.expm1(-1 / lag)
            for x, w, lag in zip(states, weights, lags, strict=True)
        ]


def write(path: Path, form: str, rows: Iterator[tuple[int, float, float]]) -> Path:
    header, line = FORMS[form]
    with path.open("w") as stream:
        print(header, file=stream)
        stream.writelines(line(*row) + "\n" for row in rows)
    return path


def speed(folder: Path) -> list[list[str]]:
    rows = [["a million rows", "input", "file, MB", "seconds", "CPU seconds", "memory, MB"]]
    tests = {"steps": (200_000, [20_000], 900), "random sequence": (20, [30], 4)}
    for form, test in (*((form, "steps") for form in FORMS), ("plain CSV", "random sequence")):
        log = write(folder / "log.csv", form, simulate(ROWS, *tests[test], noise=0.02, seed=0))
        spec = folder / f"{len(rows)}.toml"
        before = sum(os.times()[2:4])
        seconds, memory = process("-m", "bitloop", "fit", log, "-o", spec, "--plot", folder / "fit.png")
        times = (f"{time:.1f}" for time in (seconds, sum(os.times()[2:4]) - before))
        rows.append([form, test, f"{log.stat().st_size / 1e6:.0f}", *times, f"{memory:.0f}"])
    return rows


def accuracy(folder: Path, seeds: int = 25) -> list[list[str]]:
    from bitloop import fit

    rows = [["1,000 rows", "noise", "worst gain", "worst time constant", "true values within tolerance"]]
    tests = {
        "one step": (1000, [120], 10),
        "random sequence": (40, [40], 6),
        "one step, two lags": (1000, [120, 30], 10),
    }
    for name, test in tests.items():
        for noise in (0.01, 0.02):
            errors, covered = [], 0
            for seed in range(seeds):
                log = write(folder / "log.csv", "plain CSV", simulate(1000, *test, noise, seed))
                found = fit(log).parameters
                pairs = (found["K"], 2), (found.get("tau") or found["tau1"], test[1][0] / 1000)
                errors.append([abs(fitted.value / true - 1) for fitted, true in pairs])
                covered += all(abs(true / fitted.value - 1) <= fitted.tolerance for fitted, true in pairs)
            worst = (f"{max(column):.1%}" for column in zip(*errors, strict=True))
            rows.append([name, f"{noise:.0%}", *worst, f"{covered} of {seeds}"])
    return rows


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for part in (speed, accuracy):
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                say("", *table(part(Path(scratch))))


if __name__ == "__main__":
    main()
