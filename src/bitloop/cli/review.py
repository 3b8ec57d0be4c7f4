"""The commands for a design review."""

from pathlib import Path
from typing import Annotated

import typer

from bitloop.cli import common, progress
from bitloop.cli.common import finish, print_json, say, warn
from bitloop.errors import SpecError, ToolError


def report(
    spec: common.SpecFile,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE", help="The page to write.", show_default=False)
    ],
    formats: common.Formats = None,
    targets: Annotated[
        list[str] | None,
        typer.Option(
            "--target",
            metavar="T",
            help="cortex-m0plus, cortex-m4f, rv32imc or avr, besides the host; repeatable. host for none of "
            "them. Default: the first two, if their tools are installed.",
        ),
    ] = None,
    cc: common.Cc = None,
    cflags: common.Cflags = None,
    as_json: common.Json = False,
) -> None:
    """Write an HTML page for a design review. It is self-contained, and has the verdicts of verify."""
    from bitloop.arguments import as_spec
    from bitloop.review.page.write import write_report

    found = write_report(as_spec(spec), output, formats or (), targets or (), cc, cflags, progress.update)
    warn((*found.warnings, *found.not_run))
    if as_json:
        print_json(found.to_dict())
    else:
        state = "FAILED" if found.failures else "INCOMPLETE" if found.not_run else "all verdicts passed"
        say(*found.failures, f"Wrote {output}: {state}.")
    finish(not found.failures)
    if found.not_run:
        raise typer.Exit(ToolError.exit_status)


def sweep(
    spec: common.SpecFile,
    formats: common.Formats = None,
    plants: Annotated[int, typer.Option(metavar="N", help="Random plants, besides the corners.")] = 200,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the random plants.")] = 0,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Try only this plant; repeatable. The rest are nominal."),
    ] = None,
    scenarios: Annotated[
        bool, typer.Option("--scenarios", help="Also run the compiled C through the scenarios on each plant.")
    ] = False,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Processes. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Check the requirements over the plant's tolerances. The generated controller is held fixed."""
    from bitloop.arguments import as_spec
    from bitloop.cli.sweep_text import sweep_text
    from bitloop.review.tolerance.run import SweepOptions, run_sweep

    values = _assignments(at) if at else None
    options = SweepOptions(formats or (), plants, seed, values, jobs, scheduler, scenarios)
    found = run_sweep(as_spec(spec), options, progress.update)
    warn(found.warnings)
    if as_json:
        print_json(found.to_dict())
    else:
        say(*sweep_text(found))
    finish(found.passed)


def _assignments(words: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for word in words:
        name, equals, value = (part.strip() for part in word.partition("="))
        if not (name and equals) or "=" in value:
            raise SpecError(f"--at {word!r} is not one NAME=VALUE. Write them as in --at L=12e-6 --at R=2.")
        if name in found:
            raise SpecError(f"--at gives {name} twice. Keep one.")
        found[name] = value
    return found


COMMANDS = (report, sweep)
