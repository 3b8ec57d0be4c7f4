"""The four verdicts on 384 seeded loops in all four formats, with the C under UBSan.

The loops of `OTHER_KINDS` run beside those with the same numbers.
The first 300 also run in the variants of `benchmarks.faults`: broken on purpose, and disturbed but sound.
`python -m benchmarks.corpus 40` runs only the first 40 loops, and `40 60` those from 40 to 59.
"""

import sys
from collections import Counter

from joblib import Parallel, delayed

import bitloop
from benchmarks.cascade_loops import cascade
from benchmarks.faults import FAULTS, HARMLESS
from benchmarks.loops import PLAIN, loop
from benchmarks.state_feedback_loops import state_feedback_loop
from bitloop.build import Build
from bitloop.cli.common import say, table
from bitloop.realize.choose import Realizer
from bitloop.simulate.loop import ClosedLoop
from bitloop.simulate.reference import Reference
from bitloop.simulate.stimulus import Stimulus
from bitloop.spec import FORMATS
from bitloop.synthesis import sample_spec_plant
from bitloop.verdicts.regulation import judge_run
from bitloop.verdicts.verify import VerifyOptions, verify_build

SIZE = 384
OTHER_KINDS = {"state feedback": (state_feedback_loop, 40), "cascade": (cascade, 30)}
"""Each with its own numbers from 0: what draws one, and how many there are."""
FAST_SHARE = 5
"""Every fifth loop also runs with `optimize = "speed"`."""
KNOWN_REFUSALS = {119: "q15", 152: "q15 q31 f32", 314: "q15", 344: "q15 q31", 359: "q15 q31 f32"}
"""docs/guarantees.md explains them. Any other refusal fails the run."""
SANITIZED = "-O2 -fsanitize=undefined"
STRICT = {"steady_state_error": 1}
"""Every loop meets this. It turns the warnings on a stuck or swinging loop into failures."""


def judge(index: int, optimize: str = "accuracy", draw=loop) -> dict[str, tuple[str, str]]:
    """For each format "passed", "refused", "false alarm" or "wrong", with the reason."""
    spec, found = draw(index).replace(require=STRICT, optimize=optimize), {}
    realizer = Realizer(bitloop.design(spec))
    for format in FORMATS:
        try:
            build = Build(realizer.design, realizer, (realizer.realize(format),))
        except bitloop.DesignError as error:
            found[format] = "refused", str(error)
            continue
        results = verify_build(build, VerifyOptions(cflags=SANITIZED)).results
        failures = [f"{spec.label}: {format}: {text}" for result in results for text in result.failures]
        refusal = build.realizations[0].refusal
        if refusal and all(result.bit_exact for result in results):
            found[format] = "refused", refusal
        elif not all(result.bit_exact and result.faithful for result in results):
            found[format] = "wrong", failures[0]
        else:
            found[format] = ("false alarm", failures[0]) if failures else ("passed", "")
    return found


def vary(index: int) -> dict[str, str]:
    """For each variant that applies, what is wrong with its fourth verdict. The formats take turns."""
    spec, wrong = loop(index).replace(require=STRICT), {}
    try:
        (realization,) = Build.of(spec, [FORMATS[index // 3 % 4]]).realizations
    except bitloop.DesignError:
        return {}
    interface = realization.program.interface
    for variant in (*FAULTS, *HARMLESS):
        if changed := variant(realization.design):
            (scenario,), plant = changed.scenarios, sample_spec_plant(changed)[1]
            stimulus = Stimulus.of(changed, scenario, plant)
            stepper = Reference(realization.program).stepper()
            closed = ClosedLoop(stepper, plant, interface, stimulus.plant_state, between=True)
            verdict = judge_run(scenario, stimulus, interface, realization.analysis, closed.advance)
            if variant in FAULTS:
                wrong[variant.__name__] = "it passes" if verdict.regulates else ""
            else:
                wrong[variant.__name__] = "".join(verdict.failures)
    return wrong


def main(*bounds: int) -> None:
    indices = range(*bounds or (SIZE,))
    plain = [index for index in indices if index < PLAIN]
    judged = dict(zip(indices, Parallel(n_jobs=-1)(map(delayed(judge), indices)), strict=True))
    varied = dict(zip(plain, Parallel(n_jobs=-1)(map(delayed(vary), plain)), strict=True))
    some = indices[::FAST_SHARE]
    fast = dict(zip(some, Parallel(n_jobs=-1)(delayed(judge)(index, "speed") for index in some), strict=True))
    others = {}
    for kind, (draw, size) in OTHER_KINDS.items():
        own = [index for index in indices if index < size]
        found = Parallel(n_jobs=-1)(delayed(judge)(index, draw=draw) for index in own)
        others[f", {kind}"] = {(kind, index): one for index, one in zip(own, found, strict=True)}
    counts = {
        format + suffix: Counter(one[format][0] for one in found.values())
        for suffix, found in (("", judged), (" for speed", fast), *others.items())
        for format in FORMATS
    }
    outcomes = [
        *judged.items(),
        *fast.items(),
        *(pair for found in others.values() for pair in found.items()),
    ]
    kinds = ("passed", "refused", "false alarm", "wrong")
    say(*(reason for _, one in outcomes for _, reason in one.values() if reason), "")
    say(
        *table([["format", *kinds], *([f, *(str(count[k]) for k in kinds)] for f, count in counts.items())]),
        "",
    )
    errors = [(index, name, why) for index, one in varied.items() for name, why in one.items() if why]
    say(*(f"loop{index} with {name}: {why}" for index, name, why in errors))
    tried, wrong = Counter(name for one in varied.values() for name in one), Counter(e[1] for e in errors)
    for heading, variants in (
        (("broken loops", "that pass"), FAULTS),
        (("sound loops", "that fail"), HARMLESS),
    ):
        names = [variant.__name__ for variant in variants]
        say(*table([["", *heading], *([name, str(tried[name]), str(wrong[name])] for name in names)]), "")
    missed = {(i, format, kind) for i, one in outcomes for format, (kind, why) in one.items() if why}
    known = {(index, one, "refused") for index, formats in KNOWN_REFUSALS.items() for one in formats.split()}
    sys.exit(bool(errors or missed - known))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
