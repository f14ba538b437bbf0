"""Linear algebra on one thread.

numpy and scipy each bring a pool of threads. On the thin matrices of a regression the two spin
against each other, and a fit can take five times as long as on one thread.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

import scipy.linalg  # noqa: F401  (its pool must be loaded before the pools are listed)
from threadpoolctl import ThreadpoolController

_LOCK, _RESTORE = threading.Lock(), ExitStack()
_users = 0


@lru_cache(maxsize=1)
def _listed(modules: int) -> ThreadpoolController:
    return ThreadpoolController()


def _pools(kind: str) -> ThreadpoolController:
    """Listing them takes longer than a small fit, and new ones come with new modules."""
    return _listed(len(sys.modules)).select(user_api=kind)


@contextmanager
def one_thread() -> Iterator[None]:
    """The limit is the whole process's, so it is lifted only when the last fit has ended."""
    global _users
    with _LOCK:
        if not _users:
            _RESTORE.enter_context(_pools("blas").limit(limits=1))
        _users += 1
    try:
        yield
    finally:
        with _LOCK:
            _users -= 1
            if not _users:
                _RESTORE.close()


@contextmanager
def one_thread_for_any_code() -> Iterator[None]:
    """A user's method may also use OpenMP, whose limit each thread sets for itself."""
    with one_thread(), _pools("openmp").limit(limits=1):
        yield
