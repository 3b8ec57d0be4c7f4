"""The program in which a compiled controller runs: `child_main.py CFFI_FOLDER LIBRARY`.

Requests come on standard input, and replies go to standard output.

It starts once for each controller, so it imports next to nothing. It calls cffi's compiled core
directly, because the parser behind `cffi.FFI` takes longer to load than all the rest.
"""

import os
import struct
import sys
from _thread import start_new_thread
from queue import SimpleQueue

HEADER = struct.Struct("<IQQQ")
"""Before each request's data: the operation, the times, the data's size and the reply's size."""

DONE = b"\x06"
"""Ends each reply, so that an empty one can be told from none."""

_MOST_PRINTED = 64 << 20


def _read(pipe: int, requests: "SimpleQueue[tuple[int, int, bytes, int]]") -> None:
    """Take requests as they come, and end the process with its parent even if the C never returns."""
    try:
        with os.fdopen(pipe, "rb", closefd=False) as stream:
            while True:
                operation, times, size, reply_size = HEADER.unpack(stream.read(HEADER.size))
                data = stream.read(size)
                if len(data) < size:
                    break
                requests.put((operation, times, data, reply_size))
    finally:
        os._exit(1)


def _limit_damage() -> None:
    """A crash must not open a dialog or leave a core file, and endless printing must not fill the disk."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.SetErrorMode(msvcrt.SEM_FAILCRITICALERRORS | msvcrt.SEM_NOGPFAULTERRORBOX)
    else:
        import resource

        for kind, most in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_FSIZE, _MOST_PRINTED)):
            soft, hard = resource.getrlimit(kind)
            resource.setrlimit(kind, (most if soft == resource.RLIM_INFINITY else min(soft, most), hard))


def _take_pipes() -> tuple[int, int]:
    """Move the pipes off standard input and output, where `printf` in the C would corrupt a reply."""
    pipes = os.dup(0), os.dup(1)
    null = os.open(os.devnull, os.O_RDWR)
    os.dup2(null, 0)
    os.dup2(null, 1)
    return pipes


def main(cffi_folder: str, path: str) -> None:
    _limit_damage()
    from_parent, to_parent = _take_pipes()
    requests: SimpleQueue[tuple[int, int, bytes, int]] = SimpleQueue()
    start_new_thread(_read, (from_parent, requests))
    sys.path.append(cffi_folder)
    backend = __import__("_cffi_backend")
    ffi = backend.FFI()
    signature = ffi.typeof("void (*)(unsigned, const unsigned char *, size_t, unsigned char *)")

    operation, times, data, reply_size = requests.get()  # the first request says that the library exists
    try:
        library = backend.load_library(path, backend.RTLD_NOW)
    except OSError as error:
        print(str(error).rpartition(f"{path}: ")[2], file=sys.stderr, flush=True)
        os._exit(1)
    serve = library.load_function(signature, "bitloop_serve")
    with os.fdopen(to_parent, "wb", closefd=False) as stream:
        while True:
            reply = bytearray(reply_size) + DONE
            serve(operation, data, times, ffi.from_buffer("unsigned char[]", reply))
            stream.write(reply)
            stream.flush()
            operation, times, data, reply_size = requests.get()


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2])
