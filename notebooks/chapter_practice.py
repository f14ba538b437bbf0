"""The simulations of chapter 13. What happens or not in a sample is an "estimate" of 0 or 1."""

import warnings
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy import signal, stats

import halfseen as hs
from halfseen.column.array import bounds_of
from halfseen.families.summaries.times import Times
from halfseen.report.monitoring.samples import samples_of
from halfseen.report.monitoring.screening import ABOVE, DRIFTING, LIKELY, RISING, screen

LAWS = {
    "exponential": stats.expon(),
    **{f"lognormal {s:g}": stats.lognorm(s, scale=np.exp(-(s**2) / 2)) for s in (1, 1.5, 2)},
}
LIMITS = {"one": [0.4], "two": [0.2, 0.6]}  # the share of the law under each


def as_fit(found: dict[str, float], **intervals: tuple[float, float]) -> SimpleNamespace:
    """Numbers as a study reads them from a fit."""
    ends = np.array([intervals.get(name, (np.nan, np.nan)) for name in found])
    params = pd.Series(found, dtype=float)
    return SimpleNamespace(params=params, bse=np.ones(len(found)), conf_int=lambda: ends)


def with_warning(call: Callable, *arguments: object, **options: object) -> tuple[object, bool]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", hs.AssumptionWarning)
        return call(*arguments, **options), bool(caught)


def halved(column: pd.Series) -> np.ndarray:
    ends = column.array
    return np.where(np.isinf(ends.lower), ends.upper / 2, ends.upper)


def twenty_values(rng: np.random.Generator, law: str, limits: str) -> pd.DataFrame:
    """The mean is 1, and 40% are non-detects on average."""
    shares = np.resize(LIMITS[limits], 20)
    return pd.DataFrame(
        {"y": hs.Limits(LAWS[law].rvs(20, random_state=rng), LAWS[law].ppf(shares))}
    )


def means() -> hs.Study:
    def described(data: pd.DataFrame, rng: np.random.Generator, **options: str) -> SimpleNamespace:
        table, warned = with_warning(hs.describe, "y ~ 1", data, seed=rng, **options)
        mean, ucl = table["mean"].item(), table["ucl"].item()
        return as_fit({"mean": mean, "ucl": ucl, "warned": warned}, mean=(0, ucl))

    methods = {
        "half-limit": lambda data, rng: described(data.assign(y=halved(data["y"])), rng, ucl="t"),
        **{name: partial(described, method=name) for name in ("kaplan-meier", "ros", "ml")},
        **{name: partial(described, ucl=name) for name in ("t", "bootstrap-t", "chebyshev")},
    }
    truth = {"mean": 1.0, "ucl": 0.0, "warned": 0.0}
    return hs.Study(twenty_values, methods, truth, {"law": list(LAWS), "limits": list(LIMITS)})


# The size of each group, and the share of the law that is under its limit.
GROUPS = {
    "2 of 30, one limit": ([30, 30], [0.4, 0.4]),
    "2 of 30, two limits": ([30, 30], [0.1, 0.7]),
    "10 and 60, two limits": ([10, 60], [0.6, 0.2]),
    "4 of 20, four limits": ([20] * 4, [0.1, 0.3, 0.5, 0.7]),
    "10 of 8, one low limit": ([8] * 10, [0.1] * 10),
    "10 of 8, two limits": ([8] * 10, [0.1, 0.5] * 5),
    "10 of 4, one limit": ([4] * 10, [0.4] * 10),
}


def equal_groups(rng: np.random.Generator, groups: str) -> pd.DataFrame:
    sizes, shares = GROUPS[groups]
    g = np.repeat(np.arange(len(sizes)), sizes)
    limits = np.exp(stats.norm.ppf(shares))[g]
    return pd.DataFrame({"g": g, "y": hs.Limits(rng.lognormal(size=len(g)), limits)})


def group_levels() -> hs.Study:
    def tested(
        data: pd.DataFrame, rng: np.random.Generator, method: str, cautious: bool = False
    ) -> SimpleNamespace:
        test, warned = with_warning(hs.group_test, "y ~ g", data, method)
        pvalue = test.cautious_pvalue if cautious else test.pvalue
        return as_fit({"rejects": np.ceil(0.05 - pvalue), "silently": pvalue < 0.05 and not warned})

    def naive(data: pd.DataFrame, rng: np.random.Generator) -> SimpleNamespace:
        parts = [halved(rows["y"]) for _, rows in data.groupby("g")]
        return as_fit(
            {"rejects": (rejects := stats.kruskal(*parts).pvalue < 0.05), "silently": rejects}
        )

    methods = {
        "half-limit": naive,
        **{m: partial(tested, method=m) for m in ("peto-peto", "log-rank")},
        "cautious": partial(tested, method="peto-peto", cautious=True),
    }
    return hs.Study(
        equal_groups, methods, {"rejects": 0.0, "silently": 0.0}, {"groups": list(GROUPS)}
    )


