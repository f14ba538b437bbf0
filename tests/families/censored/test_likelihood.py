import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_hess

import halfseen as hs
from support import HEART

PEERS = {"normal": stats.norm, "logistic": stats.logistic, "extreme-value": stats.gumbel_l}


def plain_log_likelihood(theta, data, law):
    y, fitted = data["y"].array, law(theta[0] + theta[1] * data["x1"].to_numpy(), theta[2])
    exact = y.lower == y.upper
    with np.errstate(all="ignore"):
        chance = np.log(fitted.cdf(y.upper) - fitted.cdf(y.lower))
        return np.where(exact, fitted.logpdf(y.lower), chance).sum()


@pytest.mark.parametrize("errors", PEERS)
def test_equals_a_simplex_search_with_limits_that_differ_by_row(errors):
    data = hs.simulate_censored(120, coefficients=[1, 1], seed=2)
    rng = np.random.default_rng([2, 1])
    y = pd.Series(hs.Limits(data["latent"], rng.uniform(-1, 0.5, 120), rng.uniform(1, 3, 120)))
    data["y"] = y.mask(data.index < 30, hs.Between(data["latent"] // 1, data["latent"] // 1 + 1))

    def loss(theta):
        return -plain_log_likelihood(theta, data, PEERS[errors])

    best = optimize.minimize(loss, [1, 1, 1], method="Nelder-Mead", tol=1e-9)
    fit = hs.censored_regression("y ~ x1", data, errors=errors)
    np.testing.assert_allclose([*fit.params, fit.scale, fit.llf], [*best.x, -best.fun], rtol=1e-6)
    covariance = np.linalg.inv(approx_hess(best.x, loss))
    np.testing.assert_allclose(fit.cov_params(), covariance[:2, :2], rtol=1e-4, atol=1e-7)


def test_one_em_step_by_hand():
    # The start is mean 2 and variance 2/3, so the censored 3 stands at z = sqrt(3/2).
    data = {"y": hs.Surv([1, 2, 3], [1, 1, 0])}
    scale, z = np.sqrt(2 / 3), np.sqrt(3 / 2)
    hazard = stats.norm.pdf(z) / stats.norm.sf(z)
    with pytest.warns(hs.ConvergenceWarning):
        fit = hs.censored_regression("y ~ 1", data, "em", max_iter=1)
    assert fit.params.item() == pytest.approx((1 + 2 + 2 + scale * hazard) / 3)
    assert fit.scale**2 == pytest.approx((1 + 0 + scale**2 * (1 + z * hazard)) / 3)


@pytest.mark.parametrize("errors", PEERS)
@pytest.mark.parametrize("far", [">1000", "<-1000", "[1000, 1001]", "1000"])
def test_a_row_far_into_the_tail(errors, far):
    data = hs.simulate_censored(4000, coefficients=[0, 1], seed=1)
    data.loc[0, "y"] = far
    fit = hs.censored_regression("y ~ x1", data, errors=errors)
    assert fit.converged
    assert np.isfinite([fit.llf, *fit.bse]).all()
    if errors == "normal":
        assert 1000 / fit.scale > 40
        em = hs.censored_regression("y ~ x1", data, "em")
        np.testing.assert_allclose(em.params, fit.params, rtol=1e-5)


@pytest.mark.parametrize("errors", PEERS)
@pytest.mark.parametrize("method", ["ml", "em", "chatterjee-mcleish", "buckley-james"])
def test_a_limit_so_loose_that_it_says_nothing(errors, method):
    data = hs.simulate_censored(60, seed=1)
    data.loc[0, "y"] = ">-1e9"
    options = {"errors": errors} if method == "ml" else {"method": method, "bootstrap": 0}
    with_it, without = (hs.censored_regression("y ~ x1", d, **options) for d in (data, data[1:]))
    # Buckley-James spreads the row over all the others, which moves the slope a little.
    allowed = 0.02 if method == "buckley-james" else 1e-6
    np.testing.assert_allclose(with_it.params, without.params, atol=allowed)


@pytest.mark.parametrize("method", ["ml", "em"])
def test_very_narrow_intervals_are_exact_values(method):
    data = hs.simulate_censored(60, seed=1)
    narrow = hs.censored_regression("Between(latent - 1e-9, latent + 1e-9) ~ x1", data, method)
    exact = hs.censored_regression("latent ~ x1", data)
    np.testing.assert_allclose(narrow.tidy(), exact.tidy(), atol=1e-7)


def test_every_row_one_sided_at_its_own_limit_is_a_probit():
    data = hs.simulate_censored(300, coefficients=[1, 1], seed=4)
    limit = np.random.default_rng([4, 1]).normal(1, 1, 300)
    above = data["latent"] > limit
    data["y"] = hs.Between(np.where(above, limit, np.nan), np.where(above, np.nan, limit))
    probit = sm.Probit(above, np.c_[np.ones(300), data["x1"], -limit]).fit(disp=0).params.to_numpy()
    fit = hs.censored_regression("y ~ x1", data)
    np.testing.assert_allclose([*fit.params, fit.scale], np.append(probit[:2], 1) / probit[2])

    data["y"] = hs.Between(np.where(above, np.nan, limit), np.where(above, limit, np.nan))
    for method in ("ml", "em"):
        with pytest.raises(hs.EstimationError, match="no finite estimate"):
            hs.censored_regression("y ~ x1", data, method)


def test_more_rows_than_one_block_equal_their_sufficient_copy(heart):
    once = hs.censored_regression(HEART, heart)
    many = hs.censored_regression(HEART, pd.concat([heart] * 121))
    np.testing.assert_allclose(many.params, once.params)
    np.testing.assert_allclose(many.bse * 11, once.bse)
