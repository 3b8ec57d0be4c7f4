"""The commands for a test rig."""

from pathlib import Path
from typing import Annotated

import typer

from bitloop.cli import common, progress
from bitloop.cli.common import print_json, say, warn


def export(
    spec: common.SpecFile,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="The folder to fill.", show_default=False)
    ],
    formats: common.Formats = None,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="Keep only the first N samples of each scenario.")
    ] = None,
    templates: common.Templates = None,
    unchecked: Annotated[
        bool, typer.Option("--no-check", help="Do not compile and check the plant's C.")
    ] = False,
    cc: common.Cc = None,
    cflags: common.Cflags = None,
    as_json: common.Json = False,
) -> None:
    """Write test vectors and C for a rig. The C is the controller, a self-test, HIL code and the plant."""
    from bitloop.build import Build
    from bitloop.rig.export import plant_compiler, write_export

    build = Build.of(spec, formats or ())
    warn(build.warnings)
    compiler = None if unchecked or build.spec.plant is None else plant_compiler(cc, cflags)
    paths = [str(path) for path in write_export(build, output, samples, templates, compiler)]
    checked = compiler.description if compiler else None
    if as_json:
        print_json(
            {"passed": True, "files": paths, "plant_checked_with": checked, "warnings": build.warnings}
        )
    elif build.spec.plant is None:
        say(*paths, "The spec has no plant, so there is no C for one.")
    else:
        say(
            *paths,
            f"The plant's C is bit-exact with {checked}." if checked else "The plant's C is unchecked.",
        )


def hil(
    spec: common.SpecFile,
    port: Annotated[
        str,
        typer.Option(
            "--port",
            metavar="PORT",
            help="Such as /dev/ttyACM0 or COM3, or a pyserial URL.",
            show_default=False,
        ),
    ],
    format: Annotated[
        str | None, typer.Option(metavar="F", help="The format that the device must run. Default: any.")
    ] = None,
    baud: Annotated[int, typer.Option(metavar="RATE", help="The baud rate, with 8N1.")] = 115200,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="Give up after this long without a reply.")
    ] = 5.0,
    boot_time: Annotated[
        float,
        typer.Option(
            metavar="SECONDS",
            help="Send nothing for this long, in case the board resets when its port opens.",
        ),
    ] = 2.0,
    junit: common.Junit = None,
    trace: common.Traces = None,
    as_json: common.Json = False,
) -> None:
    """Close the loop through a board. The plant runs on this machine; the verdicts are those of verify."""
    from bitloop.arguments import as_spec
    from bitloop.cli.verdict_text import conclude
    from bitloop.rig.lockstep import verify_device

    common.check_junit(junit)
    verification = verify_device(
        as_spec(spec), port, format, baud, timeout, boot_time, trace, progress.update
    )
    conclude(verification, junit, as_json)


COMMANDS = (export, hil)
