"""What the commands share: options, output, and errors without a traceback."""

import errno
import functools
import json
import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from bitloop.errors import BitloopError, SpecError, ToolError
from bitloop.files import refuse_foreign

SpecFile = Annotated[Path, typer.Argument(metavar="SPEC", help="A TOML spec.", show_default=False)]
SpecFiles = Annotated[
    list[Path], typer.Argument(metavar="SPEC", help="One or more TOML specs.", show_default=False)
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Formats = Annotated[
    list[str] | None,
    typer.Option("--format", metavar="F", help="q15, q31, f32 or f64; repeatable. Default: the spec's."),
]
Targets = Annotated[
    list[str] | None,
    typer.Option(
        "--target",
        metavar="T",
        help="host, cortex-m0plus, cortex-m4f, rv32imc or avr; repeatable. Default: host.",
    ),
]
Templates = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Templates that replace those of the same name.")
]
Adapter = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE.c", help="Hand-written C: its adapter, and again for each file that it needs."
    ),
]
Cc = Annotated[
    str | None, typer.Option("--cc", metavar="CC", help="The C compiler. Default: $CC, gcc, clang or zig.")
]
Cflags = Annotated[str | None, typer.Option(metavar="FLAGS", help="The compiler's flags. Default: -O2.")]
Junit = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the results as JUnit XML too.")]
Traces = Annotated[
    Path | None, typer.Option("--trace", metavar="DIR", help="Write each scenario's samples as CSV.")
]

_CLOSED_PIPE = 141
"""What a shell shows for a program that SIGPIPE ended."""

_OUT_OF_MEMORY = (
    "The system refused bitloop more memory or another thread. Free some memory, or raise the limit on "
    "virtual memory (ulimit -v)."
)


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Turn an error that the user can fix into its message and its exit status."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        try:
            command(**arguments)
        except BitloopError as error:
            _fail(error, arguments["as_json"])
        except Exception as error:
            if _is_out_of_memory(error):
                _fail(ToolError(_OUT_OF_MEMORY), arguments["as_json"])
            if not isinstance(error, OSError) or error.filename is None:
                raise
            fault = SpecError(f"{error.filename}: {error.strerror}. Check the name, and that you may use it.")
            _fail(fault, arguments["as_json"])

    return run


def _is_out_of_memory(error: Exception) -> bool:
    """A lack of memory also shows as a thread that cannot start, or a module that cannot be mapped."""
    if isinstance(error, RuntimeError | ImportError):
        return any(words in str(error) for words in ("can't start new thread", "failed to map segment"))
    return isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM)


def _fail(error: BitloopError, as_json: bool) -> NoReturn:
    if as_json:
        print_failure(str(error))
    print(printable(f"error: {error}"), file=sys.stderr)
    raise typer.Exit(error.exit_status) from None


def check_junit(path: Path | None) -> None:
    """Before any work is done: `--junit *.toml` must not cost a spec."""
    if path is not None:
        from bitloop.verdicts.junit import is_junit

        refuse_foreign(path, is_junit)


def printable(text: str) -> str:
    """Without the control characters by which a name could steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def say(*lines: str) -> None:
    _print(printable("\n".join(lines)))


def print_json(document: object) -> None:
    _print(json.dumps(document, indent=2, allow_nan=False))


def print_failure(message: str) -> None:
    print_json({"passed": False, "error": message})


def _print(text: str) -> None:
    """Output that cannot be delivered must not pass for a failed check."""
    try:
        print(text, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries again as it ends
        if error.errno in (errno.EPIPE, errno.EINVAL):  # Windows gives the second
            raise typer.Exit(_CLOSED_PIPE) from None
        _fail(SpecError(f"standard output: cannot write: {error.strerror}."), as_json=False)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(printable(f"warning: {warning}"), file=sys.stderr)


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Columns padded to line up. The first row is the heading."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows
    ]


def paragraphs(blocks: Iterable[Sequence[str]]) -> list[str]:
    """The lines of the blocks that have any, with an empty line between blocks."""
    return [line for block in blocks if block for line in ("", *block)][1:]


def tally(verdicts: Iterable[bool]) -> str:
    counts = Counter(verdicts)
    return f"{counts[True]} passed, {counts[False]} failed"


def finish(passed: bool) -> None:
    if not passed:
        raise typer.Exit(1)
