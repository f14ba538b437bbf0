"""Work done in a copy of this process, which need not import or read anything again."""

import os
import pickle
import signal
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import Any

_OPEN: ContextVar[ExitStack | None] = ContextVar("copies", default=None)


class LostError(Exception):
    """The copy gave no answer: it was killed, or the call raised."""


@contextmanager
def copies_allowed(wanted: bool = True) -> Iterator[None]:
    """For the command alone, since a notebook's kernel has threads that a copy would lack.

    Only Linux copies a process safely. Every copy is stopped on the way out.
    """
    with ExitStack() as stack:
        stack.callback(
            _OPEN.reset, _OPEN.set(stack if wanted and sys.platform == "linux" else None)
        )
        yield


def may_copy() -> bool:
    return _OPEN.get() is not None


def cores() -> int:
    from joblib import cpu_count  # which heeds the limits of a container or a batch job

    return cpu_count()


class Background:
    """Makes the calls in turn. Where no copy is allowed, each is made when its result is wanted."""

    def __init__(self, calls: Sequence[Callable[[], Any]]) -> None:
        self._calls, self._results = calls, list[Any]()
        self.is_apart = (stack := _OPEN.get()) is not None
        if stack is None:
            return
        # Results wait in a file, so that the copy never stands still at a full pipe.
        self._store = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._read, (reader, writer), parent = 0, os.pipe(), os.getpid()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of the idle threads of BLAS
            self._process = os.fork()
        if not self._process:
            self._work(writer, parent)
        os.close(writer)
        self._sizes = stack.enter_context(os.fdopen(reader, "rb"))
        stack.callback(self._stop)

    def result(self, place: int) -> Any:
        if not self.is_apart:
            return self._calls[place]()
        while len(self._results) <= place:
            if not (size := int.from_bytes(self._sizes.read(8))):
                raise LostError
            self._results.append(pickle.loads(os.pread(self._store.fileno(), size, self._read)))
            self._read += size
        return self._results[place]

    def _work(self, writer: int, parent: int) -> None:
        try:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command stops it
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            _OPEN.set(None)
            threading.Thread(target=end_with, args=(parent,), daemon=True).start()
            for call in self._calls:
                size = self._store.write(pickle.dumps(call(), pickle.HIGHEST_PROTOCOL))
                self._store.flush()
                os.write(writer, size.to_bytes(8))
        finally:
            os._exit(0)  # with none of the command's own clean-up

    def _stop(self) -> None:
        with suppress(OSError):
            os.kill(self._process, signal.SIGKILL)
            os.waitpid(self._process, 0)


def end_with(parent: int) -> None:
    """A killed process cannot stop its helpers, so they watch for that themselves."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
