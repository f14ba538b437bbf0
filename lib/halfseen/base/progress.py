"""Progress bars. They go to stderr, and `TQDM_DISABLE=1` turns them off."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


def progress_bar(total: int | None, description: str, unit: str) -> tqdm:
    """A bar that appears only once the work has taken two seconds, and leaves no trace."""
    return tqdm(total=total, desc=description, unit=unit, delay=2, mininterval=0.5, leave=False)


@contextmanager
def ticking(total: int | None, label: str | None, unit: str) -> Iterator[Callable[..., object]]:
    """A function to call after each step. With no `label` it shows nothing, and costs nothing."""
    if label is None:
        yield lambda *steps: None
        return
    with progress_bar(total, label, unit) as bar:
        yield bar.update
