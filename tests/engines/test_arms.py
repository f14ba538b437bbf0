"""The two samplers' building blocks, against densities that are known."""

import numpy as np
import pytest
from numba import njit
from scipy import stats

from halfseen.engines.hidden.arms import arms, workspace
from halfseen.engines.hidden.lattice import lattice
from halfseen.numerics import truncated_normal


@njit
def log_density(x, kind):
    if kind == 0:
        return -x * x / 2
    if kind == 1:
        return 2.5 * np.log(x) - x
    if kind == 2:
        return 500 * x - np.exp(x)
    if kind == 3:
        return -0.4 * np.log(x) - 0.3 * np.log(1 - x)
    return np.log(0.3 * np.exp(-((x + 2) ** 2) / 2) + 1.4 * np.exp(-2 * (x - 2) ** 2))


@njit
def chain(kind, lower, upper, first, count, rng):
    work, draws, x = workspace(), np.empty(count), first
    for k in range(count):
        draws[k] = x = arms(log_density, kind, x, lower, upper, 0.0, 1.0, work, rng)
    return draws


def two_humps(x):
    return 0.3 * stats.norm.cdf(x, -2, 1) + 0.7 * stats.norm.cdf(x, 2, 0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "lower", "upper", "cdf"),
    [
        (0, -np.inf, np.inf, stats.norm.cdf),
        (0, -np.inf, -1.0, stats.truncnorm(-np.inf, -1).cdf),
        (0, 40.0, np.inf, stats.truncnorm(40, np.inf).cdf),
        (0, 0.5, 0.501, stats.truncnorm(0.5, 0.501).cdf),
        (1, 0.0, np.inf, stats.gamma(3.5).cdf),
        (2, -np.inf, np.inf, stats.loggamma(500).cdf),
    ],
    ids=["normal", "below", "far above", "narrow", "gamma", "log-gamma"],
)
def test_a_log_concave_density_gets_independent_exact_draws(kind, lower, upper, cdf):
    first = float(np.clip(0.5, lower, upper))
    draws = chain(kind, lower, upper, first, 20_000, np.random.default_rng(0))
    assert stats.kstest(draws, cdf).pvalue > 0.001
    assert (np.diff(draws) != 0).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "lower", "upper", "cdf"),
    [(3, 0.0, 1.0, stats.beta(0.6, 0.7).cdf), (4, -9.0, 9.0, two_humps)],
    ids=["U-shaped beta", "two humps"],
)
def test_the_metropolis_step_corrects_an_envelope_that_dips(kind, lower, upper, cdf):
    draws = chain(kind, lower, upper, 0.5, 400_000, np.random.default_rng(0))
    assert (np.diff(draws) == 0).mean() > 0.02
    assert stats.kstest(draws[::100], cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("a", "b"), [(-np.inf, np.inf), (-np.inf, -1), (2, np.inf), (-0.3, 2), (40, np.inf), (-41, -40)]
)
def test_the_truncated_normal_is_that_of_scipy(a, b):
    law, p = stats.truncnorm(a, b), np.array([1e-6, 0.3, 0.999])
    ends = np.full(3, float(a)), np.full(3, float(b))
    values, log_mass = truncated_normal.quantile(*ends, p)
    np.testing.assert_allclose(values, law.ppf(p), rtol=1e-8)
    np.testing.assert_allclose(log_mass, stats.norm.logpdf(values) - law.logpdf(values), atol=1e-9)
    mean, variance = truncated_normal.moments(*ends)
    assert (mean[0], variance[0]) == pytest.approx(law.stats(), rel=1e-4, abs=1e-12)


@pytest.mark.parametrize("dimensions", [1, 2, 3, 6])
def test_a_shifted_lattice_is_unbiased_and_beats_independent_points(dimensions):
    points, log_weight = lattice(64, np.random.default_rng(0).random((dimensions, 2000)))
    estimates = np.exp(points.mean(axis=0) + log_weight).mean(axis=1)
    mean, square = ((np.expm1(k / dimensions) * dimensions / k) ** dimensions for k in (1, 2))
    assert abs(estimates.mean() - mean) < 4 * estimates.std() / np.sqrt(2000)
    assert estimates.var() < (square - mean**2) / 64
