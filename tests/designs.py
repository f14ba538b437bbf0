"""Simulated data that breaks an assumption, or none, for the checks and the options of designs.

`python tests/designs.py` runs them all at full size, and stores `reference/designs_simulated.csv`.
With names, it runs and stores those that contain one of them. It prints the manual's tables.
"""

import re
import sys
import warnings
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from joblib import Parallel, delayed
from scipy import special, stats

import halfseen as hs

STORED = Path(__file__).parent / "reference" / "designs_simulated.csv"
REPLAYED = 4  # the first samples, whose intervals the table keeps a sum of


class Case(NamedTuple):
    # It "warns" of a wrong model, unless the fault is too "faint" for the target. On a right one
    # it is "quiet", or only "covers". One model is "unbiased", or is only "measured".
    claim: str
    make: Callable
    fit: Callable
    truth: dict
    samples: int = 1000


def below(values, limit):
    return hs.Limits(values, lower=limit)


def two_spreads(rng, n, ratio=2.0, limit=0.0):
    g = np.repeat([0, 1], n)
    return pd.DataFrame({"g": g, "y": below(rng.normal(size=2 * n) * ratio**g, limit)})


def line(rng, n, slopes=(1.0,), share=0.4, errors="normal", growth=0.0, bend=0.0, skewed=False):
    x = rng.normal(size=(n, len(slopes)))
    x = (np.exp(x) - 1.65) / 2.16 if skewed else x
    e = {
        "normal": lambda: rng.normal(size=n),
        "t3": lambda: rng.standard_t(3, n) / np.sqrt(3),
        "skewed": lambda: rng.exponential(size=n) - 1,
        "logistic": lambda: rng.logistic(size=n),
        "extreme-value": lambda: np.log(rng.exponential(size=n)),
    }[errors]()
    y = x @ slopes + bend * (x[:, 0] ** 2 - 1) + e * np.exp(growth * x[:, 0])
    limit = special.ndtri(share) * np.sqrt(1 + np.sum(np.square(slopes)))
    return pd.DataFrame(x).add_prefix("x").assign(y=below(y, limit), latent=y)


def falling_limit(rng, n):
    year = rng.uniform(0, 10, n)
    return pd.DataFrame({"year": year, "y": below(rng.lognormal(size=n), 2 - 0.17 * year)})


def sites(rng, count=10, size=12, correlation=0.5, treated=0.5, limit=0.0, uneven=False):
    sizes = rng.integers(3, 2 * size, count) if uneven else np.full(count, size)
    site = np.repeat(np.arange(count), sizes)
    x, e = rng.normal(size=(2, len(site)))
    y = 0.5 * x + correlation**0.5 * rng.normal(size=count)[site] + (1 - correlation) ** 0.5 * e
    g = 1 * (site < treated * count)
    level = rng.normal(size=count)[site]
    return pd.DataFrame({"site": site, "g": g, "x": x, "level": level, "y": below(y, limit)})


def weighted(rng, n):
    """Rows with a high outcome are sampled more often."""
    x, e = rng.normal(size=(2, 20 * n))
    chance = 0.15 + 0.85 * special.expit(1.5 * (x + e))
    kept = np.flatnonzero(rng.random(20 * n) < chance)[:n]
    return pd.DataFrame({"x": x, "y": below(x + e, -0.3), "w": 1 / chance}).iloc[kept]


def survey(rng, strata=15):
    data = sites(rng, 2 * strata, 15, 0.1, limit=-0.4)
    g, region = rng.integers(2, size=len(data)), data["site"] // 2
    return data.assign(g=g, region=region, w=rng.lognormal(0, 0.6, len(data)))


def late(rng, n):
    x, e = rng.normal(size=(2, 10 * n))
    time, entry = np.exp(1 + 0.5 * x + 0.7 * e), rng.uniform(0, 3, 10 * n)
    end = entry + rng.uniform(1, 12, 10 * n)
    data = pd.DataFrame({"x": x, "t": np.minimum(time, end), "d": time < end, "entry": entry})
    return data[time > entry].iloc[:n]


def truncated(rng, n, df=np.inf, growth=0.0, limit=0.0):
    x = rng.normal(size=20 * n)
    e = rng.normal(size=20 * n) if np.isinf(df) else rng.standard_t(df, 20 * n)
    data = pd.DataFrame({"x": x, "y": 1 + x + e * np.exp(growth * x)})
    return data[data["y"] > limit].iloc[:n]


