"""The cost of one step, against CMSIS-DSP and plain hand-written C. docs/performance.md has the method."""

from collections.abc import Iterator, Mapping
from functools import cache
from statistics import geometric_mean

from benchmarks import SPECS, counting
from benchmarks.counting import Setup
from bitloop.build import Build
from bitloop.cli.common import say, table
from bitloop.run.cost import Cost
from bitloop.spec import load

CORES = ("cortex-m0plus", "cortex-m4f")
MODES = ("accuracy", "speed")
COMPILERS = {"GCC -O2": (None, ""), "GCC -Os": (None, "-Os"), "Clang -O2": ("ziglang", "")}
COMPILERS["Clang -Os"] = ("ziglang", "-Os")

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


Cell = tuple[str, str, str]
"""A spec, a format and a core."""


@cache
def built(name: str, format: str, mode: str, split: bool = False) -> Build:
    return Build.of(load(SPECS / f"{name}.toml").replace(optimize=mode, split_step=split), [format])


@cache
def cost(name: str, format: str, code: str, setup: Setup) -> Cost:
    """`code` is one of `MODES`, or "plain"."""
    if code == "plain":
        return counting.plain(built(name, format, "accuracy"), setup)
    return counting.generated(built(name, format, code), setup)


def cells(code: str, compiler: str = "GCC -O2") -> dict[Cell, float]:
    """The mean instructions in each of the 18 cells. `code` may also be "CMSIS-DSP"."""
    return {
        (*row, core): theirs[index]
        if code == "CMSIS-DSP"
        else cost(*row, code, Setup(core, *COMPILERS[compiler])).mean
        for row, theirs in CMSIS_DSP.items()
        for index, core in enumerate(CORES)
    }


def ratios(ours: Mapping[Cell, float], theirs: Mapping[Cell, float]) -> list[float]:
    return [ours[cell] / theirs[cell] for cell in ours]


def against_peers() -> Iterator[str]:
    columns = {code: cells(code) for code in (*MODES, "plain", "CMSIS-DSP")}
    yield f"Instructions for one step with GCC -O2: {' / '.join(columns)}"
    rows = [["spec", "format", *CORES]]
    for row in CMSIS_DSP:
        rows.append([*row, *(" / ".join(f"{c[*row, core]:.0f}" for c in columns.values()) for core in CORES)])
    yield from table(rows)
    for mode in MODES:
        for peer in ("CMSIS-DSP", "plain"):
            found = ratios(columns[mode], columns[peer])
            yield f"{mode} against {peer}: geometric mean {geometric_mean(found):.3f}, worst {max(found):.2f}"


def other_compilers() -> Iterator[str]:
    codes, others = (*MODES, "plain"), list(COMPILERS)[1:]
    yield f"The same with other compilers and flags: {' / '.join(codes)}"
    columns = [[cells(code, compiler) for code in codes] for compiler in others]
    rows = [["spec", "format", "core", *others]]
    rows += [
        [*cell, *(" / ".join(f"{c[cell]:.0f}" for c in one) for one in columns)] for cell in columns[0][0]
    ]
    means = (" / ".join(f"{geometric_mean(ratios(c, one[-1])):.2f}" for c in one) for one in columns)
    yield from table([*rows, ["geometric mean", "against", "plain", *means]])


def longest_paths() -> Iterator[str]:
    codes = (*MODES, "plain")
    yield f"The longest path with GCC -O2: {' / '.join(codes)}"
    rows = [["spec", "format", "core", "bound", "estimated cycles", "bytes", "to output, split"]]
    for name, format, core in cells("CMSIS-DSP"):
        costs = [cost(name, format, code, Setup(core)) for code in codes]
        figures = (
            [getattr(one, key) for one in costs] for key in ("bound", "estimated_cycles", "step_bytes")
        )
        early = [
            counting.generated(built(name, format, mode, True), Setup(core), True).output_mean
            for mode in MODES
        ]
        rows.append([name, format, core, *(" / ".join(f"{n:.0f}" for n in one) for one in (*figures, early))])
    yield from table(rows)


def on_avr() -> Iterator[str]:
    codes = (*MODES, "plain")
    yield f"Cycles on the ATmega328P with -Os: {' / '.join(codes)}"
    rows = [["spec", "format", "mean", "bound"]]
    for row in CMSIS_DSP:
        costs = [cost(*row, code, Setup("avr", flags="-Os")) for code in codes]
        means, bounds = (f"{one.mean:.0f}" for one in costs), (str(one.bound or "none") for one in costs)
        rows.append([*row, " / ".join(means), " / ".join(bounds)])
    yield from table(rows)


def main() -> None:
    for section in (against_peers, other_compilers, longest_paths, on_avr):
        say(*section(), "")


if __name__ == "__main__":
    main()
