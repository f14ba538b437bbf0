"""Monte Carlo EM against answers that were reached without it."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_hess

import halfseen as hs
from halfseen.engines.hidden import cells
from halfseen.families.covariates.thesis import StoppedEarly, as_table, thesis_sample
from support import COVARIATE_METHODS, FAMILIES, NHANES, REFERENCE, hidden_sample

MODEL = "y ~ w + x + z"


def gap(fit, other):
    return ((fit.params - other).abs() / fit.bse).max()


def by_quadrature(data, family):
    """The observed-data log-likelihood, written from its definition."""
    x = data["x"].array
    exact = x.lower == x.upper
    lower, upper = np.maximum(x.lower, -8), np.minimum(x.upper, 9)
    nodes, weights = np.polynomial.legendre.leggauss(48)
    half = (upper - lower)[:, None] / 2
    nodes = lower[:, None] + half * (nodes + 1)
    weights = np.where(exact[:, None], weights / 2, half * weights)
    y, w = data[["y"]].to_numpy(), data[["w"]].to_numpy()
    possible = np.array([data["z"].isna() | (data["z"] == level) for level in "abc"])

    def llf(theta):
        beta, mean, spread, logits = theta[:5], theta[5:9], np.exp(theta[9]), theta[10:14]
        shares = special.softmax([0 * w, logits[0] + logits[1] * w, logits[2] + logits[3] * w], 0)
        eta = beta[0] + beta[1] * w + beta[2] * nodes + np.append(0, beta[3:])[:, None, None]
        r = (nodes - mean[0] - mean[1] * w - np.append(0, mean[2:])[:, None, None]) / spread
        log = {
            "gaussian": lambda: -0.5 * ((y - eta) / np.exp(theta[-1])) ** 2 - theta[-1],
            "binomial": lambda: y * eta - np.logaddexp(0, eta),
            "poisson": lambda: y * eta - np.exp(eta),
        }[family]()
        joint = (weights * shares * np.exp(log - r * r / 2)).sum(axis=2) / spread
        return np.log((joint * possible).sum(axis=0)).sum()

    return llf


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_both_samplers_reach_the_maximum_of_the_integrated_likelihood(family):
    data = hidden_sample(family, n=120)
    llf, start = by_quadrature(data, family), np.zeros(14 + (family == "gaussian"))
    theta = optimize.minimize(lambda t: -llf(t) / len(data), start, tol=1e-6).x
    errors = np.sqrt(np.linalg.inv(-approx_hess(theta, llf)).diagonal()[:5])
    allowance = np.sqrt(120 / 115) if family == "gaussian" else 1

    for sampler, reach in (("arms", 0.1), ("importance", 0.04)):
        fit = hs.covariate_regression(MODEL, data, family=family, sampler=sampler)
        assert gap(fit, theta[:5]) < reach
        np.testing.assert_allclose(fit.bse, errors * allowance, rtol=reach / 2)
    model = fit.covariate_model
    assert list(model.coefficients.index) == ["Intercept", "w", "z = b", "z = c"]
    np.testing.assert_allclose(model.coefficients["x"], theta[5:9], atol=0.01)
    np.testing.assert_allclose(model.covariance, np.exp(2 * theta[9]), atol=0.01)
    np.testing.assert_allclose(model.logits.T.to_numpy().ravel(), theta[10:14], atol=0.01)
    assert fit.scale == pytest.approx(np.exp(theta[14:].sum()) * allowance, rel=0.005)


@pytest.mark.parametrize("method", COVARIATE_METHODS)
@pytest.mark.parametrize("family", FAMILIES)
def test_with_nothing_hidden_the_fit_is_the_glm_of_statsmodels(family, method):
    data, formula = hidden_sample(family), "y ~ w * true_x + true_z"
    fit = hs.covariate_regression(formula, data, method, family=family)
    law = getattr(sm.families, family.title())()
    peer = smf.glm(formula, data, family=law).fit(tol=1e-13, use_t=family == "gaussian")
    terms = fit.params.index
    for name in ("params", "bse", "pvalues"):
        np.testing.assert_allclose(getattr(fit, name), getattr(peer, name)[terms], rtol=1e-5)
    np.testing.assert_allclose(fit.conf_int(), peer.conf_int().loc[terms], rtol=1e-5)
    np.testing.assert_allclose(fit.predict(), peer.predict(), rtol=1e-7)
    assert (fit.llf, fit.scale**2) == pytest.approx((peer.llf, peer.scale))
    assert (fit.mcse == 0).all()


@pytest.mark.slow
def test_plain_blanks_give_the_regression_of_the_joint_normal_model():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(150, 6)) + rng.normal(size=(150, 1))
    data = pd.DataFrame(values, columns=list("yabcde"))
    data.iloc[:, 1:] = data.iloc[:, 1:].mask(rng.random((150, 5)) < 0.4)
    covariance = hs.general_location(data).covariance.to_numpy()
    slopes = np.linalg.solve(covariance[1:, 1:], covariance[1:, 0])
    fit = hs.covariate_regression("y ~ a + b + c + d + e", data)
    assert gap(fit, pd.Series(slopes, list("abcde"))) < 0.04


def survey(n, items=3):
    rng = np.random.default_rng(1)
    answers = (rng.normal(size=(n, items)) + rng.normal(size=(n, 1)) > 0).astype(int)
    x = answers[:, 0] * answers[:, 1] + rng.normal(size=n)
    y = (rng.logistic(size=n) < answers.sum(axis=1) - 2 + x).astype(int)
    data = pd.DataFrame(answers, columns=list("abcdefghijkl")[:items])
    data = data.mask(rng.random((n, items)) < 0.2 + 0.2 * y[:, None])
    return data.assign(y=y, x=hs.Limits(pd.Series(x), lower=-0.5))


def test_two_blank_categories_get_the_saturated_model_of_their_cells():
    data = survey(300)
    grid = np.array(list(itertools.product([0, 1], repeat=2)))
    known = data[["a", "b"]].to_numpy()[:, None]
    possible, sign = (np.isnan(known) | (known == grid)).all(axis=2), 2 * data[["y"]].to_numpy() - 1

    def loss(theta):
        chance = special.expit(sign * (theta[0] + grid @ theta[1:3]))
        return -np.log((possible * chance) @ special.softmax(np.append(0, theta[3:]))).sum()

    theta = optimize.minimize(loss, np.zeros(6)).x
    fit = hs.covariate_regression("y ~ a + b", data, family="binomial")
    assert gap(fit, theta[:3]) < 0.01
    errors = np.sqrt(np.linalg.inv(approx_hess(theta, loss)).diagonal()[:3])
    np.testing.assert_allclose(fit.bse, errors, rtol=0.005)
    assert (fit.mcse == 0).all()
    shares = special.softmax(np.append(0, theta[3:]))
    assert fit.covariate_model.probabilities["a", "1"] == pytest.approx(shares[2:].sum(), abs=1e-3)


def test_cells_have_their_own_means_until_they_are_thin():
    full = hs.covariate_regression("y ~ a + b + x", survey(2000), family="binomial")
    means = full.covariate_model.coefficients["x"]
    assert list(means.index[1:]) == ["a = 0, b = 1", "a = 1, b = 0", "a = 1, b = 1"]
    np.testing.assert_allclose(means, [0, 0, 0, 1], atol=0.25)
    thin = hs.covariate_regression("y ~ a + b + x", survey(60), family="binomial")
    assert list(thin.covariate_model.coefficients.index) == ["Intercept", "a = 1", "b = 1"]
    assert "main effects only" in thin.summary()


@pytest.mark.parametrize("sampler", ["importance", "arms"])
def test_drawing_cells_reaches_the_estimate_of_summing_over_them(monkeypatch, sampler):
    data, formula = survey(200), "y ~ a + b + c + x"
    summed = hs.covariate_regression(formula, data, family="binomial")
    monkeypatch.setattr(cells, "MOST_CELLS", 1)
    drawn = hs.covariate_regression(formula, data, family="binomial", sampler=sampler)
    assert 0 < gap(drawn, summed.params) < 0.1
    np.testing.assert_allclose(drawn.bse, summed.bse, rtol=0.03)


@pytest.mark.slow
def test_a_row_may_lack_more_categories_than_could_be_listed():
    data = survey(400, items=12)
    data.iloc[:20, :12] = np.nan
    formula = "y ~ x + " + " + ".join("abcdefghijkl")
    data["y"] = np.random.default_rng(0).normal(data["x"].array.upper)
    one, other = (hs.covariate_regression(formula, data, seed=s, tolerance=0.03) for s in (0, 1))
    assert one.nobs == 400
    assert gap(one, other.params) < 0.15


@pytest.mark.slow
@pytest.mark.parametrize(("sampler", "seeds"), [("importance", 60), ("arms", 20)])
def test_the_stated_monte_carlo_error_is_the_spread_over_seeds(sampler, seeds):
    data = hidden_sample("poisson", n=60)
    fits = [
        hs.covariate_regression(
            MODEL, data, family="poisson", sampler=sampler, seed=s, tolerance=0.1
        )
        for s in range(seeds)
    ]
    spread = np.std([fit.params for fit in fits], axis=0, ddof=1)
    stated = np.sqrt(np.mean([fit.mcse**2 for fit in fits], axis=0))
    assert 0.7 < np.mean(spread / stated) < 1.3


def test_the_sample_grows_until_the_tolerance_is_met():
    data = hs.read_table(REFERENCE / "limits_logistic.csv")
    draws = []
    for tolerance in (0.05, 0.0005):
        fit = hs.covariate_regression(
            "y ~ x1 + x2 + x3 + z", data, family="binomial", tolerance=tolerance
        )
        assert (fit.mcse <= tolerance * fit.bse).all()
        assert len(fit.trace) == fit.n_iter + 1
        np.testing.assert_allclose(fit.trace.iloc[-1], fit.params)
        draws.append(fit.trace.index[-1][1])
    assert draws[1] > 4 * draws[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [({"max_iter": 1}, "Raise max_iter"), ({"tolerance": 1e-12}, "largest sample")],
)
def test_stopping_short_warns(options, words):
    with pytest.warns(hs.ConvergenceWarning, match=words):
        fit = hs.covariate_regression("y ~ w + x", hidden_sample("gaussian", n=30), **options)
    assert not fit.converged
    assert "NO" in fit.summary()
    assert fit.normality()["p_value"].isna().all()


def test_plain_em_reaches_the_accelerated_estimate():
    rng = np.random.default_rng(0)
    sample = thesis_sample(rng, 0.3)
    fit = hs.covariate_regression("y ~ 0 + x1 + x2 + x3 + z", as_table(sample), family="binomial")
    plain = StoppedEarly(None, 1e-4)(sample, rng).solution
    assert gap(fit, plain.beta[:4]) < 0.05
    assert plain.n_iter > 3 * fit.n_iter


def test_a_limit_far_into_the_tail_keeps_the_fit_finite():
    rng = np.random.default_rng(0)
    x = rng.normal(size=5000)
    data = pd.DataFrame({"y": rng.normal(size=5000), "x": hs.Censored(x, x)})
    data.loc[0, "x"] = hs.Censored([-np.inf], [-80])[0]
    fit = hs.covariate_regression("y ~ x", data)
    exact = hs.covariate_regression("y ~ x", data.assign(x=np.append(-80, x[1:])))
    assert gap(fit, exact.params) < 0.02


def sharp_counts(seed):
    rng = np.random.default_rng(seed)
    level, x = rng.integers(3, size=(2, 150)), rng.normal(size=150)
    y = rng.poisson(np.exp(5 + 1.5 * x + level.T @ [0.5, -0.3]))
    return (
        pd.DataFrame(level.T, columns=["a", "b"]).mask(rng.random((150, 2)) < 0.6).assign(x=x, y=y)
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_highest_of_several_peaks_is_found(seed, recwarn):
    fit = hs.covariate_regression("y ~ C(a) + C(b) + x", sharp_counts(seed), family="poisson")
    truth = [5, 0.5, 1.0, -0.3, -0.6, 1.5]
    error = fit.params - truth
    assert stats.chi2.sf(error @ np.linalg.solve(fit.cov_params(), error), 6) > 0.001
    assert all("several peaks" in str(warning.message) for warning in recwarn)


def test_the_survey_example_uses_every_row():
    fit = hs.covariate_regression(NHANES, hs.load("nhanes_metals"), family="binomial")
    assert (fit.nobs, fit.converged) == (5384, True)
    for words in ("odds ratio", "MC error", "Louis", "657 with a blank covariate"):
        assert words in fit.summary()
    np.testing.assert_allclose(np.log(fit.ratios()["lower"]), fit.conf_int()["lower"].iloc[1:])
