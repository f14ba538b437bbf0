"""Simulated data that breaks an assumption, or none, for the checks and the options of designs.

`python tests/designs.py` runs them all at full size, and stores `reference/designs_simulated.csv`.
With names, it runs and stores those that contain one of them. It prints their rows for the manual.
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
from joblib import Parallel, delayed
from scipy import special

import halfseen as hs

STORED = Path(__file__).parent / "reference" / "designs_simulated.csv"
REPLAYED = 4  # the first samples, whose intervals the table keeps a sum of


class Case(NamedTuple):
    # It "warns" of a wrong model, unless the fault is too "faint" for the target. On a right one
    # it is "quiet", or only "covers".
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
FOUR, LATE = "y ~ x0 + x1 + x2 + x3", "log(Surv(t, d, entry=entry)) ~ x"
FIFTEEN = "y ~ " + " + ".join(f"x{j}" for j in range(15))
G, X0, X, SITES = {"g": 0}, {"x0": 1}, {"x": 1}, {"g": 0, "x": 0.5}
P, HALVES = partial, (0.5,) * 4
warns, quiet, covers = (partial(Case, claim) for claim in ("warns", "quiet", "covers"))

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
}
# fmt: on


def one_sample(name, number):
    """Whether it warned, and each interval's ends; or None if there was no estimate."""
    case = CASES[name]
    data = case.make(np.random.default_rng([zlib.crc32(name.encode()), number]))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit = case.fit(data)
        except hs.EstimationError:
            return None
        ends = fit.conf_int().loc[list(case.truth)].to_numpy()
    return any(issubclass(w.category, hs.AssumptionWarning) for w in caught), ends


def fingerprint(results):
    return sum(np.arctan(ends).sum() + warned for warned, ends in filter(None, results))


def summarised(name, most):
    case = CASES[name]
    results = [one_sample(name, number) for number in range(min(case.samples, most))]
    warned, ends = map(np.array, zip(*filter(None, results), strict=True))
    for j, (term, truth) in enumerate(case.truth.items()):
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
        }


def run(names, most=10**9):
    work = (delayed(lambda name: list(summarised(name, most)))(name) for name in names)
    return pd.DataFrame([row for rows in Parallel(2, batch_size=1)(work) for row in rows])


def percentages(table):
    shares = table[["covered", "warned", "missed_silently"]].div(
        table.samples - table.failed, axis=0
    )
    return table[["design", "term", "samples", "failed"]].join(100 * shares)


def as_in_the_manual(table, wrong):
    """The rows of one of the two tables of `docs/validation.md`. A design's terms share a row."""
    rows = []
    for name, own in percentages(table).groupby("design", sort=False):
        if (CASES[name].claim in ("warns", "faint")) == wrong:
            first, covered = own.iloc[0], " and ".join(f"{c:.1f}" for c in own["covered"])
            cells = [f"{first.samples:,.0f}", int(first.failed), covered, f"{first.warned:.1f}"]
            cells += [f"{first.missed_silently:.1f}"] * wrong
            label = re.sub(r"([a-z]+=)", r"`\1`", name)
            rows.append(f"| {label} | {' | '.join(map(str, cells))} |")
    return "\n".join(rows)


if __name__ == "__main__":
    table = run([name for name in CASES if any(part in name for part in sys.argv[1:] or [""])])
    print(as_in_the_manual(table, True), as_in_the_manual(table, False), sep="\n\n")
    if STORED.exists():
        old = pd.read_csv(STORED)
        table = pd.concat([old[old.design.isin(CASES) & ~old.design.isin(table.design)], table])
    order = table.design.map(list(CASES).index)
    table.iloc[np.argsort(order, kind="stable")].to_csv(STORED, index=False)