RISE = 0.15  # of the logarithm in a year, where there is one
SERIES = ["a falling limit", "that and a rise", "a change of season", "a memory"]


def remembered(rng: np.random.Generator, memory: float, shape: tuple[int, ...]) -> np.ndarray:
    """Standard normal noise, with this correlation between neighbours along the last axis."""
    shocks = rng.normal(size=shape)
    shocks[..., 1:] *= np.sqrt(1 - memory**2)
    return signal.lfilter([1], [1, -memory], shocks)


def ten_years(rng: np.random.Generator, series: str) -> pd.DataFrame:
    """60 samples. The limit falls after five years, from the law's 70th percentile to its 10th."""
    month = np.arange(0, 120, 2)
    if series == "a change of season":  # the later samples are mostly from the summer
        summer = np.cos(2 * np.pi * np.arange(120) / 12) * np.linspace(2, -2, 120)
        month = np.sort(np.argsort(summer + rng.gumbel(size=120))[60:])
    logs = remembered(rng, 0.5 * (series == "a memory"), (60,))
    logs += RISE * (month - 60) / 12 * (series == "that and a rise")
    logs -= np.cos(2 * np.pi * month / 12) * (series == "a change of season")
    limits = stats.norm.ppf(np.where(month < 60, 0.7, 0.1))
    dates = pd.date_range("2010-01-01", periods=120, freq="MS")[month]
    return pd.DataFrame({"date": dates, "y": hs.Limits(np.exp(logs), np.exp(limits))})


def trend_levels() -> hs.Study:
    def found(data: pd.DataFrame, rng: np.random.Generator, **options: object) -> SimpleNamespace:
        trend, warned = with_warning(hs.trend, "log(y) ~ date", data, **options)
        ends = np.array(trend.conf_int())
        ends[ends == 0] = 1e-9 * trend.statistic * (trend.pvalue < 0.05)  # 0 itself is rejected
        return as_fit({"slope": trend.slope, "warned": warned}, slope=ends)

    methods = {
        "half-limit": lambda data, rng: found(data.assign(y=halved(data["y"])), rng),
        "trend": found,
        "with season": partial(found, season="month"),
        "with dependent": partial(found, dependent=True),
    }

    def truth(series: str) -> dict[str, float]:
        return {"slope": RISE * (series == "that and a rise"), "warned": 0.0}

    return hs.Study(ten_years, methods, truth, {"series": SERIES})


def network(rng: np.random.Generator, memory: float) -> pd.DataFrame:
    """40 sites with 40 samples each and a falling limit. Sites 0 to 3 rise, and 4 to 7 are high."""
    site, years = np.arange(40)[:, None], np.arange(40) / 4
    logs = 0.7 * remembered(rng, memory, (40, 40)) + RISE * (years - 5) * (site < 4)
    values = np.exp(logs - 0.7**2 / 2) * np.where(site // 4 == 1, 2, 1)
    limits = np.broadcast_to(np.where(years < 5, 0.8, 0.2), values.shape)
    y = hs.Limits(values.ravel(), limits.ravel())
    return pd.DataFrame({"site": site.repeat(40), "year": np.tile(years, 40), "y": y})


def screening() -> hs.Study:
    """The standard is 1, which is the very mean of the ordinary sites. Rising ones have none."""

    def screened(data: pd.DataFrame, rng: np.random.Generator) -> SimpleNamespace:
        labels = data[["site"]].assign(analyte="y", unit=None)
        samples = samples_of(bounds_of(data["y"]), Times.of(data["year"]), labels, {"site": "site"})
        table = screen(samples, np.where(np.arange(40) < 4, np.nan, 1), 0.05).table
        lists = {
            "rising": (table["trend"], [RISING, DRIFTING], table["site"] < 4),
            "above": (table["state"], [ABOVE, LIKELY], table["site"] // 4 == 1),
        }
        found = {}
        for name, (said, words, true) in lists.items():
            listed = said == words[0]
            found[f"{name}: false entries"] = (listed & ~true).sum() / max(listed.sum(), 1)
            found[f"{name}: found"] = listed[true].mean()
            found[f"{name}: found, or may be"] = said[true].isin(words).mean()
        return as_fit(found)

    measures = ("false entries", "found", "found, or may be")
    truth = {f"{name}: {what}": 0.0 for name in ("rising", "above") for what in measures}
    return hs.Study(network, {"report": screened}, truth, {"memory": [0.0, 0.5]})
