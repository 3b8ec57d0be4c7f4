"""Where a sweep runs: on this machine's cores, or on a Dask cluster. Results come back in order."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from typing import Any

from bitloop.errors import SpecError, ToolError
from bitloop.spec.problem import printable, shown
from bitloop.version import __version__

Work = Callable[[Any], Any]
Pool = Callable[[Work, Sequence[Any]], Iterable[Any]]
"""Does the work on each of the batches."""

_SECONDS_ALONE = 3.0
CONNECT_SECONDS = 5.0
WORKER_SECONDS = 30.0
"""How long a cluster may be without any worker."""


def pool(jobs: int | None, scheduler: str | None) -> AbstractContextManager[Pool]:
    if scheduler is None:
        return nullcontext(_Cores(jobs))
    if jobs is not None:
        raise SpecError("--jobs counts this machine's cores, so it cannot go with --scheduler. Keep one.")
    return _cluster(scheduler)


class _Cores:
    """Starting processes takes a second or two. Unless `jobs` asks for them, a short sweep does without."""

    def __init__(self, jobs: int | None) -> None:
        self._jobs = jobs
        self._seconds_alone = _SECONDS_ALONE if jobs is None else math.inf if jobs == 1 else 0.0

    def __call__(self, work: Work, batches: Sequence[Any]) -> Iterator[Any]:
        rest = deque(batches)
        while rest and (self._seconds_alone > 0 or len(rest) == 1):
            start = time.monotonic()
            yield work(rest.popleft())
            self._seconds_alone -= time.monotonic() - start
        if rest:
            from joblib import Parallel, cpu_count, delayed

            workers = Parallel(n_jobs=min(self._jobs or cpu_count(), len(rest)), return_as="generator")
            yield from workers(map(delayed(work), rest))


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise ToolError('--scheduler needs Dask. Install it with: pip install "bitloop[dask]"') from None
    fix = "Give the address that the scheduler prints, such as tcp://HOST:8786."
    # Given no address, Dask would start a cluster of its own, or take one from its settings.
    if not isinstance(address, str) or not address.strip():
        raise SpecError(f"--scheduler: {shown(address)} is not an address. {fix}")
    connect = partial(distributed.Client, address.strip(), timeout=CONNECT_SECONDS, set_as_default=False)
    with _quiet("distributed"), _quiet("distributed.client"):
        try:
            client = _within(CONNECT_SECONDS + 1, connect)
        except (ValueError, TypeError) as error:
            raise SpecError(f"--scheduler: {shown(address)} cannot be used: {_brief(error)}. {fix}") from None
        except (OSError, RuntimeError):
            raise ToolError(
                f"No Dask scheduler answered at {shown(address)} within {CONNECT_SECONDS:g} s. "
                "Check the address and that the scheduler is running, or leave out --scheduler."
            ) from None
        try:
            yield partial(_on_cluster, client, address)
        finally:
            with suppress(OSError):
                _within(CONNECT_SECONDS, client.close)


def _on_cluster(client: Any, address: str, work: Work, batches: Sequence[Any]) -> Iterator[Any]:
    try:
        for future in [client.submit(work, batch, pure=False) for batch in batches]:
            yield _awaited(client, future)
    except (OSError, CancelledError):
        raise ToolError(
            f"The Dask cluster at {shown(address)} stopped, or has no workers. "
            "Check on it, and run the sweep again."
        ) from None
    except Exception as error:  # whatever a worker raises arrives here under its own type
        raise ToolError(
            f"The Dask cluster at {shown(address)} could not run the sweep: {_brief(error)}. "
            f"Install bitloop {__version__} on the scheduler and on every worker, "
            "and for --scenarios a C compiler on every worker."
        ) from error


def _awaited(client: Any, future: Any) -> Any:
    """Work may take any time, but Dask would also wait for ever with no worker to do it."""
    while True:
        try:
            return future.result(timeout=min(1.0, WORKER_SECONDS))
        except TimeoutError:
            _within(WORKER_SECONDS + 1, partial(client.wait_for_workers, 1, timeout=WORKER_SECONDS))


def _within(seconds: float, call: Callable[[], Any]) -> Any:
    """Dask's own time limits do not cover a peer that takes a connection and then says nothing."""
    answer: Future[Any] = Future()

    def work() -> None:
        try:
            answer.set_result(call())
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return answer.result(seconds)


@contextmanager
def _quiet(name: str) -> Iterator[None]:
    """Dask logs a traceback for each fault that it also raises."""
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _brief(error: BaseException) -> str:
    return printable(str(error).strip().partition("\n")[0] or type(error).__name__, 200).rstrip(".")
