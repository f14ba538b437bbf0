"""What a fit both warns of and says in its summary."""

import sys
import warnings
from collections.abc import Iterable
from itertools import takewhile
from traceback import walk_stack

from halfseen.base.errors import ConvergenceWarning, DataWarning


class Doubt(str):
    """A note on data that could well have been misread. A report shows it at the top."""

    __slots__ = ()


class Caveat(str):
    """A note that bears on the finding, though it is no check's. A report shows it at the top."""

    __slots__ = ()


def warn_of_doubts(notes: Iterable[str]) -> None:
    for note in notes:
        if isinstance(note, Doubt):
            warnings.warn(str(note), DataWarning, stacklevel=_level_of_the_user())


def raise_alarms(
    alarms: Iterable[str], category: type[Warning] = ConvergenceWarning, past: tuple[str, ...] = ()
) -> tuple[str, ...]:
    """Warn at the user's own line, `past` any other packages, and return the same words."""
    alarms = tuple(alarms)
    for alarm in alarms:
        warnings.warn(alarm, category, stacklevel=_level_of_the_user(past))
    return alarms


def _level_of_the_user(past: tuple[str, ...] = ()) -> int:
    """The first frame that is not halfseen's, nor that of a context manager used as a decorator."""
    frames = walk_stack(sys._getframe(1))  # noqa: SLF001
    modules = (frame.f_globals.get("__name__", "") for frame, _ in frames)
    ours = takewhile(
        lambda name: name.partition(".")[0] in ("halfseen", "contextlib", *past), modules
    )
    return len(list(ours)) + 1
