"""Running other programs with a time limit, on every system, and leaving none of them running.

A thread does each blocking read, because Windows can neither wait on a pipe with a time limit nor interrupt
a read with Ctrl-C.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any, TypeVar

from bitloop.errors import RunError, ToolError

TIME_LIMIT = 10.0
"""Seconds for one action of a controller, or for one run of a compiler."""

_SHOWN = 4000
_TEMPORARY = (*(("TMP", "TEMP") if sys.platform == "win32" else ("TMPDIR",)), "ZIG_LOCAL_CACHE_DIR")
_POLL_SECONDS = 0.1
_WINDOWS_CRASHES = {
    0xC0000005: "an access violation",
    0xC000001D: "an illegal instruction",
    0xC0000094: "an integer division by zero",
    0xC00000FD: "a stack overflow",
    0xC0000409: "an abort or a stack buffer overrun",
}

T = TypeVar("T")


def start(command: Sequence[str | Path], **options: Any) -> "subprocess.Popen[bytes]":
    """Start a program in a process group of its own, so that Ctrl-C reaches only bitloop."""
    group = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    try:
        return subprocess.Popen(command, start_new_session=True, creationflags=group, **options)
    except OSError as error:
        raise ToolError(f"{command[0]}: cannot run it: {error.strerror}. Check its installation.") from error


def stop(process: "subprocess.Popen[bytes]") -> None:
    """End a program from `start`, and all that it started."""
    if process.returncode is not None:
        return
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
        else:
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()


def next_item(queue: "SimpleQueue[T]", deadline: float) -> T:
    """Wait for an item until `deadline` on `time.monotonic`, in short waits so that Ctrl-C gets through."""
    while (left := deadline - time.monotonic()) > 0:
        with suppress(Empty):
            return queue.get(timeout=min(left, _POLL_SECONDS))
    raise TimeoutError


def run_tool(
    command: Sequence[str | Path],
    time_limit: float,
    scratch: Path | None = None,
    subject: str | None = None,
    stop_at: bytes | None = None,
) -> tuple[int, str]:
    """The exit status and all that the program printed. Its temporary files go into `scratch`.

    A message about a hang names `subject`, or else the program. Printing `stop_at` ends the program.
    """
    environment = None if scratch is None else os.environ | dict.fromkeys(_TEMPORARY, str(scratch))
    deadline = time.monotonic() + time_limit
    output: SimpleQueue[bytes] = SimpleQueue()
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    process = start(command, env=environment, bufsize=0, **streams)
    try:
        threading.Thread(target=_read_output, args=(process.stdout, stop_at, output), daemon=True).start()
        printed = next_item(output, deadline)
        if not (stop_at and stop_at in printed):
            process.wait(max(0.0, deadline - time.monotonic()))
    except (TimeoutError, subprocess.TimeoutExpired):
        raise RunError(f"{subject or command[0]} did not return within {time_limit:g} s.") from None
    finally:
        stop(process)
    return process.returncode, printed.decode(errors="replace").replace("\r\n", "\n")


def _read_output(stream: IO[bytes], stop_at: bytes | None, output: "SimpleQueue[bytes]") -> None:
    printed = bytearray()
    with stream:
        while chunk := stream.read(1 << 16):
            printed += chunk
            if stop_at and stop_at in printed[-len(chunk) - len(stop_at) :]:
                break
    output.put(bytes(printed))


def ending(status: int) -> str:
    """How a process ended, as the rest of a sentence."""
    if status >= 0xC000_0000:
        return f"crashed with {_WINDOWS_CRASHES.get(status, 'an exception')} (0x{status:08X})"
    if status >= 0:
        return f"exited with status {status}"
    names = {number.value: number.name for number in signal.Signals}
    return f"crashed with {names.get(-status, f'signal {-status}')} ({signal.strsignal(-status)})"


def quoted(printed: str) -> str:
    """A program's output for the end of a message: indented, shortened and without control characters."""
    if len(printed) > _SHOWN:
        printed = f"{printed[: _SHOWN // 2]}\n[...]\n{printed[-_SHOWN // 2 :]}"
    lines = printed.strip().expandtabs().splitlines()
    return "".join("\n  " + "".join(c if c.isprintable() else "?" for c in line) for line in lines)
