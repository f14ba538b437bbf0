"""numba's compiler, as every loop uses it. Importing this loads numba, which is slow."""

import os
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event
from tqdm import tqdm

Loop = TypeVar("Loop", bound=Callable[..., Any])


class _Notice(event.Listener):
    """numba raises this event only for what it does not find in its cache."""

    said = False

    def on_start(self, start: Any) -> None:
        is_ours = start.data["dispatcher"].py_func.__module__.startswith("halfseen.")
        if is_ours and not self.said and not os.environ.get("TQDM_DISABLE"):
            self.said = True
            notice = "halfseen: compiling for a first run, for up to half a minute.\n"
            tqdm.write(notice, sys.stderr, end="")

    def on_end(self, end: Any) -> None:
        """There is nothing to add."""


event.register("numba:compile", _Notice())


def compiled(**options: Any) -> Callable[[Loop], Loop]:
    """Cached beside the code or, if that is read-only, in the user's cache; or else not at all."""

    def compile_loop(loop: Loop) -> Loop:
        try:
            return cast(Loop, njit(cache=True, **options)(loop))
        except RuntimeError:
            return cast(Loop, njit(**options)(loop))

    return compile_loop