def blank_predictor(rng, n=300, skewed=False, by_outcome=1.5, blank_y=0.0):
    w, x = rng.normal(size=(2, n))
    x = np.exp(x) if skewed else x + 0.4 * w
    y = 1 + 0.5 * x + 0.3 * w + rng.normal(size=n)
    blank = rng.random(n) < special.expit(by_outcome * (y - y.mean()) / y.std() - 0.5)
    y = np.where(rng.random(n) < blank_y, np.nan, y)
    return pd.DataFrame({"w": w, "x": np.where(blank, np.nan, x), "y": y})


def blank_by_outcome(rng, n, ratio=1.0, growth=0.0, label=False):
    """The outcome's spread depends on a predictor, whose blanks depend on the outcome."""
    x = rng.normal(size=n) if growth else 1.0 * (rng.random(n) < 0.3)
    y = 0.5 * x + rng.normal(size=n) * np.exp(growth * x) * ratio**x
    shown = pd.Series(np.where(x, "b", "a") if label else x)
    return pd.DataFrame({"x": shown.mask(rng.random(n) < special.expit(y - 0.3)), "y": y})


def stretched_past_the_limit(rng, n, blank=0.0):
    z, w, u = rng.normal(size=(3, n))
    x = np.where(u < 0, 3 * u, u)
    y = 0.5 * x + 0.3 * z + rng.normal(size=n)
    w[rng.random(n) < blank] = np.nan
    return pd.DataFrame({"x": below(x, 0), "z": z, "w": w, "y": y})


def censored_covariate(
    rng, n=300, ratio=1.0, skewed=False, binary=False, slope=1.0, blank=0.0, limits=1
):
    g = np.arange(n) % 2
    x = rng.normal(size=n) * ratio**g
    x, limit = (np.exp(x), 1.0) if skewed else (x, 0.0)
    limit = limit if limits == 1 else rng.choice(np.linspace(-0.7, 0.7, limits), n)
    y = slope * x + rng.normal(size=n)
    y = 1 * (slope * x + rng.logistic(size=n) > 0) if binary else y
    lost = rng.random(n) < blank * (0.5 + (y > np.mean(y)))
    return pd.DataFrame({"g": g, "x": pd.Series(below(x, limit)).mask(lost), "y": y})


def all_faults(rng, n=300):
    """A censored outcome, a censored covariate in a square and a product, and two with blanks."""
    g, (w, u, v, e) = rng.integers(2, size=n), rng.normal(size=(4, n))
    x = 0.3 * w + 0.3 * g + 0.8 * u
    y = 1 + 0.5 * x + 0.3 * x**2 + 0.4 * x * g + 0.5 * (d := 0.5 * x + v) + 0.3 * w + e
    chances = np.column_stack([np.zeros(n), 0.1 + 0.2 * (y > 1.7), np.full(n, 0.1)])
    data = pd.DataFrame({"w": w, "d": d, "g": np.where(g, "b", "a")})
    return data.mask(rng.random((n, 3)) < chances).assign(x=below(np.exp(x), 0.8), y=below(y, 0.7))


def two_analytes(rng, n=300):
    w, u, v, e = rng.normal(size=(4, n))
    a = np.exp(0.3 * w + u)
    b = np.sqrt(a) * np.exp(0.87 * v)
    y = np.log(a + b) + 0.3 * w + e
    return pd.DataFrame({"w": w, "a": below(a, 0.78), "b": below(b, 0.78), "y": y})


def of_law(rng, law, n=300, logged=False, blank=False):
    """A covariate of this scipy law, which is 40% censored or else blank by the outcome."""
    x = law.rvs(n, random_state=rng)
    y = (np.log(x) if logged else x / law.std()) + rng.normal(size=n)
    lost = rng.random(n) < special.expit(1.5 * (y - y.mean()) / y.std() - 0.5)
    x = np.where(lost, np.nan, x) if blank else below(x, law.ppf(0.4))
    return pd.DataFrame({"x": x / (1 if logged else law.std()), "y": y})


def counts_in_sites(rng, sites=30, size=10):
    site = np.repeat(np.arange(sites), size)
    x, level, years = rng.normal(size=(2, sites))[:, site], rng.normal(size=len(site)), site % 3 + 1
    log_x, frailty = 0.7 * (x[0] + level), np.exp(0.4 * x[1] - 0.08)
    y = rng.poisson(years * frailty * np.exp(0.5 * log_x))
    return pd.DataFrame({"site": site, "years": years, "x": below(np.exp(log_x), 0.7), "y": y})


