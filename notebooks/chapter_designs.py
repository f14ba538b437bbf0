"""The designs of the book's simulations. `make simulations` runs them at full size."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import norm

import chapter_practice as practice
import chapter_series as series
import halfseen as hs
from halfseen.families.covariates import thesis as liu
from halfseen.families.missing import thesis as filling
from halfseen.study.bundled import bundled_study

RESAMPLES = 20  # for each bootstrap within a replicate
FILLS = ["classical", "zero-order", "modified-zero-order", "first-order", "two-stage", "mixed"]
SUBSTITUTIONS = ["limit", "half-limit", "richardson-ciampi", "schisterman", "fill-in"]


class Design(NamedTuple):
    study: Callable[[], hs.Study]
    seed: int  # the number of its chapter
    replicates: int = 1000


def censored(formula: str, method: str = "ml", **options: object) -> Callable:
    options = {"checks": False} | options
    return lambda data, rng: hs.censored_regression(formula, data, method, **options)


# Chapter 0


def two_towns(rng: np.random.Generator, n: int) -> pd.DataFrame:
    """One law of lead in both towns, and a less sensitive laboratory in the second."""
    second = np.arange(n) >= n // 2
    lead = pd.Series(np.exp(rng.normal(np.log(1.0), 0.8, n)))
    limit = np.where(second, 4.0, 0.5)
    return pd.DataFrame({"second": second, "lead": hs.Limits(lead, lower=limit)})


def at_share_of_limit(table: pd.DataFrame, share: float) -> pd.DataFrame:
    seen = table["lead"].array
    return table.assign(lead=seen.upper * np.where(np.isinf(seen.lower), share, 1))


def towns() -> hs.Study:
    fit = censored("log(lead) ~ second")
    methods = {
        "ml": fit,
        "half-limit": lambda data, rng: fit(at_share_of_limit(data, 0.5), rng),
        "complete-case": lambda data, rng: fit(data[data["lead"].array.lower > 0], rng),
    }
    return hs.Study(two_towns, methods, {"second": 0.0}, {"n": [600]})


# Chapter 4


def wave(rng: np.random.Generator, amplitude: float) -> pd.DataFrame:
    t = rng.random(200)
    swing = np.sin(2 * np.pi * t)
    x = swing + rng.normal(0, 0.5, 200)
    return pd.DataFrame({"t": t, "x": x, "y": x + amplitude * swing + rng.normal(0, 0.5, 200)})


def curves() -> hs.Study:
    def by(method: str) -> Callable:
        return lambda data, rng: hs.partially_linear(
            "y ~ x", data, method, smooth="t", checks=False
        )

    methods = {"ols": censored("y ~ x + t", "ols"), **{m: by(m) for m in ("spline", "robinson")}}
    return hs.Study(wave, methods, {"x": 1.0}, {"amplitude": [0, 0.25, 1]})


# Chapter 5


def widening(rng: np.random.Generator, n: int) -> pd.DataFrame:
    """A slope of 1, and normal errors whose spread grows with x."""
    x = rng.uniform(0, 4, n)
    return pd.DataFrame({"x": x, "y": x + (0.3 + 0.5 * x) * rng.standard_normal(n)})


def normal(rng: np.random.Generator, n: int) -> pd.DataFrame:
    x = rng.uniform(0, 4, n)
    return pd.DataFrame({"x": x, "y": x + rng.standard_normal(n)})


def skewed(rng: np.random.Generator, n: int) -> pd.DataFrame:
    """A slope of 1, and exponential errors of mean 0."""
    x = rng.uniform(0, 4, n)
    return pd.DataFrame({"x": x, "y": x + rng.standard_exponential(n) - 1})


def windows(simulate: Callable) -> hs.Study:
    options = {"bootstrap": 0, "checks": False}

    def truncated(method: str) -> Callable:
        return lambda data, rng: hs.truncated_regression(
            "y ~ x", data[data["y"] > 0], method, lower=0, **options
        )

    methods = {m: truncated(m) for m in ("stls", "qme", "cos", "lt")}
    for method in ("scls", "wme", "clad", "rc"):
        methods[method] = censored("Limits(y, lower=0) ~ x", method, **options)
    methods |= {"ml (truncated)": truncated("ml"), "ml": censored("Limits(y, lower=0) ~ x")}
    return hs.Study(simulate, methods, {"x": 1.0}, {"n": [10_000]})


# Chapter 7


def blanks() -> hs.Study:
    methods = ["ml", "multiple-imputation", "complete-case", *FILLS[1:]]
    return bundled_study("missing", methods, RESAMPLES, slope=[0.0, 0.1, 0.2, 0.25, 0.5, 1.0])


def f_tests() -> hs.Study:
    grid = {"mechanism": filling.MECHANISMS, "n": [100], "slope": [0.0]}
    methods = {method: filling.f_test(method) for method in FILLS}
    return hs.Study(filling.thesis_sample, methods, filling.thesis_truth, grid)


# Chapter 8


def two_pollutants(rng: np.random.Generator, share: float, n: int = 300) -> pd.DataFrame:
    first, second = np.linalg.cholesky([[1, 0.7], [0.7, 1]]) @ rng.standard_normal((2, n))
    harmful = hs.Limits(pd.Series(np.exp(first)), lower=np.exp(norm.ppf(share)))
    y = first + rng.normal(size=n)
    return pd.DataFrame({"y": y, "harmful": harmful, "harmless": np.exp(second)})


def substitution() -> hs.Study:
    def by(method: str) -> Callable:
        formula = "y ~ log(harmful) + log(harmless)"
        return lambda data, rng: hs.covariate_regression(
            formula, data, method, seed=rng, checks=False
        )

    methods = {method: by(method) for method in ["mcem", "complete-case", *SUBSTITUTIONS]}
    truth = {"log(harmful)": 1.0, "log(harmless)": 0.0}
    return hs.Study(two_pollutants, methods, truth, {"share": [0.1, 0.3, 0.6]})


# Chapter 9


def lius_study() -> hs.Study:
    names = ["full-data", "mcem", "schisterman", "complete-case"]
    methods = {name: liu.thesis_method(name) for name in names}
    grid = {"share": list(liu.TOLERANCES)}
    return hs.Study(liu.thesis_sample, methods, liu.COEFFICIENTS | liu.NUISANCE, grid)


def stopped_early(share: float) -> hs.Study:
    """Liu's stopping rule from four starts, on the samples of `lius_study`."""
    printed = pd.read_csv(Path(__file__).with_name("liu_tables.csv"), index_col=["share", "term"])
    truth = liu.COEFFICIENTS | liu.NUISANCE
    starts = {
        "zero": dict.fromkeys(truth, 0.0) | {"P(z = 0)": 0.5},
        "Schisterman": None,
        "printed Schisterman": printed.loc[share, "schisterman"],
        "truth": truth,
    }
    methods = {k: liu.StoppedEarly(start, liu.TOLERANCES[share]) for k, start in starts.items()}
    return hs.Study(liu.thesis_sample, methods, liu.COEFFICIENTS | {"steps": 0}, {"share": [share]})


