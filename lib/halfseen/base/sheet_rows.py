"""Where the rows of a table stood in its file, if they do not simply follow a row of headings.

pandas gives an index an identity, which every table shares that is derived without touching the
rows. The numbers are kept as that identity, so they last exactly as long as they are true.
"""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class _Origin:
    rows: pd.Index


def remember_rows(index: pd.Index, rows: pd.Index) -> None:
    if not rows.equals(index + 2):
        index._id = _Origin(rows)  # noqa: SLF001


def sheet_rows(index: pd.Index) -> pd.Index | None:
    """Each row's number in its file, if that is known."""
    if index.name == "row":
        return index
    origin = getattr(index, "_id", None)
    return origin.rows if isinstance(origin, _Origin) else None
