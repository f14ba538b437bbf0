"""Progress bars. They go to stderr, and `TQDM_DISABLE=1` turns them off."""

from tqdm import tqdm


def progress_bar(total: int | None, description: str, unit: str) -> tqdm:
    """A bar that appears only once the work has taken two seconds, and leaves no trace."""
    return tqdm(total=total, desc=description, unit=unit, delay=2, mininterval=0.5, leave=False)