# Chapter 11. Each outcome is hidden below a limit.


def two_spreads(rng: np.random.Generator, ratio: float, n: int = 400) -> pd.DataFrame:
    """Two groups with one mean. The second's spread is `ratio` times the first's."""
    group = np.arange(n) % 2
    latent = pd.Series(ratio**group * rng.standard_normal(n))
    return pd.DataFrame({"group": group, "y": hs.Limits(latent, lower=0.25)})


def spreads() -> hs.Study:
    methods = {"ml": censored("y ~ group"), "with spread=": censored("y ~ group", spread="group")}
    return hs.Study(two_spreads, methods, {"group": 0.0}, {"ratio": [1.0, 1.25, 1.5, 2.0]})


def _as_fit(params: pd.Series, bse: pd.Series, intervals: Callable) -> SimpleNamespace:
    return SimpleNamespace(params=params, bse=bse, conf_int=intervals)


def warnings_of_spread() -> hs.Study:
    """Each "estimate" is 0 or 1, so its mean is how often a check failed, or the fit warned."""

    def checked(data: pd.DataFrame, rng: np.random.Generator) -> SimpleNamespace:
        checks = hs.censored_regression("y ~ group", data).checks
        found = {"a check fails": not checks["holds"].all(), "it warns": checks["matters"].any()}
        none = np.full((2, 2), np.nan)
        return _as_fit(pd.Series(found, dtype=float), none[0], lambda: none)

    truth = {"a check fails": 0.0, "it warns": 0.0}
    return hs.Study(two_spreads, {"ml": checked}, truth, {"ratio": [1.0, 1.25, 1.5, 2.0]})


