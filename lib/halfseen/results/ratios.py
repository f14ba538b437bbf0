"""Coefficients on a logarithmic scale, as the ratios that they stand for."""

import numpy as np
import pandas as pd


def ratio_table(params: pd.Series, intervals: pd.DataFrame, rate: float) -> pd.DataFrame:
    """Without the intercept. `rate` is the natural log of the ratio that one unit stands for."""
    table = intervals.set_axis(["lower", "upper"][:: 1 if rate > 0 else -1], axis=1)
    table = table.assign(ratio=params)[["ratio", "lower", "upper"]].rename_axis("term")
    with np.errstate(over="ignore"):
        table = np.exp(rate * table.drop("Intercept", errors="ignore"))
    percents = (100 * (table - 1)).set_axis(["percent", "percent_lower", "percent_upper"], axis=1)
    return pd.concat([table, percents], axis=1)
