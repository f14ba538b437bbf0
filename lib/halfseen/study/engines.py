"""Where chunks run: in this process, in joblib's workers, or on a Dask cluster."""

import gc
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Generator, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from importlib.metadata import version
from itertools import islice
from multiprocessing import resource_tracker
from queue import Empty, SimpleQueue
from typing import Any

from halfseen.base.background import end_with
from halfseen.base.ceilings import IDLE
from halfseen.base.errors import DataError, EstimationError
from halfseen.study.replicates import Chunk, Job, Span

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 120
_RESUME = "With store=, the finished chunks are kept and the same call resumes."


def run_spans(job: Job, spans: Iterator[Span], workers: int, scheduler: Any) -> Generator[Chunk]:
    """Yield chunks as they finish. `spans` is read lazily, a few ahead of the workers."""
    if scheduler is not None:
        yield from _on_dask(_pack(job), spans, scheduler)
    elif workers == 1:
        yield from map(job.run, spans)
    else:
        yield from _on_joblib(_pack(job), spans, workers)


def _pack(job: Job) -> bytes:
    """cloudpickle sends functions from a notebook or a script by value."""
    import cloudpickle

    try:
        return cloudpickle.dumps(job)
    except Exception as error:
        raise DataError(
            f"The study's functions cannot be sent to workers: {error}. Keep open files, locks "
            "and connections out of them, or use workers=1."
        ) from error


_unpack = lru_cache(maxsize=1)(pickle.loads)


def _work(packed: bytes, release: str, span: Span) -> Chunk:
    if version("halfseen") != release:
        raise DataError(f"A worker has halfseen {version('halfseen')}. Install {release} there.")
    return _unpack(packed).run(span)


def start_workers(workers: int) -> None:
    """Let joblib's workers do their imports now. The next run with as many takes them over."""
    from joblib import delayed

    def collect(answers: Iterator[int]) -> None:
        with suppress(Exception):  # the run will meet the same fault, and explain it
            list(answers)

    answers = _dispatch((delayed(os.getpid)() for _ in range(workers)), workers)
    threading.Thread(target=collect, args=(answers,), daemon=True).start()


def _on_joblib(packed: bytes, spans: Iterator[Span], workers: int) -> Iterator[Chunk]:
    from joblib import delayed

    release = version("halfseen")
    try:
        yield from _dispatch((delayed(_work)(packed, release, span) for span in spans), workers)
    except BrokenExecutor as error:
        raise EstimationError(f"A worker died, perhaps for lack of memory. {_RESUME}") from error


def _dispatch(tasks: Iterator[Any], workers: int) -> Iterator[Any]:
    from joblib import Parallel, parallel_config

    start = {"initializer": _prepare_worker, "initargs": (os.getpid(),)}
    with parallel_config("loky", inner_max_num_threads=1, **start):
        parallel = Parallel(workers, return_as="generator_unordered", batch_size=1)
    with _interrupts_held():
        return iter(parallel(tasks))


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers inherit this. On Ctrl-C the run stops them, and they print no tracebacks."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            resource_tracker.ensure_running()  # or joblib starts it, and that lets them through
            before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def _prepare_worker(parent: int) -> None:
    gc.freeze()  # loky collects garbage every second, and would search the libraries each time
    if os.getppid() == parent:  # on Windows, a launcher stands in between
        threading.Thread(target=end_with, args=(parent,), daemon=True).start()


def _on_dask(packed: bytes, spans: Iterator[Span], scheduler: Any) -> Iterator[Chunk]:
    try:
        import distributed
    except ImportError:
        raise DataError("scheduler= needs Dask. Install halfseen's extra named cluster.") from None

    with ExitStack() as stack:
        client = scheduler
        try:
            if not isinstance(client, distributed.Client):
                client = distributed.Client(
                    scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
                )
                stack.enter_context(client)
        except (OSError, ValueError, TypeError) as error:
            raise DataError(
                f"No Dask scheduler answers at {scheduler}. Start one with `dask scheduler`, and "
                "give the address that it prints."
            ) from error
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise DataError(
                "The scheduler has no workers. Start some with `dask worker`."
            ) from None

        # A task, not scattered data: the scheduler can make it again when its worker dies.
        shared, release = client.submit(bytes, packed, pure=False), version("halfseen")
        running: set[Any] = set()
        finished: SimpleQueue[Any] = SimpleQueue()
        stack.callback(lambda: client.cancel([shared, *running]))
        while True:
            room = 2 * max(sum(client.nthreads().values()), 1) - len(running)
            for span in islice(spans, max(room, 0)):
                running.add(future := client.submit(_work, shared, release, span, pure=False))
                future.add_done_callback(finished.put)
            if not running:
                return
            future = _next_finished(finished, client)
            try:
                chunk = future.result()
            except distributed.KilledWorker as error:
                raise EstimationError(f"One chunk killed several workers. {_RESUME}") from error
            except distributed.client.FutureCancelledError as error:
                raise EstimationError(f"The scheduler went away. {_RESUME}") from error
            running.remove(future)
            yield chunk


def _next_finished(finished: SimpleQueue[Any], client: Any) -> Any:
    """A scheduler waits for ever for a worker, and one that is restarting takes a few seconds."""
    last_seen = time.monotonic()
    while True:
        with suppress(Empty):
            return finished.get(timeout=1)
        with suppress(OSError):  # if the scheduler went away, the chunks are about to say so
            last_seen = time.monotonic() if client.nthreads() else last_seen
        if time.monotonic() - last_seen > IDLE.value:
            raise EstimationError(
                f"The last worker left, and none came in {IDLE.value:g} s. {_RESUME} Start more "
                f"with `dask worker`; to wait longer for them, raise {IDLE.variable}."
            )