def sampled_by_outcome(rng, n=300):
    data = weighted(rng, n)
    return data.assign(x=below(np.exp(data["x"]), 0.8))


def imputed(*terms, **options):
    """Least squares of `y` on these expressions, pooled over 20 tables."""

    def fit(table):
        x = pd.DataFrame({"Intercept": 1.0, **{t: table.eval(t, engine="python") for t in terms}})
        return sm.OLS(table["y"], x).fit()

    return lambda data: hs.pool(map(fit, hs.impute(data, **options)))


def mixed(seed=0, sites=24, size=5):
    """Every kind of censoring, in sites within blocks within regions."""
    rng, site = np.random.default_rng(seed), np.repeat(np.arange(sites), size)
    x, g = rng.normal(size=len(site)), rng.integers(2, size=len(site))
    y = 1 + x + rng.normal(size=sites)[site] + rng.normal(size=len(site)) * (0.7 + 0.4 * g)
    coarse = rng.random(len(site)) < 0.2
    lower, upper = np.where(coarse, np.floor(y), y), np.where(coarse, np.floor(y) + 1, y)
    lower, upper = (
        np.select([y < 0, y > 3], [-np.inf, 3], lower),
        np.select([y < 0, y > 3], [0, np.inf], upper),
    )
    data = pd.DataFrame({"x": x, "g": g, "site": site, "lower": lower, "upper": upper, "latent": y})
    data = data.assign(block=site // 2, region=site % 8 // 4, w=rng.uniform(1, 3, sites)[site])
    return data.assign(y=hs.Between(lower, upper), n=rng.integers(1, 4, len(site)))


def log_chances(data, law, mean, scale):
    mass = law.cdf(data["upper"].to_numpy(), mean, scale) - law.cdf(
        data["lower"].to_numpy(), mean, scale
    )
    density = law.pdf(data["lower"].to_numpy(), mean, scale)
    return np.log(np.maximum(np.where(data["lower"] == data["upper"], density, mass), 1e-300))


def by(function, formula, method=None, **options):
    return partial(function, formula, **({"method": method} if method else {}), **options)


censored, cut = partial(by, hs.censored_regression), partial(by, hs.truncated_regression, lower=0)
blanks, hidden = partial(by, hs.missing_regression), partial(by, hs.covariate_regression)
joint = partial(by, hs.regression)
FAULTS = "y ~ log(x) * g + I(log(x)**2) + d + w"
OF_FAULTS = {"log(x)": 0.5, "I(log(x) ** 2)": 0.3, "log(x):g[T.b]": 0.4, "d": 0.5}
FOUR, LATE = "y ~ x0 + x1 + x2 + x3", "log(Surv(t, d, entry=entry)) ~ x"
FIFTEEN = "y ~ " + " + ".join(f"x{j}" for j in range(15))
G, X0, X, SITES = {"g": 0}, {"x0": 1}, {"x": 1}, {"g": 0, "x": 0.5}
P, HALVES = partial, (0.5,) * 4
warns, quiet, covers = (partial(Case, claim) for claim in ("warns", "quiet", "covers"))
unbiased, measured = partial(Case, "unbiased"), partial(Case, "measured", samples=400)
TABLES = {
    "wrong": ("warns", "faint"),
    "right": ("quiet", "covers"),
    "joint": ("unbiased", "measured"),
}

# fmt: off
CASES = {
    "two spreads, 200 rows each": warns(P(two_spreads, n=200), censored("y ~ g"), G),
    "two spreads, 50 rows each": warns(P(two_spreads, n=50), censored("y ~ g"), G),
    "spreads of 1 and 1.5, 100 rows each": warns(P(two_spreads, n=100, ratio=1.5), censored("y ~ g"), G),
    "two spreads, Buckley-James": warns(P(two_spreads, n=200), censored("y ~ g", "buckley-james", bootstrap=50), G, 400),
    "a spread that grows with x": warns(P(line, n=200, growth=0.3), censored("y ~ x0"), X0),
    "lognormal values, a falling limit, 120 rows": warns(P(falling_limit, n=120), censored("y ~ year"), {"year": 0}),
    "lognormal values, a falling limit, 400 rows": warns(P(falling_limit, n=400), censored("y ~ year"), {"year": 0}),
    "skewed errors": warns(P(line, n=300, errors="skewed", share=0.5), censored("y ~ x0"), X0),
    "skewed errors, 15 covariates": warns(P(line, n=400, slopes=(0.3,) * 15, errors="skewed", share=0.5), censored(FIFTEEN), {"x0": 0.3}, 500),
    "heavy tails": warns(P(line, n=300, errors="t3", share=0.6), censored("y ~ x0"), X0),
    "a bent mean": warns(P(line, n=200, bend=0.2), censored("y ~ x0"), X0),
    "truncated t errors, 300 rows": warns(P(truncated, n=300, df=5), cut("y ~ x"), X),
    "truncated t errors, 1,000 rows": warns(P(truncated, n=1000, df=5), cut("y ~ x"), X),
    "truncated, a growing spread": warns(P(truncated, n=400, growth=0.3), cut("y ~ x"), X),
    "a lognormal predictor, blank by y": warns(P(blank_predictor, skewed=True), blanks("y ~ x + w"), {"x": 0.5}),
    "a predictor blank by y, and a growing spread": warns(P(blank_by_outcome, n=500, growth=0.3), blanks("y ~ x"), {"x": 0.5}),
    "a 0/1 predictor blank by y, spreads of 1 and 2": warns(P(blank_by_outcome, n=500, ratio=2), blanks("y ~ x"), {"x": 0.5}),
    "a label blank by y, spreads of 1 and 1.5": Case("faint", P(blank_by_outcome, n=500, ratio=1.5, label=True), blanks("y ~ x"), {"x[T.b]": 0.5}),
    "a fault past a covariate's limit, with blanks": warns(P(stretched_past_the_limit, n=1000, blank=0.05), hidden("y ~ x + z + w"), {"x": 0.5}, 500),
    "a censored covariate with two spreads": warns(P(censored_covariate, ratio=2), hidden("y ~ x + g"), G, 500),
    "a lognormal censored covariate": warns(P(censored_covariate, skewed=True), hidden("y ~ x + g"), X, 500),
    "the same, with a weak effect": warns(P(censored_covariate, skewed=True, slope=0.05), hidden("y ~ x + g"), {"x": 0.05}),
    "the same, logistic": warns(P(censored_covariate, n=600, skewed=True, binary=True, slope=0.5), hidden("y ~ x + g", family="binomial"), {"x": 0.5}, 300),

    "12 rows, 60% censored": quiet(P(line, n=12, share=0.6), censored("y ~ x0"), X0, 3000),
    "12 rows, no slope": quiet(P(line, n=12, slopes=(0,), share=0.6), censored("y ~ x0"), {"x0": 0}, 3000),
    "20 rows, four covariates": quiet(P(line, n=20, slopes=HALVES), censored(FOUR), {"x0": 0.5}, 3000),
    "20 rows, four covariates, 60% censored": quiet(P(line, n=20, slopes=HALVES, share=0.6), censored(FOUR), {"x0": 0.5}, 3000),
    "40 rows, four covariates": quiet(P(line, n=40, slopes=HALVES), censored(FOUR), {"x0": 0.5}, 2000),
    "100 rows, 15 covariates": quiet(P(line, n=100, slopes=(0.3,) * 15), censored(FIFTEEN), {"x0": 0.3}),
    "50 rows": quiet(P(line, n=50, slopes=(1, 0)), censored("y ~ x0 + x1"), X0, 2000),
    "100 rows, 80% censored": quiet(P(line, n=100, share=0.8), censored("y ~ x0"), X0, 2000),
    "300 rows, skewed covariates": quiet(P(line, n=300, slopes=HALVES, skewed=True), censored(FOUR), {"x0": 0.5}, 2000),
    "two groups of 50": quiet(P(two_spreads, n=50, ratio=1), censored("y ~ g"), G, 2000),
    "logistic errors": quiet(P(line, n=60, errors="logistic"), censored("y ~ x0", errors="logistic"), X0, 2000),
    "extreme-value errors": quiet(P(line, n=60, errors="extreme-value"), censored("y ~ x0", errors="extreme-value"), X0, 2000),
    "Buckley-James, skewed errors": quiet(P(line, n=200, errors="skewed"), censored("y ~ x0", "buckley-james", bootstrap=50), X0),
    "spread=, 200 rows each": quiet(P(two_spreads, n=200), censored("y ~ g", spread="g"), G, 2000),
    "spread=, 12 rows each": quiet(P(two_spreads, n=12, limit=-0.3), censored("y ~ g", spread="g"), G, 2000),
    "spread= on a number, 30 rows": quiet(P(line, n=30, growth=0.3), censored("y ~ x0", spread="x0"), X0, 2000),
    "cluster=, 10 sites": quiet(sites, censored("y ~ g + x", cluster="site"), SITES, 2000),
    "cluster=, 3 of 10 uneven sites": quiet(P(sites, treated=0.3, uneven=True, limit=-0.5), censored("y ~ g + x", cluster="site"), SITES, 2000),
    "cluster=, a number for each of 10 sites": quiet(sites, censored("y ~ level + x", cluster="site"), {"level": 0}, 2000),
    "cluster=, 100 pairs": quiet(P(sites, count=100, size=2), censored("y ~ g + x", cluster="site"), SITES, 2000),
    "cluster=, Buckley-James": quiet(P(sites, limit=-0.5), censored("y ~ g + x", "buckley-james", cluster="site", bootstrap=100), SITES),
    "random intercept, 10 sites": quiet(sites, censored("y ~ g + x + (1 | site)"), SITES, 2000),
    "random intercept, weak and uneven": quiet(P(sites, correlation=0.15, uneven=True), censored("y ~ g + x + (1 | site)"), SITES, 2000),
    "weights=, 40 rows": quiet(P(weighted, n=40), censored("y ~ x", weights="w"), X, 10_000),
    "weights=, 300 rows": quiet(P(weighted, n=300), censored("y ~ x", weights="w"), X, 2000),
    "15 strata of 2 clusters": quiet(survey, censored("y ~ g + x", cluster="site", strata="region", weights="w"), SITES, 2000),
    "late entry, 30 rows": quiet(P(late, n=30), censored(LATE), {"x": 0.5}, 2000),
    "late entry, 300 rows": quiet(P(late, n=300), censored(LATE), {"x": 0.5}, 2000),
    "truncated, 20 rows": quiet(P(truncated, n=20), cut("y ~ x"), X, 2000),
    "truncated, 300 rows": quiet(P(truncated, n=300), cut("y ~ x"), X, 2000),
    "truncated, spread=": quiet(P(truncated, n=400, growth=0.3), cut("y ~ x", spread="x"), X, 2000),
    "a normal predictor, blank by y": quiet(P(blank_predictor, blank_y=0.1), blanks("y ~ x + w"), {"x": 0.5}),
    "a label, blank by y": quiet(P(blank_by_outcome, n=500, label=True), blanks("y ~ x"), {"x[T.b]": 0.5}),
    "a normal censored covariate": quiet(censored_covariate, hidden("y ~ x + g"), X),
    "the same, with blanks and three limits": quiet(P(censored_covariate, n=600, blank=0.3, limits=3), hidden("y ~ x + g"), X),
    "the same, with blanks, logistic": quiet(P(censored_covariate, binary=True, blank=0.2), hidden("y ~ x + g", family="binomial"), X),

    "sandwich, a growing spread, nothing censored": covers(P(line, n=200, growth=0.3, share=1e-9), censored("y ~ x0", standard_errors="sandwich"), X0, 2000),

    "one model: a lognormal predictor, blank by y": unbiased(P(blank_predictor, skewed=True), joint("y ~ x + w"), {"x": 0.5}),
    "one model: a censored covariate with two spreads": unbiased(P(censored_covariate, ratio=2), joint("y ~ x + g"), {"x": 1, "g": 0}),
    "one model: a lognormal censored covariate": unbiased(P(censored_covariate, skewed=True), joint("y ~ x + g"), X),
    "one model: every fault at once": unbiased(all_faults, joint(FAULTS), OF_FAULTS),
    "pooled: the logarithm of a sum of two censored columns": unbiased(two_analytes, imputed("log(a + b)", "w"), {"log(a + b)": 1}),
    "one model: the lognormal censored covariate, logistic": measured(P(censored_covariate, n=600, skewed=True, binary=True, slope=0.5), joint("y ~ x + g", family="binomial"), {"x": 0.5}),
    "one model: counts with an offset, in 30 sites": measured(counts_in_sites, joint("y ~ log(x) + offset(log(years))", family="poisson", cluster="site"), {"log(x)": 0.5}),
    "one model: sampling weights": measured(sampled_by_outcome, joint("y ~ log(x)", weights="w"), {"log(x)": 1}),
    "one model: 40 rows": measured(P(of_law, law=stats.lognorm(1), n=40, logged=True), joint("y ~ log(x)"), {"log(x)": 1}),
    "one model: the logarithm of a censored gamma covariate": measured(P(of_law, law=stats.gamma(2), logged=True), joint("y ~ log(x)"), {"log(x)": 1}),
    "one model: a censored covariate with heavy tails": measured(P(of_law, law=stats.t(4)), joint("y ~ x"), X),
    "one model: a uniform predictor, blank by y": measured(P(of_law, law=stats.uniform(), blank=True), joint("y ~ x"), X),
    "one model: a fault past a covariate's limit": measured(P(stretched_past_the_limit, n=1000, blank=0.05), joint("y ~ x + z + w"), {"x": 0.5}),
    "pooled: a lognormal predictor, blank by y": measured(P(blank_predictor, skewed=True), imputed("x", "w"), {"x": 0.5}),
    "pooled: a censored covariate with two spreads": measured(P(censored_covariate, ratio=2), imputed("x", "g"), {"x": 1, "g": 0}),
    "pooled: the same, with formula=": measured(P(censored_covariate, ratio=2), imputed("x", "g", formula="y ~ x + g"), {"x": 1, "g": 0}),
}
# fmt: on


def one_sample(name, number):
    """Whether it warned, each interval's ends and the estimates; or None if there was no estimate."""
    case = CASES[name]
    data = case.make(np.random.default_rng([zlib.crc32(name.encode()), number]))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit = case.fit(data)
        except hs.EstimationError:
            return None
        ends = fit.conf_int().loc[list(case.truth)].to_numpy()
    warned = any(issubclass(w.category, hs.AssumptionWarning) for w in caught)
    return warned, ends, fit.params[list(case.truth)].to_numpy()


def fingerprint(results):
    return sum(np.arctan(ends).sum() + warned for warned, ends, _ in filter(None, results))


def summarised(name, most):
    case = CASES[name]
    results = [one_sample(name, number) for number in range(min(case.samples, most))]
    warned, ends, estimates = map(np.array, zip(*filter(None, results), strict=True))
    for j, (term, truth) in enumerate(case.truth.items()):
        errors = estimates[:, j] - truth
        covered = (ends[:, j, 0] <= truth) & (truth <= ends[:, j, 1])
        yield {
            "design": name,
            "term": term,
            "samples": len(results),
            "failed": len(results) - len(warned),
            "covered": covered.sum(),
            "warned": warned.sum(),
            "missed_silently": (~covered & ~warned).sum(),
            "fingerprint": round(fingerprint(results[:REPLAYED]), 6),
        } | (
            {"bias": round(errors.mean() / errors.std(), 3)}
            if case.claim in TABLES["joint"]
            else {}
        )


def run(names, most=10**9):
    work = (delayed(lambda name: list(summarised(name, most)))(name) for name in names)
    return pd.DataFrame([row for rows in Parallel(2, batch_size=1)(work) for row in rows])


def percentages(table):
    shares = table[["covered", "warned", "missed_silently"]].div(
        table.samples - table.failed, axis=0
    )
    return table[["design", "term", "samples", "failed", "bias"]].join(100 * shares)


def as_in_the_manual(table, which):
    """The rows of one of the `TABLES` of `docs/validation.md`. A design's terms share a row."""
    rows = []
    for name, own in percentages(table).groupby("design", sort=False):
        if CASES[name].claim in TABLES[which]:
            first, covered = own.iloc[0], " and ".join(f"{c:.1f}" for c in own["covered"])
            cells = [f"{first.samples:,.0f}", int(first.failed), covered, f"{first.warned:.1f}"]
            cells += [f"{first.missed_silently:.1f}"] * (which == "wrong")
            cells += [" and ".join(f"{b:.2f}" for b in own["bias"])] * (which == "joint")
            label = re.sub(r"([a-z]+=)", r"`\1`", name)
            rows.append(f"| {label} | {' | '.join(map(str, cells))} |")
    return "\n".join(rows)


if __name__ == "__main__":
    table = run([name for name in CASES if any(part in name for part in sys.argv[1:] or [""])])
    if STORED.exists():
        old = pd.read_csv(STORED)
        table = pd.concat([old[old.design.isin(CASES) & ~old.design.isin(table.design)], table])
    order = table.design.map(list(CASES).index)
    table.iloc[np.argsort(order, kind="stable")].to_csv(STORED, index=False)
    print(*(as_in_the_manual(pd.read_csv(STORED), which) for which in TABLES), sep="\n\n")
