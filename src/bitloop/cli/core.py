"""The commands from a spec to verified C."""

from pathlib import Path
from typing import Annotated

import typer

from bitloop.cli import common, progress
from bitloop.cli.common import finish, print_json, say, warn
from bitloop.errors import DesignError, SpecError
from bitloop.files import stale_paths, write_generated, write_text


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The spec to write.", show_default=False)],
    kind: Annotated[
        str,
        typer.Option(
            "--type",
            metavar="T",
            help="pid, transfer_function, deadbeat, type2, type3, lead, resonant, state_feedback or cascade.",
        ),
    ] = "pid",
    as_json: common.Json = False,
) -> None:
    """Write a commented spec that verifies as it is."""
    from bitloop.spec import starter

    if file.exists() or file.is_symlink():
        raise SpecError(f"{file}: exists already, and init replaces nothing. Choose another name.")
    write_text(file, starter(kind, file.stem))
    if as_json:
        print_json({"passed": True, "files": [str(file)]})
    else:
        say(f"Wrote {file}. Edit it for your loop, then run bitloop verify on it.")


def design(spec: common.SpecFile, formats: common.Formats = None, as_json: common.Json = False) -> None:
    """Show the discrete loop, its margins and advice. Each format's realization follows."""
    from bitloop.arguments import as_spec, chosen
    from bitloop.cli.design_text import design_text
    from bitloop.realize.choose import Realizer
    from bitloop.realize.describe import difference_equation, summary
    from bitloop.spec import FORMATS
    from bitloop.synthesis import design as design_loop

    found = design_loop(as_spec(spec))
    document = found.to_dict()
    document |= {"difference_equation": " ".join(difference_equation(found)), "formats": {}}
    realizer = Realizer(found)
    for format in chosen(formats or (), FORMATS, "format") or found.spec.formats:
        try:
            document["formats"][format] = summary(realizer.realize(format))
        except DesignError as error:
            document["formats"][format] = {"refusal": str(error)}
    refusals = (entry["refusal"] for entry in document["formats"].values() if entry["refusal"])
    document["warnings"] += dict.fromkeys(refusals)
    warn(document["warnings"])
    if as_json:
        print_json(document)
    else:
        say(*design_text(found, document["formats"]))


def generate(
    spec: common.SpecFile,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="The folder for the C.", show_default=False)
    ],
    formats: common.Formats = None,
    templates: common.Templates = None,
    check: Annotated[bool, typer.Option("--check", help="Write nothing; fail if DIR is stale.")] = False,
    arduino: Annotated[
        bool, typer.Option("--arduino", help="Make DIR an Arduino and PlatformIO library, with an example.")
    ] = False,
    as_json: common.Json = False,
) -> None:
    """Write the C of each format, and NAME.json with the scaling. Needs no compiler."""
    from bitloop.arduino import library_files
    from bitloop.build import Build
    from bitloop.templating import is_generated

    build = Build.of(spec, formats or ())
    warn(build.warnings)
    files = library_files(build, bool(formats), templates) if arduino else build.files(templates)
    found = stale_paths(output, files) if check else write_generated(output, files, is_generated)
    paths = [str(path) for path in found]
    if as_json:
        outcome = {"passed": not paths, "stale": paths} if check else {"passed": True, "files": paths}
        print_json({**outcome, "warnings": build.warnings})
    elif not check:
        say(*paths)
    elif paths:
        say(*(f"stale: {path}" for path in paths), "Run bitloop generate without --check to renew them.")
    else:
        say(f"{output} is up to date.")
    finish(not (check and paths))


def verify(
    specs: common.SpecFiles,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="DIR", help="Keep the C in this folder.")
    ] = None,
    source: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Check the C that is in this folder.")
    ] = None,
    adapter: common.Adapter = None,
    formats: common.Formats = None,
    targets: common.Targets = None,
    cc: common.Cc = None,
    cflags: common.Cflags = None,
    templates: common.Templates = None,
    junit: common.Junit = None,
    trace: common.Traces = None,
    as_json: common.Json = False,
) -> None:
    """Generate, compile and check the C. It must be bit-exact and faithful, and the loop must work."""
    from bitloop.arguments import as_spec
    from bitloop.cli.verdict_text import conclude, conclude_firmware
    from bitloop.verdicts.verify import VerifyOptions, verify_specs

    common.check_junit(junit)
    options = VerifyOptions(formats or (), targets or (), output, source, templates, cc, cflags, trace)
    loaded = [as_spec(spec) for spec in specs]
    if adapter:
        from bitloop.handwritten.judge import verify_firmware

        conclude_firmware(loaded[0], verify_firmware(loaded, adapter, options), junit, as_json)
        return
    conclude(verify_specs(loaded, options, progress.update), junit, as_json)


COMMANDS = (init, design, generate, verify)
