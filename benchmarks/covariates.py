"""Monte Carlo EM beside R's lodr, and its time and memory as a file grows."""

import statistics
import warnings

import numpy as np
import pandas as pd

import halfseen as hs
from harness import machine, peak_bytes, r_has, run_r, timed, verdict

MODEL = "y ~ x1 + x2 + x3"
SURVEY = "high_pressure ~ age + sex + income + log(cadmium) + log(mercury)"
SAMPLES = 10


def half_censored(seed: int) -> pd.DataFrame:
    """x2 and x3 hold their limit of 0 where they are below it, as lodr wants."""
    rng = np.random.default_rng(seed)
    x = rng.multivariate_normal(np.zeros(3), 0.3 + 0.7 * np.eye(3), 100)
    data = pd.DataFrame(np.maximum(x, [-np.inf, 0, 0]), columns=["x1", "x2", "x3"])
    return data.assign(y=x.sum(axis=1) + rng.normal(size=100))


def beside_lodr() -> None:
    if not r_has("lodr", "jsonlite"):
        print("lodr: skipped, since R or the package is not installed")
        return
    ratios, estimates = [], []
    for seed in range(SAMPLES):
        plain = half_censored(seed)
        data = plain.assign(**{name: hs.Limits(plain[name], lower=0) for name in ("x2", "x3")})
        seconds, fit = timed(lambda data=data: hs.covariate_regression(MODEL, data), 5)
        arms, _ = timed(lambda data=data: hs.covariate_regression(MODEL, data, sampler="arms"), 3)
        peer = run_r("covariates.R", plain)
        gap = ((fit.params - peer["params"]).abs() / fit.bse).max()
        ratios.append(peer["seconds"] / seconds)
        estimates.append([fit.params, peer["params"]])
        print(
            f"sample {seed}: {seconds:.3f} s, arms {arms:.2f} s, lodr {peer['seconds']:.1f} s: "
            f"{ratios[-1]:.0f} times; coefficients differ by {gap:.2f} standard errors"
        )
    ratio = statistics.median(ratios)
    print(f"median: {ratio:.0f} times faster; target 30: {verdict(ratio >= 30)}")
    means, errors = np.mean(estimates, 0), np.std(estimates, 0, ddof=1) / np.sqrt(SAMPLES)
    for name, mean, error in zip(("halfseen", "lodr"), means, errors, strict=True):
        print(f"{name}: mean {mean.round(2)}, error {error.round(2)}; the truth is [0 1 1 1]")


def growth() -> None:
    warnings.simplefilter("ignore", hs.AssumptionWarning)  # the checks are timed, not read
    survey, found = hs.load("nhanes_metals"), {}
    for copies in (1, 10):
        data = pd.concat([survey] * copies, ignore_index=True)

        def fit(data: pd.DataFrame = data, **options: float) -> hs.Fit:
            return hs.covariate_regression(SURVEY, data, family="binomial", **options)

        found[copies] = timed(fit, 7)[0], peak_bytes(fit)
        seconds, peak = found[copies]
        print(f"{len(data):,} rows: {seconds:.2f} s, {peak / 1e6:.0f} MB")
    time_ratio, memory_ratio = np.divide(found[10], found[1])
    print(f"ten times the rows: {time_ratio:.1f} times the time, {memory_ratio:.1f} the memory")

    few, many = fit(), fit(tolerance=0.0002)
    draws = [result.trace.index[-1][1] for result in (few, many)]
    ratio = peak_bytes(lambda: fit(tolerance=0.0002)) / found[10][1]
    print(f"{draws[1]} draws a row against {draws[0]}: {ratio:.2f} times the memory")


if __name__ == "__main__":
    print(machine())
    beside_lodr()
    growth()
