"""Progress bars. They go to stderr, and `TQDM_DISABLE=1` turns them off."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def ticking(total: int | None, label: str | None, unit: str) -> Iterator[Callable[..., object]]:
    """A function to call after each step. Its bar appears after two seconds, if it has a label."""
    if label is None:
        yield lambda *steps: None
        return
    with tqdm(total=total, desc=label, unit=unit, delay=2, mininterval=0.5, leave=False) as bar:
        yield bar.update
