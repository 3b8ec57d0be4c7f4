"""The command line. Commands import what they need when they run, so that `--help` loads no numerics."""

import atexit
import gc
import os
import signal
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from bitloop.cli import core, fit, progress, regression, review, rig
from bitloop.cli.common import guarded, print_failure
from bitloop.version import __version__

_ENDINGS = ("SIGTERM", "SIGHUP", "SIGBREAK")


class _Commands(TyperGroup):
    """With --json, a mistake in the options gives a document too."""

    def invoke(self, ctx: Any) -> Any:
        as_json = "--json" in ctx.args
        try:
            with progress.shown("working"):
                return super().invoke(ctx)
        except Exception as error:
            # The class of a usage error is Click's in some versions of Typer, and private in others.
            if as_json and hasattr(error, "format_message"):
                print_failure(error.format_message())
            raise


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 passed, 1 a check failed, 2 bad input or design, 3 a tool or device is missing.",
)

for command in (*fit.COMMANDS, *core.COMMANDS, *review.COMMANDS, *rig.COMMANDS, *regression.COMMANDS):
    app.command()(guarded(command))


def _version(asked: bool) -> None:
    if asked:
        print(f"bitloop {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """From a control spec to fixed-point and float C, proven not to overflow and verified bit for bit."""


def main() -> None:
    # No result comes from BLAS, and its threads cost start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and exact arithmetic make many objects and few cycles, and at the end nothing needs collecting.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for ending in signal.Signals:
        if ending.name in _ENDINGS and signal.getsignal(ending) != signal.SIG_IGN:  # as by nohup
            signal.signal(ending, lambda number, _: sys.exit(128 + number))  # so that clean-up runs
    if sys.stderr is None:  # closed, as by 2>&-
        sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    # On Windows, output to a pipe or a file would use a code page that lacks Ω and most other signs.
    encoding = "utf-8" if sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ else None
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    app(prog_name="bitloop")
