"""The thesis's analysis of variance of filled data."""

import math
from html import escape

import numpy as np
import pandas as pd
from scipy import special

from halfseen.families.missing.sample import Squares

_UNSOUND = (
    "This F test is the thesis's. It takes filled values as measured, and does not hold its level. "
    "Use the p-values of the summary."
)


class Anova(pd.DataFrame):  # type: ignore[misc,unused-ignore]
    """A DataFrame that is shown with the note in its `attrs`."""

    @property
    def _constructor(self) -> "type[Anova]":
        return Anova

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{self.attrs.get('note', '')}".rstrip()

    def _repr_html_(self) -> str:
        return f"{self.to_html(na_rep='')}<p>{escape(self.attrs.get('note', ''))}</p>"


def anova_table(squares: Squares, terms: int, corrected: bool, filled: bool) -> Anova:
    corrected = corrected and not math.isnan(squares.about_mean)
    total = squares.about_mean if corrected else squares.about_zero
    df = np.array([terms - corrected, squares.rows - terms, squares.rows - corrected])
    sums = np.array([total - squares.error, squares.error, total])
    with np.errstate(all="ignore"):
        means = np.where(df > 0, sums / df, np.nan) * [1, 1, np.nan]
        statistic = means / means[1] * [1, np.nan, np.nan]
    table = Anova(
        {
            "df": df,
            "sum_sq": sums,
            "mean_sq": means,
            "F": statistic,
            "p_value": special.fdtrc(df[0], df[1], statistic),
        },
        pd.Index(["regression", "error", "total"], name="source"),
    )
    table.attrs["note"] = (
        _UNSOUND if filled else "Nothing was filled, so the thesis's F test is the ordinary one."
    )
    return table
