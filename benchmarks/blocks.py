"""Instructions that each block of the whole control step adds to a PI, beside plain hand-written C.

`python -m benchmarks.blocks notch wrap` runs only these blocks. docs/performance.md has the method.
"""

import math
import random
import statistics
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import bitloop
from benchmarks.counting import CALLS
from benchmarks.step import CORES
from bitloop.build import Build
from bitloop.cli.common import say, table
from bitloop.program.interface import Interface, layout
from bitloop.program.runner import Call, Steps
from bitloop.run.targets import open_target
from bitloop.simulate.fidelity import unpack
from bitloop.simulate.stimulus import argument

FORMATS = ("q15", "q31", "f32")
PERIOD = 0.001
GOAL = 1.25
"""The generated C should take at most this many times the instructions of the hand-written C."""

CONSTANTS = {
    "KP": 0.55,
    "KI": 0.013,
    "VALID_END": 0.9,
    "SMOOTHING": 0.23,
    "B0": 0.87,
    "B1": -1.41,
    "B2": 0.87,
    "A1": -1.41,
    "A2": 0.74,
    "SETPOINT_STEP": 0.006,
    "BAND": 0.01,
    "INTEGRAL_END": 0.7,
    "FEED_GAIN": 0.37,
    "FEED_SLOPE": 1.3,
    "OUTPUT_STEP": 0.2,
}
"""Of both controllers, for each sample. None is a power of two, which would save a product."""

_C = CONSTANTS
_SMOOTH = {"num": [_C["SMOOTHING"], 0], "den": [1, _C["SMOOTHING"] - 1], "domain": "z"}
_NOTCH = {"num": [_C["B0"], _C["B1"], _C["B2"]], "den": [1, _C["A1"], _C["A2"]], "domain": "z"}
_PI = {"type": "pid", "kp": _C["KP"], "ki": _C["KI"] / PERIOD, "integral": "backward_euler"}
_AS_TF = {"type": "transfer_function", "tf": f"{_C['KP']} + {_C['KI']}*z/(z - 1)"}

BLOCKS: dict[str, dict[str, Any]] = {
    "valid": {"measurement": {"valid": (-_C["VALID_END"], _C["VALID_END"])}},
    "wrap": {"measurement": {"wrap": True}},
    "low_pass": {"measurement": {"filter": _SMOOTH}},
    "notch": {"measurement": {"filter": _NOTCH}},
    "setpoint_rate_limit": {"setpoint": {"rate_limit": _C["SETPOINT_STEP"] / PERIOD}},
    "setpoint_filter": {"setpoint": {"filter": _SMOOTH}},
    "deadband": {"controller": _PI | {"deadband": _C["BAND"]}},
    "integral_limit": {"controller": _PI | {"integral_limit": _C["INTEGRAL_END"]}},
    "external_saturation": {"controller": _PI | {"external_saturation": True}},
    "tunable_gain": {"controller": _AS_TF | {"tunable": {"gain": (0.5, 2)}}},
    "feedforward": {"feedforward": {"range": (-1, 1)}},
    "feedforward_tf": {"feedforward": {"tf": f"{_C['FEED_GAIN']} + {_C['FEED_SLOPE']}*(z - 1)/z"}},
    "adjustable": {"output": {"adjustable": True}},
    "output_rate_limit": {"output": {"rate_limit": _C["OUTPUT_STEP"] / PERIOD}},
}
"""The keys of each. Its name in capitals switches it on in plain_step.c."""

_TYPES = {
    "q15": ("int16_t", "int32_t", "int32_t", 12),
    "q31": ("int32_t", "int32_t", "int64_t", 24),
    "f32": ("float", "float", "float", 0),
}
"""The hand-written C's types of a signal, a working value and a sum, and the fraction bits of its gains."""

_HEADER = """#include <stdint.h>
{macros}
#define NAME(suffix) {prefix}_##suffix
typedef {0} signal_t;
typedef {1} work_t;
typedef {2} wide_t;
typedef struct {{
    wide_t integral, smooth;
    work_t x1, x2, y1, y2, low, high, kp, ki, error, output;
    int32_t started, bad_input, direction;
}} NAME(state_t);
void NAME(init)(NAME(state_t) *s);
signal_t NAME(step)(NAME(state_t) *s, signal_t setpoint, signal_t measurement FEEDFORWARD_ARGUMENT);
void NAME(resume)(NAME(state_t) *s, signal_t r, signal_t y FEEDFORWARD_ARGUMENT, signal_t output);
"""