def samples_by_site(rng: np.random.Generator, sites: int) -> pd.DataFrame:
    """Ten samples from each site. Half of the sites are urban, which makes no difference."""
    site = np.arange(sites).repeat(10)
    latent = pd.Series(rng.normal(0, 0.7, sites)[site] + rng.normal(0, 0.7, len(site)))
    return pd.DataFrame({"site": site, "urban": site % 2, "y": hs.Limits(latent, lower=-0.5)})


def clusters() -> hs.Study:
    methods = {
        "rows taken as independent": censored("y ~ urban"),
        "cluster=": censored("y ~ urban", cluster="site"),
        "random intercept": censored("y ~ urban + (1 | site)"),
    }
    return hs.Study(samples_by_site, methods, {"urban": 0.0}, {"sites": [10, 40]})


def survey(rng: np.random.Generator, n: int) -> pd.DataFrame:
    """A sample of a population of `n`, in which a high outcome is likelier to be drawn."""
    x = rng.standard_normal(n)
    latent = pd.Series(x + rng.standard_normal(n))
    chance = 0.05 + 0.45 * expit(2 * latent)
    whole = pd.DataFrame({"x": x, "y": hs.Limits(latent, lower=0), "weight": 1 / chance})
    return whole[rng.random(n) < chance]


def weights() -> hs.Study:
    methods = {"unweighted": censored("y ~ x"), "weights=": censored("y ~ x", weights="weight")}
    return hs.Study(survey, methods, {"Intercept": 0.0, "x": 1.0}, {"n": [2000]})


def late_comers(rng: np.random.Generator, n: int) -> pd.DataFrame:
    """Those of `n` people who lived to their entry, each followed for up to two units of time."""
    x = np.arange(n) % 2
    life, entry = np.exp(0.5 * x + 0.6 * rng.standard_normal(n)), rng.uniform(0.01, 1.5, n)
    columns = {"x": x, "entry": entry, "exit": np.minimum(life, entry + 2)}
    return pd.DataFrame(columns | {"died": life < entry + 2})[life > entry]


def late_entry() -> hs.Study:
    methods = {
        "entry ignored": censored("log(Surv(exit, died)) ~ x"),
        "entry=": censored("log(Surv(exit, died, entry=entry)) ~ x"),
    }
    return hs.Study(late_comers, methods, {"Intercept": 0.0, "x": 0.5}, {"n": [600]})


def few_rows(rng: np.random.Generator, n: int) -> pd.DataFrame:
    """A slope of 1, with half of the outcomes hidden."""
    x = rng.standard_normal(n)
    return pd.DataFrame({"x": x, "y": hs.Limits(pd.Series(x + rng.standard_normal(n)), lower=0)})


def small_samples() -> hs.Study:
    default = censored("y ~ x")

    def parabola(data: pd.DataFrame, rng: np.random.Generator) -> SimpleNamespace:
        fit = default(data, rng)
        return _as_fit(fit.params, fit.bse, partial(fit.conf_int, method="wald"))

    methods = {"from the parabola": parabola, "the default": default}
    return hs.Study(few_rows, methods, {"x": 1.0}, {"n": [12, 25, 100]})


# Chapter 12


def one_model(formula: str, method: str = "ml", **options: object) -> Callable:
    return lambda data, rng: hs.regression(formula, data, method, checks=False, **options)


