"""The commands `record` and `check`."""

from pathlib import Path
from typing import Annotated

import typer

from bitloop.cli import common
from bitloop.cli.common import print_json, say, warn
from bitloop.errors import SpecError

Source = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The folder of your committed, generated C.")
]


def record(
    specs: common.SpecFiles,
    source: Source = None,
    adapter: common.Adapter = None,
    formats: common.Formats = None,
    cc: common.Cc = None,
    cflags: common.Cflags = None,
    as_json: common.Json = False,
) -> None:
    """Verify the C, and write its baseline beside the spec. The baseline stores where the C is."""
    from bitloop.regression import api
    from bitloop.spec import load
    from bitloop.synthesis.open_loop import NO_PLANT

    if adapter and len(specs) > 1:
        raise SpecError("--adapter is one controller, so it goes with one spec.")
    paths = []
    for spec in specs:
        path = api.record(
            spec, formats=formats or (), source=source, adapter=adapter or (), cc=cc, cflags=cflags
        )
        paths.append(str(path))
        if load(spec).plant is None:
            warn([f"{spec}: {NO_PLANT}"])
        if not as_json:
            say(f"Wrote {path}. Commit it, and run bitloop check in CI.")
    if as_json:
        print_json({"passed": True, "files": paths})


def check(
    specs: common.SpecFiles,
    source: Source = None,
    adapter: common.Adapter = None,
    formats: common.Formats = None,
    cc: common.Cc = None,
    cflags: common.Cflags = None,
    junit: common.Junit = None,
    as_json: common.Json = False,
) -> None:
    """Say what has changed in each spec and its C since the baseline."""
    from bitloop.cli.verdict_text import deliver
    from bitloop.regression import api
    from bitloop.regression.results import cases

    common.check_junit(junit)
    found = api.check(
        specs, formats=formats or (), source=source, adapter=adapter or (), cc=cc, cflags=cflags
    )
    deliver(found, [str(found)], cases(found), junit, as_json)


COMMANDS = (record, check)