def block_spec(block: str | None) -> bitloop.Spec:
    keys: dict[str, Any] = {"controller": _PI, "measurement": {}, "output": {}} | BLOCKS.get(block or "", {})
    sides = {side: {"range": (-1, 1)} | keys[side] for side in ("measurement", "output")}
    return bitloop.Spec(name="block", sample_time=PERIOD, plant="2/(0.05*s + 1)", **keys | sides)


def _steps(interface: Interface) -> Steps:
    """A slow sine with noise, which never saturates the output. The setpoint's rate limit acts at times."""
    draw, rows = random.Random(0), []
    for k in range(CALLS):
        level = 0.2 * math.sin(k / 20)
        values = level, level + draw.uniform(-0.04, 0.04) * bool(k), 0.1 * math.cos(k / 9)
        rows.append(layout(interface.inputs).pack(*map(argument, interface.inputs, values)))
    return Steps(b"".join(rows))


def _write_plain(interface: Interface, block: str | None, folder: Path) -> None:
    *types, shift = _TYPES[interface.format]
    macros = CONSTANTS | {
        "FLOATING": int(not shift),
        "SHIFT": shift,
        "FULL_SCALE": interface.output.limits[1],
        "FEEDFORWARD_ARGUMENT": ", signal_t feedforward" * (block == "feedforward"),
        (block or "alone").upper(): 1,
    }
    lines = "\n".join(
        f"#define {name} {f'({v})' if isinstance(v, float) else v}" for name, v in macros.items()
    )
    (folder / f"{interface.prefix}.h").write_text(
        _HEADER.format(*types, macros=lines, prefix=interface.prefix)
    )
    source = Path(__file__).with_name("plain_step.c").read_text()
    (folder / f"{interface.prefix}.c").write_text(f'#include "{interface.prefix}.h"\n{source}')


def costs(block: str | None, format: str) -> dict[str, tuple[float, float]]:
    """On each core, the mean instructions of the generated step and of the hand-written one.

    Raises RuntimeError unless the two give the same outputs, to 0.3% of full scale.
    """
    build, found = Build.of(block_spec(block), [format]), {}
    interface = build.realizations[0].program.interface
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as plain:
        build.write(Path(ours))
        _write_plain(interface, block, Path(plain))
        for core in CORES:
            (cost, outputs), (plain_cost, plain_outputs) = (
                _measure(core, interface, Path(ours)),
                _measure(core, replace(interface, state=(), setters=()), Path(plain)),
            )
            if (gap := np.abs(outputs - plain_outputs).max()) > 0.003:
                raise RuntimeError(f"{block}, {format}: the hand-written output differs by {gap:.3g}")
            found[core] = cost, plain_cost
    return found


def _measure(core: str, interface: Interface, folder: Path) -> tuple[float, np.ndarray]:
    with open_target(core, interface, folder, cflags="-ffp-contract=off") as runner:
        runner.reset_cost(every_step=True)
        runner.run(Call("init"))
        outputs = unpack(interface.record, runner.run(_steps(interface)))[interface.output.name]
        return runner.cost().mean or 0.0, outputs * interface.output.scale


def _ratio(ours: float, plain: float) -> float:
    """Less than half an instruction counts as that, so that a block that costs nothing has a ratio too."""
    return max(ours, 0.5) / max(plain, 0.5)


def _show(title: str, rows: dict[str, np.ndarray], form: str) -> None:
    """Each row has a pair of counts for each format and core."""
    heading = ["block", *(f"{f} {core.removeprefix('cortex-')}" for f in FORMATS for core in CORES)]
    cells = [
        [name, *(form.format(*pair) + " *" * bool(_ratio(*pair) > GOAL) for pair in pairs)]
        for name, pairs in rows.items()
    ]
    ratios = [_ratio(*pair) for pairs in rows.values() for pair in pairs]
    over, mean = sum(ratio > GOAL for ratio in ratios), statistics.geometric_mean(ratios)
    say(f"{title}, counted in an emulator: generated / hand-written", "", *table([heading, *cells]), "")
    say(f"geometric mean {mean:.2f}, worst {max(ratios):.2f}; * {over} of {len(ratios)} are above {GOAL}", "")


def main(*blocks: str) -> None:
    alone, *others = (
        np.array([pair for format in FORMATS for pair in costs(block, format).values()])
        for block in (None, *(blocks or BLOCKS))
    )
    whole = dict(zip(blocks or BLOCKS, others, strict=True))
    _show("Instructions of the whole step", {"the PI alone": alone, **whole}, "{:.0f} / {:.0f}")
    _show("Instructions that the block adds", {k: v - alone for k, v in whole.items()}, "{:+.0f} / {:+.0f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
