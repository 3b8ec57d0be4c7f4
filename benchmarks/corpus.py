"""The four verdicts on 300 seeded loops in all four formats, with the C under UBSan.

Each loop is also broken on purpose, in each way of `benchmarks.faults` that applies to it.
`python -m benchmarks.corpus 40` runs only the first 40 loops, and `40 60` those from 40 to 59.
"""

import sys
from collections import Counter

from joblib import Parallel, delayed

import bitloop
from benchmarks.faults import FAULTS
from benchmarks.loops import loop
from bitloop.build import Build
from bitloop.cli.common import say, table
from bitloop.simulate.loop import Loop
from bitloop.simulate.reference import Reference
from bitloop.simulate.stimulus import Stimulus
from bitloop.spec import FORMATS
from bitloop.synthesis import sample_spec_plant
from bitloop.verdicts.regulation import judge_run
from bitloop.verdicts.verify import Options, verify_build

SIZE = 300
KNOWN_REFUSALS = {(119, "q15"), (152, "q15"), (152, "q31"), (152, "f32")}
"""docs/guarantees.md explains them. Any other refusal fails the run."""
SANITIZED = "-O2 -fsanitize=undefined"
STRICT = {"steady_state_error": 1}
"""Every loop meets this. It turns the warnings on a stuck or swinging loop into failures."""


def judge(index: int) -> dict[str, tuple[str, str]]:
    """For each format "passed", "refused", "false alarm" or "wrong", with the reason."""
    spec, found = loop(index).replace(require=STRICT), {}
    for format in FORMATS:
        try:
            build = Build.of(spec, [format])
        except bitloop.DesignError as error:
            found[format] = "refused", str(error)
            continue
        results = verify_build(build, Options(cflags=SANITIZED)).results
        failures = [f"{spec.label}: {format}: {text}" for result in results for text in result.failures]
        refusal = build.realizations[0].refusal
        if refusal and all(result.bit_exact for result in results):
            found[format] = "refused", refusal
        elif not all(result.bit_exact and result.faithful for result in results):
            found[format] = "wrong", failures[0]
        else:
            found[format] = ("false alarm", failures[0]) if failures else ("passed", "")
    return found


def break_loop(index: int) -> dict[str, bool]:
    """For each fault that applies, whether the fourth verdict caught it. The formats take turns."""
    spec, caught = loop(index).replace(require=STRICT), {}
    try:
        (realization,) = Build.of(spec, [FORMATS[index // 3 % 4]]).realizations
    except bitloop.DesignError:
        return {}
    interface = realization.program.interface
    for fault in FAULTS:
        if broken := fault(realization.design):
            (scenario,), plant = broken.scenarios, sample_spec_plant(broken)[1]
            stimulus = Stimulus.of(broken, scenario, plant)
            stepper = Reference(realization.program).stepper()
            closed = Loop(stepper, plant, interface, stimulus.plant_state, between=True)
            verdict = judge_run(scenario, stimulus, interface, realization.analysis, closed.advance)
            caught[fault.__name__] = not verdict.regulates
    return caught


def main(*bounds: int) -> None:
    indices = range(*bounds or (SIZE,))
    both = Parallel(n_jobs=-1)(delayed(job)(index) for job in (judge, break_loop) for index in indices)
    judged, broken = (
        dict(zip(indices, half, strict=True)) for half in (both[: len(indices)], both[len(indices) :])
    )
    counts = {format: Counter(one[format][0] for one in judged.values()) for format in FORMATS}
    kinds = ("passed", "refused", "false alarm", "wrong")
    say(*(reason for one in judged.values() for _, reason in one.values() if reason), "")
    say(
        *table([["format", *kinds], *([f, *(str(count[k]) for k in kinds)] for f, count in counts.items())]),
        "",
    )
    escaped = [(index, name) for index, one in broken.items() for name, caught in one.items() if not caught]
    tried = Counter(name for one in broken.values() for name in one)
    rows = [
        [name, str(count), str(sum(name == other for _, other in escaped))] for name, count in tried.items()
    ]
    say(*(f"loop{index} passes with the fault {name}" for index, name in escaped))
    say(*table([["fault", "broken loops", "that pass"], *rows]))
    missed = {(i, format, kind) for i, one in judged.items() for format, (kind, why) in one.items() if why}
    sys.exit(bool(escaped or missed - {(index, format, "refused") for index, format in KNOWN_REFUSALS}))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
