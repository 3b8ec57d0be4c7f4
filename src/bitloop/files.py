"""Writing files so that a failed or interrupted command leaves earlier output whole."""

import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TextIO

from bitloop.errors import SpecError


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A UTF-8 stream that replaces `path` when the block ends without an error."""
    target = Path(os.path.realpath(path))  # Path.resolve may raise RuntimeError
    draft = target.parent / f".bitloop-{os.urandom(6).hex()}.tmp"
    try:
        if target.exists() and not target.is_file():
            raise SpecError(f"{path}: is not a regular file. Give the name of a file.")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("x", encoding="utf-8", newline="") as stream:
                yield stream
            _rename(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from error


def _rename(source: Path, target: Path) -> None:
    """Windows refuses while another program has either file open, as a virus scanner has for a moment."""
    for pause in (0.01, 0.03, 0.1, 0.3, 0.6):
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def _unwritable(path: Path, error: OSError) -> SpecError:
    if getattr(error, "winerror", None) in (5, 32):  # access denied, sharing violation
        fix = "Close any program that has it open, or choose another place"
        return SpecError(f"{path}: cannot write: {error.strerror}. {fix}.")
    blocked = isinstance(error, FileExistsError | NotADirectoryError)
    reason = "a file stands where a folder is needed" if blocked else error.strerror
    return SpecError(f"{path}: cannot write: {reason}. Choose another place.")


def write_text(path: Path, text: str) -> None:
    """Replace `path` with `text` in one step."""
    with replacing(path) as stream:
        stream.write(text)


def refuse_foreign(path: Path, is_ours: Callable[[str], bool]) -> None:
    """Raise SpecError if writing `path` would replace text that is not ours."""
    try:
        foreign = path.is_file() and not is_ours(path.read_text(encoding="utf-8", errors="replace"))
    except OSError as error:
        raise _unwritable(path, error) from error
    if foreign:
        raise SpecError(
            f"{path}: bitloop did not write this file and will not replace it. "
            "Move it away, or choose another folder or name."
        )


def stale_paths(folder: Path, files: Mapping[str, str]) -> list[Path]:
    """The paths in `folder` that are missing or do not hold the text in `files`.

    Line ends do not count, since a checkout may have changed them.
    """
    return [
        folder / name
        for name, text in files.items()
        if not (folder / name).is_file() or (folder / name).read_text("utf-8", "replace") != text
    ]


def write_generated(folder: Path, files: Mapping[str, str], is_ours: Callable[[str], bool]) -> list[Path]:
    """Write `files` into `folder`, or none of them if one would replace text that is not ours."""
    paths = [folder / name for name in files]
    for path in paths:
        refuse_foreign(path, is_ours)
    with ExitStack() as drafts:
        for path, text in zip(paths, files.values(), strict=True):
            stream = drafts.enter_context(replacing(path))
            stream.write(text)
            stream.flush()
    return paths
