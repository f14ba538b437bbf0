"""The public data sets that come with halfseen."""

import pandas as pd

from halfseen.base.bundled import bundled
from halfseen.base.errors import require_choice
from halfseen.tables.reading import read_table


def load(name: str) -> pd.DataFrame:
    """A bundled data set, by the stem of its file. `data/SOURCES.md` describes and credits each.

    >>> str(load("ammonium")["ammonium"][0])
    '<0.006'
    """
    files = {path.stem: path for path in sorted(bundled("data").glob("*.csv"))}
    require_choice("The data set", name, list(files))
    return read_table(files[name])
