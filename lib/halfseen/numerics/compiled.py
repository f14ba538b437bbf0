"""numba's compiler, as every loop uses it. Importing this loads numba, which is slow."""

import hashlib
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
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
            dispatcher = njit(cache=True, **options)(loop)
        except RuntimeError:
            return cast(Loop, njit(**options)(loop))
        # numba looks only at the loop's own file, though it builds in whatever the loop calls.
        if index := getattr(getattr(dispatcher, "_cache", None), "_cache_file", None):
            index._source_stamp = _stamp(loop.__module__)  # noqa: SLF001
        return cast(Loop, dispatcher)

    return compile_loop


def prepare_runtime() -> None:
    """Load what numba needs for its first loop, so that copies of this process need not."""
    with suppress(ImportError, AttributeError):  # it only saves time
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()


@cache
def _stamp(module: str) -> bytes:
    """Of the module's source, and that of each module of its package that it stands on."""
    package, _, _ = module.partition(".")
    sources, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) in sources or name not in sys.modules:
            continue
        sources[name] = text = Path(str(sys.modules[name].__file__)).read_text("utf-8")
        for parent, names in re.findall(rf"^from ({package}\S*) import (.*)", text, re.MULTILINE):
            waiting += [parent, *(f"{parent}.{word}" for word in re.findall(r"\w+", names))]
    return hashlib.sha256(repr(sorted(sources.items())).encode()).digest()
