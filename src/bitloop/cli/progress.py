"""The progress bar of every command. It shows only on a terminal, and gives way to any other output."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET_SECONDS = 1.0
"""The bar appears when a command has printed nothing for this long."""
_REFRESH_SECONDS = 0.1

_work: tuple[int, int | None] = (0, None)


def update(done: int, total: int) -> None:
    """Say how much of the work is done. Until a command does, its bar only shows that it is busy."""
    global _work
    _work = done, total


@contextmanager
def shown(label: str) -> Iterator[None]:
    """Show a bar on standard error while the body runs, if that is a terminal."""
    global _work
    if not sys.stderr.isatty():
        yield
        return
    _work = (0, None)
    bar = _Bar(label, sys.stderr)
    drawing = threading.Thread(target=bar.draw_until_finished, daemon=True)
    output: Any = _Output(sys.stdout, bar)
    errors: Any = _Output(sys.stderr, bar)
    try:
        drawing.start()
        with redirect_stdout(output), redirect_stderr(errors):
            yield
    finally:
        bar.finished.set()
        bar.hide()


class _Bar:
    def __init__(self, label: str, terminal: TextIO) -> None:
        self.finished = threading.Event()
        self._label, self._terminal = label, terminal
        self._started = self._last_output = time.monotonic()
        self._lock = threading.RLock()
        self._display: Progress | None = None

    def draw_until_finished(self) -> None:
        while not self.finished.wait(_REFRESH_SECONDS):
            if self._is_due():
                # Outside the lock, since a command may print while it holds the lock of an import.
                from rich.console import Console
                from rich.progress import BarColumn, Progress, TaskProgressColumn

                with self._lock:
                    if not self._is_due():
                        continue
                    if self._display is None:
                        self._display = Progress(
                            *("{task.description}", BarColumn(), TaskProgressColumn(), "{task.fields[time]}"),
                            console=Console(file=self._terminal),
                            auto_refresh=False,
                            transient=True,
                            redirect_stdout=False,
                            redirect_stderr=False,
                        )
                        self._display.add_task(self._label, total=None, time="")
                        self._display.start()
                    (done, total), seconds = _work, f"{time.monotonic() - self._started:.0f} s"
                    task = self._display.task_ids[0]
                    self._display.update(task, completed=done, total=total, time=seconds, refresh=True)

    def hide(self) -> None:
        with self._lock:
            self._last_output = time.monotonic()
            display, self._display = self._display, None
            if display:
                display.stop()

    def _is_due(self) -> bool:
        return not self.finished.is_set() and time.monotonic() - self._last_output >= _QUIET_SECONDS


class _Output:
    """A stream that takes the bar off the screen before it writes."""

    def __init__(self, stream: TextIO, bar: _Bar) -> None:
        self._stream, self._bar = stream, bar

    def write(self, text: str) -> int:
        self._bar.hide()
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
