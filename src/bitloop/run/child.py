"""The parent's side of the child process that holds a compiled controller."""

import os
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from queue import SimpleQueue
from typing import IO

from bitloop.errors import RunError, ToolError
from bitloop.run import child_main
from bitloop.run.harness import HarnessRequest
from bitloop.run.process import ending, next_item, quoted, start, stop

_SANITIZERS = {"UBSAN_OPTIONS": "halt_on_error=1", "ASAN_OPTIONS": "verify_asan_link_order=0:detect_leaks=0"}
_TAIL = 1 << 16


def _exchange(
    to_child: IO[bytes],
    from_child: IO[bytes],
    requests: "SimpleQueue[HarnessRequest | None]",
    replies: "SimpleQueue[bytes | None]",
) -> None:
    """In a thread: pass each request on and fetch its reply. On either queue, None marks the end."""
    with suppress(OSError), from_child, to_child:
        while (request := requests.get()) is not None:
            sizes = len(request.data), request.reply_size
            to_child.write(child_main.HEADER.pack(request.operation, request.times, *sizes))
            to_child.write(request.data)
            to_child.flush()
            size = request.reply_size + len(child_main.DONE)
            reply = from_child.read(size)
            if len(reply) < size:
                break
            replies.put(reply)
    replies.put(None)


class Child:
    """Answers requests in order. It loads `library` at the first, so it may start before that exists."""

    def __init__(self, library: Path, time_limit: float) -> None:
        backend = find_spec("_cffi_backend")
        if backend is None or backend.origin is None:
            raise ToolError("The Python package cffi is missing. Install it with: pip install cffi")
        self._time_limit = time_limit
        self._waiting: deque[str] = deque()
        self._failure: str | None = None
        self._requests: SimpleQueue[HarnessRequest | None] = SimpleQueue()
        self._replies: SimpleQueue[bytes | None] = SimpleQueue()
        with ExitStack() as owned:
            self._stderr = owned.enter_context(tempfile.TemporaryFile())
            self._process = start(
                [sys.executable, "-I", "-S", child_main.__file__, Path(backend.origin).parent, library],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._stderr,
                env={**_SANITIZERS, **os.environ},
            )
            owned.callback(self._requests.put, None)
            owned.callback(stop, self._process)
            ends = self._process.stdin, self._process.stdout, self._requests, self._replies
            threading.Thread(target=_exchange, args=ends, daemon=True).start()
            self._release = weakref.finalize(self, owned.pop_all().close)

    def close(self) -> None:
        self._release()

    @property
    def unanswered(self) -> int:
        """The requests that were sent and whose replies were not received yet."""
        return len(self._waiting)

    def send(self, request: HarnessRequest, subject: str) -> None:
        """Queue a request. `subject` names the function in the message if the request fails."""
        with self._guard(subject):
            self._waiting.append(subject)
            self._requests.put(request)

    def receive(self) -> bytes:
        """The reply to the oldest request."""
        if not self._waiting and self._failure is None:
            raise ValueError("nothing was submitted")
        subject = self._waiting.popleft() if self._waiting else ""
        with self._guard(subject):
            reply = next_item(self._replies, time.monotonic() + self._time_limit)
            if reply is None:
                raise ConnectionError
            if not reply.endswith(child_main.DONE):
                raise self._fail(f"{subject} wrote outside its memory")
            return reply.removesuffix(child_main.DONE)

    @contextmanager
    def _guard(self, subject: str) -> Iterator[None]:
        """End the child at any fault or interruption, after which replies could be out of step."""
        if self._failure is not None:
            raise RunError(self._failure)
        if not self._release.alive:
            raise ValueError("the runner is closed")
        try:
            yield
        except TimeoutError:
            raise self._fail(f"{subject} did not return within {self._time_limit:g} s") from None
        except ConnectionError:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(self._time_limit)
            stop(self._process)
            raise self._fail(f"{subject} {ending(self._process.returncode)}") from None
        except BaseException:
            self.close()
            raise

    def _fail(self, what: str) -> RunError:
        stop(self._process)
        self._stderr.seek(max(0, self._stderr.seek(0, os.SEEK_END) - _TAIL))
        printed = quoted(self._stderr.read().decode(errors="replace"))
        self._failure = f"{what}:{printed}" if printed else f"{what}."
        self._waiting.clear()
        self.close()
        return RunError(self._failure)