def with_every_fault(rng: np.random.Generator, share: float, n: int = 300) -> pd.DataFrame:
    """`share` of `x` is censored, and a quarter of `y`."""
    g, (w, u, v, e) = rng.integers(2, size=n), rng.normal(size=(4, n))
    x = 0.3 * w + 0.3 * g + 0.8 * u
    y = 1 + 0.5 * x + 0.3 * x**2 + 0.4 * x * g + 0.5 * (d := 0.5 * x + v) + 0.3 * w + e
    chances = np.column_stack([np.zeros(n), 0.1 + 0.2 * (y > 1.4), np.full(n, 0.1)])
    table = pd.DataFrame({"w": w, "d": d, "g": np.where(g, "b", "a")})
    limit = norm.ppf(share, 0.15, 0.87)
    table = table.mask(rng.random((n, 3)) < chances)
    return table.assign(x=hs.Limits(np.exp(x), np.exp(limit)), y=hs.Limits(y, 0.45))


def every_fault() -> hs.Study:
    formula = "y ~ log(x) * g + I(log(x)**2) + d + w"
    methods = {name: one_model(formula, name) for name in ("ml", "complete-case", "half-limit")}
    truth = {"log(x)": 0.5, "I(log(x) ** 2)": 0.3, "log(x):g[T.b]": 0.4, "d": 0.5}
    return hs.Study(with_every_fault, methods, truth, {"share": [0.2, 0.5]})


def under_a_law(rng: np.random.Generator, law: str, n: int = 300) -> pd.DataFrame:
    g, (x, e) = np.arange(n) % 2, rng.normal(size=(2, n))
    x, limit = {"normal": (x, 0), "lognormal": (np.exp(x), 1), "two spreads": (x * 2**g, 0)}[law]
    return pd.DataFrame({"g": g, "x": hs.Limits(x, limit), "y": x + e})


def covariate_laws() -> hs.Study:
    methods = {law: one_model("y ~ x + g", covariate_law=law) for law in ("auto", "normal")}
    laws = ["normal", "lognormal", "two spreads"]
    return hs.Study(under_a_law, methods, {"x": 1.0, "g": 0.0}, {"law": laws})


DESIGNS = {
    "towns": Design(towns, 0),
    "censored": Design(partial(bundled_study, "censored", bootstrap=RESAMPLES), 2),
    "curves": Design(curves, 4),
    "truncated": Design(partial(bundled_study, "truncated"), 5),
    "truncated_large": Design(
        partial(bundled_study, "truncated", ["stls", "qme", "lt"], n=[4000], covariates=[3]), 5
    ),
    "windows_under_normal": Design(partial(windows, normal), 5),
    "windows_under_skew": Design(partial(windows, skewed), 5),
    "windows_under_spread": Design(partial(windows, widening), 5),
    "arma": Design(partial(bundled_study, "arma"), 6),
    "trends_and_shifts": Design(series.trends_and_shifts, 6),
    "tails_and_events": Design(series.tails_and_events, 6),
    "series_coverage": Design(series.series_coverage, 6, 2000),
    "blanks": Design(blanks, 7),
    "f_tests": Design(f_tests, 7, 10_000),
    "substitution": Design(substitution, 8),
    "liu": Design(lius_study, 9, 250),
    **{
        f"stopped_at_{round(100 * share)}": Design(partial(stopped_early, share), 9, 250)
        for share in liu.TOLERANCES
    },
    "spreads": Design(spreads, 11),
    "spread_warnings": Design(warnings_of_spread, 11),
    "clusters": Design(clusters, 11),
    "weights": Design(weights, 11),
    "late_entry": Design(late_entry, 11),
    "small_samples": Design(small_samples, 11, 4000),
    "every_fault": Design(every_fault, 12),
    "covariate_laws": Design(covariate_laws, 12),
    "means": Design(practice.means, 13, 2000),
    "group_levels": Design(practice.group_levels, 13, 4000),
    "trend_levels": Design(practice.trend_levels, 13, 2000),
    "screening": Design(practice.screening, 13),
}
