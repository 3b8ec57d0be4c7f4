"""Verdicts for the terminal."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from bitloop.cli.common import finish, paragraphs, print_json, say, table, tally, warn
from bitloop.files import write_text
from bitloop.spec import Spec
from bitloop.verdicts.figures import FIGURES, RESPONSE_LABELS, limits, response_figure
from bitloop.verdicts.junit import Case, junit, verification_cases
from bitloop.verdicts.results import Result, Run, Verification, worst_response

if TYPE_CHECKING:
    from bitloop.regression.results import Comparison


def deliver(
    found: "Verification | Comparison", lines: list[str], cases: list[Case], file: Path | None, as_json: bool
) -> None:
    """Write the JUnit file, print the text or the JSON, and end with the exit status."""
    if file is not None:
        write_text(file, junit(cases))
    if as_json:
        print_json(found.to_dict())
    else:
        say(*lines)
    finish(found.passed)


def conclude(verification: Verification, file: Path | None, as_json: bool) -> None:
    """Show a verification, and end with its exit status."""
    warn(verification.warnings)
    deliver(verification, verdict_text(verification), verification_cases(verification), file, as_json)


def conclude_firmware(spec: Spec, verification: Verification, file: Path | None, as_json: bool) -> None:
    """Show what `verify --adapter` found, and end with its exit status."""
    from bitloop.handwritten.judge import measured

    results, figures, required = verification.results, measured(verification), limits(spec.require)
    scenarios = [["scenario", "samples", "faithful (deviation)", "regulates"]] + [
        [
            r.scenario,
            str(r.samples),
            f"{'pass' if r.faithful else 'FAIL'} ({r.deviation:.2g} of {r.tolerance:.2g})",
            "pass" if r.regulates else "FAIL",
        ]
        for r in results
        if r.samples
    ]
    values = [["on the running C", "measured", "required"]] + [
        [
            figure.label,
            figure.shown(figures[key]) if key in figures else "not measured",
            f"at {'least' if figure.at_least else 'most'} {required[key]:g}" if key in required else "",
        ]
        for key, figure in FIGURES.items()
        if key in figures or key in required
    ]
    blocks = [
        *(table(rows) for rows in (scenarios, values) if len(rows) > 1 and results[0].samples),
        _responses(results),
        [f"host: {verification.runs[0].compiler}", *(f"note: {note}" for note in verification.notes)],
        list(dict.fromkeys(f"{spec.label}: {text}" for result in results for text in result.failures)),
        [tally(result.passed for result in results)],
    ]
    warn(verification.warnings)
    deliver(verification, paragraphs(blocks), verification_cases(verification), file, as_json)


def verdict_text(verification: Verification) -> list[str]:
    """One row for each format and target. What failed follows in full, with its scenario."""
    rows = [
        [
            "spec",
            "format",
            "target",
            "samples",
            "bit-exact",
            "faithful (deviation)",
            "requirements",
            "regulates",
        ]
    ]
    failures: dict[str, None] = {}
    for run in verification.runs:
        results = [
            r
            for r in verification.results
            if (r.spec, r.format, r.target) == (run.spec, run.format, run.target)
        ]
        exact, faithful, meets, regulates = (
            _verdict([getattr(result, verdict) for result in results])
            for verdict in ("bit_exact", "faithful", "meets_requirements", "regulates")
        )
        nearest = max(results, key=lambda result: result.deviation / result.tolerance)
        if nearest.faithful is not None:
            faithful += f" ({nearest.deviation:.2g} of {nearest.tolerance:.2g})"
        samples = sum(result.samples for result in results) + run.stress_samples
        rows.append([run.spec, run.format, run.target, str(samples), exact, faithful, meets, regulates])
        failures |= {
            f"{run.spec}: {run.format} on {run.target}: {text}": None for r in results for text in r.failures
        }
    costed = [run for run in verification.runs if run.cost]
    compilers = sorted({(run.target, run.compiler) for run in verification.runs if run.compiler})
    blocks = [
        table(rows),
        _responses(verification.results),
        _costs(costed) if costed else [],
        [f"{target}: {compiler}" for target, compiler in compilers]
        + [f"note: {note}" for note in verification.notes],
        list(failures),
        [tally(result.passed for result in verification.results)],
    ]
    return paragraphs(blocks)


def _verdict(verdicts: Sequence[bool | None]) -> str:
    return "no plant" if None in verdicts else "pass" if all(verdicts) else "FAIL"


def _responses(results: Sequence[Result]) -> list[str]:
    """A row for each scenario, with the worst figures of any format."""
    scenarios: dict[tuple[str, str], list[Result]] = {}
    for result in results:
        if result.response.max_error is not None:
            scenarios.setdefault((result.spec, result.scenario), []).append(result)
    several = len({spec for spec, _ in scenarios}) > 1
    rows = [["spec"] * several + ["scenario", *RESPONSE_LABELS.values()]]
    for (spec, name), found in scenarios.items():
        worst = worst_response(result.response for result in found)
        figures = (response_figure(key, getattr(worst, key), "") for key in RESPONSE_LABELS)
        rows.append([spec] * several + [name, *figures])
    heading = "Measured in each scenario, with limits, converters and noise (not the linear loop's figures):"
    return [heading, *table(rows)] if scenarios else []


def _costs(runs: list[Run]) -> list[str]:
    steps = ["step in the emulator: mean, worst", "bound", "estimated cycles", "to output"]
    rows = [["spec", "format", "target", *steps, "flash", "RAM", "stack"]]
    remarks: dict[str, None] = {}
    for run in runs:
        cost = run.cost
        assert cost is not None
        step = "-" if cost.mean is None else f"{cost.mean:.1f}, {cost.worst} {cost.unit}"
        output = "-" if cost.output_mean is None else f"{cost.output_mean:.1f}, {cost.output_worst}"
        output += f", bound {cost.output_bound}" if cost.output_bound else ""
        longest = (str(cost.bound or "none"), str(cost.estimated_cycles or "-"))
        sizes = (f"{n} B" for n in (cost.flash, cost.ram, cost.stack))
        rows.append([run.spec, run.format, run.target, step, *longest, output, *sizes])
        if cost.no_bound:
            remarks[f"{run.format} on {run.target} has no bound, because {cost.no_bound}."] = None
        else:
            remarks[f"The cycles on {run.target} assume {cost.cycle_assumptions}."] = None
    if all(row[6] == "-" for row in rows[1:]):
        rows = [row[:6] + row[7:] for row in rows]
    meaning = "The bound is the longest path through the compiled step. Its cycles are from the manuals."
    return [*table(rows), meaning, *remarks]
