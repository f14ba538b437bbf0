"""Linear algebra on one thread.

numpy and scipy each bring a pool of threads. On the thin matrices of a regression the two spin
against each other, and a fit can take five times as long as on one thread.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  (its pool must be loaded before the pools are listed)
from threadpoolctl import ThreadpoolController

_pools = cache(ThreadpoolController)
_LOCK, _RESTORE = threading.Lock(), ExitStack()
_users = 0


@contextmanager
def one_thread() -> Iterator[None]:
    """The limit is the whole process's, so it is lifted only when the last fit has ended."""
    global _users
    with _LOCK:
        if not _users:
            _RESTORE.enter_context(_pools().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _LOCK:
            _users -= 1
            if not _users:
                _RESTORE.close()
