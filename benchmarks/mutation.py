"""How much of the examples' C the stress inputs and a baseline's vectors test: `make mutation`.

Prints the branches that the stress inputs take, by gcov, and the mutants that each kind of input finds.
With --list it also prints each branch that is not taken, and each mutant that the stress inputs miss.
"""

import argparse
import json
import shutil
import subprocess
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

from benchmarks.mutants import mutated
from bitloop.build import Build
from bitloop.program.interface import CType, Setter, Setting
from bitloop.program.runner import Call
from bitloop.regression import baseline
from bitloop.regression.api import record
from bitloop.regression.rows import play
from bitloop.run.host import HostRunner
from bitloop.simulate.reference import Reference
from bitloop.simulate.stress import stress

EXAMPLES = sorted((Path(__file__).parents[1] / "firmware_examples").glob("*/*.toml"))


def _output(*command, cwd=None):
    return subprocess.run(command, cwd=cwd, text=True, capture_output=True, check=True).stdout


def _with_hook(interface, source, folder, text, body, **options):
    """A runner for the C `text` with one more setter, `hook(number)`, whose body is `body`."""
    prefix = interface.prefix
    hook = f"void {prefix}_hook({prefix}_state_t *s, int32_t number)"
    (folder / f"{prefix}.h").write_text(f"{source.with_suffix('.h').read_text()}\n{hook};\n")
    (folder / f"{prefix}.c").write_text(f'#include "{prefix}.h"\n{text}\n{hook} {{ {body} }}\n')
    setter = Setter("hook", (Setting("number", CType.I32, 0, 0, 0),))
    return HostRunner(replace(interface, setters=(*interface.setters, setter)), folder, "gcc", **options)


def _hook(number):
    return Call("hook", number.to_bytes(4, "little", signed=True))


def branches(interface, source, actions):
    """For each branch that gcov counts in the unoptimized C: its line, and whether it is taken."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _output("gcc", "--coverage", "-O0", "-fPIC", "-c", source, "-o", folder / "counted.o")
        objects = [folder / "counted.o", _output("gcc", "-print-file-name=libgcov.a").strip()]
        dump = "void __gcov_dump(void); __gcov_dump();"
        with _with_hook(interface, source, folder, "", dump, extra_sources=objects) as runner:
            for action in (*actions, _hook(0)):
                runner.run(action)
        files = json.loads(_output("gcov", "-b", "--json-format", "--stdout", "counted.o", cwd=folder))[
            "files"
        ]
    lines = (line for file in files for line in file["lines"])
    return [(line["line_number"], branch["count"] > 0) for line in lines for branch in line["branches"]]


def try_mutants(interface, source, checks, choose=list):
    """Each chosen mutant, and for each of `checks` whether it fails. A check takes a runner."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for suffix in (".c", ".h"):
            shutil.copy(source.with_suffix(suffix), folder)
        text, mutants = mutated(folder / source.name)
        flags = "-O1 -w -fwrapv -ffp-contract=off"
        with _with_hook(interface, source, folder, text, "mutant = number;", cflags=flags) as runner:
            assert all(check(runner) for check in checks), "the C fails without a mutant"
            for mutant in choose(mutants):
                runner.run(_hook(mutant.number))
                yield mutant, [not check(runner) for check in checks]


def stress_check(reference, actions):
    """What `verify` does: every output and every word of the state is compared with the reference."""
    script = [(action, reference.run(action)) for action in actions]
    return lambda runner: all(runner.run(action) == expected for action, expected in script)


def baseline_check(entry, format):
    """What `check` does: only the outputs are compared."""
    script = entry.script(format)
    return lambda runner: all(
        old.agrees(new)
        for _, rows in script
        for old, new in zip(rows, play(runner, runner.interface, rows), strict=True)
    )


def measure(spec, format, folder, listing):
    """The counts for one example in one format."""
    build = Build.of(spec, [format])
    build.write(folder)
    program = build.realizations[0].program
    interface, actions = program.interface, stress(program)
    source = folder / f"{interface.prefix}.c"
    recorded = record(spec, formats=[format], source=folder, baseline=folder / f"{interface.prefix}.baseline")
    checks = [
        stress_check(Reference(program), actions),
        baseline_check(baseline.read(recorded).formats[format], format),
    ]
    counts, lines = Counter(), ["", *source.read_text().splitlines()]
    for line, taken in branches(interface, source, actions):
        counts.update({"branches": 1, "taken": taken})
        if listing and not taken:
            print(f"{source.name}:{line}: branch not taken: {lines[line].strip()}")
    for mutant, (by_stress, by_baseline) in try_mutants(interface, source, checks):
        counts.update({(mutant.kind, 0): 1, (mutant.kind, 1): by_stress, (mutant.kind, 2): by_baseline})
        if listing and not (by_stress and by_baseline):
            found = (
                "only the stress inputs" if by_stress else "only the baseline" if by_baseline else "neither"
            )
            print(f"{source.name}:{mutant.line}: {found}: {mutant.kind}: {mutant.change}")
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("specs", nargs="*", type=Path, default=EXAMPLES)
    parser.add_argument("--format", action="append", dest="formats", help="default: q15, q31 and f32")
    parser.add_argument("--list", action="store_true")
    options, counts = parser.parse_args(), Counter()
    with tempfile.TemporaryDirectory() as scratch:
        for spec in options.specs:
            for format in options.formats or ("q15", "q31", "f32"):
                counts += measure(spec, format, Path(scratch), options.list)
    print(f"The stress inputs take {counts['taken']} of {counts['branches']} branches.\n")
    print(
        "| mutation | mutants | found by the stress inputs | found by the baseline |\n" + "| --- " * 4 + "|"
    )
    kinds = sorted({key[0] for key in counts if isinstance(key, tuple)})
    rows = {kind: [counts[kind, column] for column in range(3)] for kind in kinds}
    for kind, row in (rows | {"all": [sum(column) for column in zip(*rows.values(), strict=True)]}).items():
        print(f"| {kind} | {' | '.join(map(str, row))} |")


if __name__ == "__main__":
    main()
