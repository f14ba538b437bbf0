"""One model against its likelihood, written out here and integrated on a grid."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import designs
import halfseen as hs
from halfseen.engines.chain.e_step import e_step
from halfseen.engines.chain.sampler import Sampler
from halfseen.engines.chain.trials import Trial, with_trials
from halfseen.results.fit import inner
from support import hidden_sample

NODES, WEIGHTS = np.polynomial.legendre.leggauss(150)


def grid(lower, upper, reach=7.0):
    """Nodes and weights over each row's interval. Those of an exact value sum to 1."""
    a, b = np.maximum(lower, -reach)[:, None], np.minimum(upper, reach)[:, None]
    return (a + b) / 2 + (b - a) / 2 * NODES, np.where(a == b, 1.0, b - a) * WEIGHTS / 2


def logs_of(column):
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(column.array.lower, 0)), np.log(column.array.upper)


def chance_of(y, mean, scale):
    lower, upper = y.array.lower[:, None], y.array.upper[:, None]
    a, b = (lower - mean) / scale, (upper - mean) / scale
    return np.where(lower == upper, np.exp(-a * a / 2) / scale, special.ndtr(b) - special.ndtr(a))


def normal(x, mean, scale):
    return np.exp(-(((x - mean) / scale) ** 2) / 2) / scale


def maximised(by_row, start, weights=1.0):
    """The estimate, and the inverse of its numerical curvature."""

    def loss(theta):
        return -(weights * by_row(theta)).sum()

    theta = optimize.minimize(loss, start).x
    return theta, np.linalg.inv(approx_hess(theta, loss))


def assert_agrees(fit, theta, covariance):
    errors = np.sqrt(covariance.diagonal())[: len(fit.params)]
    assert fit.converged
    assert np.abs((fit.params - theta[: len(errors)]) / errors).max() < 0.03
    np.testing.assert_allclose(fit.bse, errors, rtol=0.02)


@pytest.fixture(scope="module")
def wells():
    rng, n = np.random.default_rng(1), 150
    g, (u, e) = rng.integers(2, size=n), rng.normal(size=(2, n))
    x = 0.4 * g + u
    y = 1 + 0.5 * x + 0.3 * x**2 + 0.4 * x * g + e * np.exp(0.2 * x)
    data = pd.DataFrame({"x": hs.Limits(np.exp(x), 0.7, 5), "y": hs.Limits(y, lower=0.5), "g": g})
    data = data.mask(rng.random(data.shape) < 0.1).dropna(subset=["x", "y", "g"], how="all")
    return data.assign(w=rng.uniform(1, 4, len(data)), site=np.arange(len(data)) // 5)


def every_fault(wells):
    x, weights = grid(*logs_of(wells["x"]))

    def by_row(p):
        total = 0.0
        for g in (0, 1):
            mean = p[0] + p[1] * x + p[2] * g + p[3] * x * x + p[4] * x * g
            joint = chance_of(wells["y"], mean, np.exp(p[5] + p[6] * x))
            joint *= normal(x, p[7] + p[8] * g, np.exp(p[9])) * special.expit((2 * g - 1) * p[10])
            total += (joint * weights).sum(axis=1) * (wells["g"] != 1 - g).to_numpy()
        return np.log(total)

    return by_row


EVERY = {"formula": "y ~ log(x) * g + I(log(x)**2)", "spread": "log(x)", "covariate_law": "normal"}
START = [1, 0.5, 0, 0.3, 0.4, 0, 0.2, 0, 0.4, 0, 0]


@pytest.mark.slow
def test_a_censored_outcome_a_square_a_product_a_spread_and_blanks(wells):
    fit, (theta, covariance) = (
        hs.regression(data=wells, **EVERY),
        maximised(every_fault(wells), START),
    )
    assert_agrees(fit, theta, covariance)
    assert fit.nobs == wells["y"].notna().sum()
    assert fit.spread_params["estimate"].tolist() == pytest.approx(theta[5:7], abs=0.005)
    assert fit.spread_params["std_error"].tolist() == pytest.approx(
        np.sqrt(covariance.diagonal()[5:7]), rel=0.02
    )


@pytest.mark.slow
def test_the_sandwich_under_weights_and_clusters(wells):
    by_row, w = every_fault(wells), wells["w"].to_numpy()
    theta, inverse = maximised(by_row, START, w)
    scores = pd.DataFrame(approx_fprime(theta, by_row, centered=True) * w[:, None])
    totals = scores.groupby(wells["site"].to_numpy()).sum()
    design = {"weights": "w", "cluster": "site", "standard_errors": "sandwich"}
    fit = hs.regression(data=wells, **EVERY, **design)
    assert_agrees(fit, theta, inverse @ (len(totals) * totals.cov().to_numpy()) @ inverse)


@pytest.mark.slow
def test_a_sharp_square_has_two_places_for_each_blank():
    rng = np.random.default_rng(2)
    x, e = rng.normal(size=(2, 120))
    y = 0.3 * x + x * x + 0.15 * e
    data = pd.DataFrame({"x": np.where(rng.random(120) < 0.4, np.nan, x), "y": y})
    fine = np.where(data[["x"]].isna(), np.linspace(-5, 5, 1500), x[:, None])

    def by_row(p):
        mean = p[0] + p[1] * fine + p[2] * fine**2
        joint = normal(y[:, None], mean, np.exp(p[3])) * normal(fine, p[4], np.exp(p[5]))
        return np.log(joint.sum(axis=1))

    fit = hs.regression("y ~ x + I(x**2)", data, covariate_law="normal")
    assert_agrees(fit, *maximised(by_row, [0, 0.3, 1, -1.9, 0, 0]))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_an_offset_and_a_censored_ratio(family):
    rng = np.random.default_rng(3)
    (x, c), years = rng.normal(size=(2, 200)), rng.uniform(1, 30, 200)
    eta = 0.8 * (x - c) - 2 + np.log(years)
    y = rng.poisson(np.exp(eta)) if family == "poisson" else 1 * (rng.logistic(size=200) < eta)
    data = pd.DataFrame({"x": hs.Limits(np.exp(x), 0.7), "c": np.exp(c), "years": years, "y": y})
    nodes, weights = grid(*logs_of(data["x"]))

    def by_row(p):
        eta = p[0] + p[1] * (nodes - c[:, None]) + np.log(years)[:, None]
        cumulant = np.exp(eta) if family == "poisson" else np.logaddexp(0, eta)
        centre = (p[2] + p[3] * c + p[4] * np.log(years))[:, None]
        joint = y[:, None] * eta - cumulant + np.log(weights * normal(nodes, centre, np.exp(p[5])))
        return special.logsumexp(joint, axis=1)

    model = "y ~ log(x / c) + offset(log(years))"
    fit = hs.regression(model, data, family=family, covariate_law="normal")
    assert_agrees(fit, *maximised(by_row, [-2, 0.8, 0, 0, 0, 0]))


@pytest.mark.slow
def test_the_power_is_estimated_with_the_coefficients():
    data = designs.of_law(np.random.default_rng(4), stats.gamma(4), n=400)
    fit, (v, weights) = hs.regression("y ~ x", data), grid(*logs_of(data["x"]))
    unit = inner(fit).peak.chain.scales["x"].unit

    def by_row(p):
        law = normal(np.expm1(p[3] * v) / p[3], p[4], np.exp(p[5])) * np.exp(p[3] * v)
        joint = normal(data[["y"]].to_numpy(), p[0] + p[1] * np.exp(v), np.exp(p[2])) * law
        prior = -2 * (p[3] * unit) ** 2 / len(data)
        return np.log((joint * weights).sum(axis=1)) + prior

    theta, covariance = maximised(by_row, [0, 1, 0, 0.3, 0.7, -0.4])
    assert_agrees(fit, theta, covariance)
    assert fit.covariate_model.loc["x", "power"] == pytest.approx(theta[3], abs=0.005)


def test_the_score_and_the_information_are_the_likelihoods_derivatives():
    data = designs.all_faults(np.random.default_rng(5), 80)
    peak = inner(hs.regression(designs.FAULTS, data, spread="d", checks=False)).peak
    more = [("x", "mean", ("d", "g")), ("x", "spread", ("d",)), ("x", "tails"), ("d", "tails")]
    laws = {
        name: replace(law, mean=(), spread=(), free=law.free[:1])
        for name, law in peak.chain.laws.items()
    }
    chain = with_trials(replace(peak.chain, laws=laws), [Trial(*trial) for trial in more])
    rng = np.random.default_rng(0)
    theta = chain.carried(peak.chain, peak.theta) + 0.03 * rng.normal(size=chain.size)
    sampler = Sampler(chain, peak.sampler.table, rng, 256)

    @np.errstate(all="ignore")
    def at(step):
        return e_step(sampler.of_chain(chain), theta + step, False)

    here = at(0.0)
    for step in 1e-4 * rng.normal(size=(3, chain.size)):
        above, below = at(step), at(-step)
        assert (above.llf - below.llf) / 2 == pytest.approx(here.score @ step, abs=2e-6)
        expected = (here.missing - here.complete) @ step
        assert (above.score - below.score) / 2 == pytest.approx(
            expected, abs=0.005 * np.abs(expected).max()
        )


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_the_normal_law_is_that_of_covariate_regression(family):
    data, formula = hidden_sample(family), "y ~ x + z + w"
    ours = hs.regression(formula, data, family=family, covariate_law="normal")
    theirs = hs.covariate_regression(formula, data, family=family)
    assert ((ours.params - theirs.params) / theirs.bse).abs().max() < 0.04
    np.testing.assert_allclose(ours.bse, theirs.bse, rtol=0.02)


def test_blanks_everywhere_give_the_joint_normal_fit():
    air, formula = hs.load("airquality"), "log(ozone) ~ solar + wind + temp"
    ours, theirs = (
        hs.regression(formula, air, covariate_law="normal"),
        hs.missing_regression(formula, air),
    )
    assert ((ours.params - theirs.params) / theirs.bse).abs().max() < 0.01


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + g", {}),
        ("y ~ x + (1 | site)", {}),
        ("y ~ x", {"spread": "g", "errors": "logistic"}),
        ("y ~ x", {"cluster": "site", "strata": "region", "weights": "w"}),
    ],
)
def test_with_no_hidden_covariate_it_is_the_censored_fit(formula, options):
    data = designs.mixed()
    data.loc[3, ["x", "y"]] = np.nan  # a blank that only a row without the outcome has
    ours, theirs = (
        fit(formula, data, **options) for fit in (hs.regression, hs.censored_regression)
    )
    pd.testing.assert_frame_equal(ours.tidy(), theirs.tidy(), check_exact=True)
    pd.testing.assert_series_equal(ours.predict(data), theirs.predict(data))
    pd.testing.assert_frame_equal(ours.predict_interval(), theirs.predict_interval())
    assert (ours.llf, ours.mcse.max(), len(ours.covariate_model)) == (theirs.llf, 0, 0)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_with_nothing_hidden_it_is_a_generalised_linear_model(family):
    data = designs.counts_in_sites(np.random.default_rng(6)).assign(x=lambda d: d["x"].array.upper)
    data = data.assign(y=1 * (data["y"] > 1)) if family == "binomial" else data
    law, offset = getattr(sm.families, family.title())(), np.log(data["years"])
    model = smf.glm("y ~ np.log(x)", data, family=law, offset=offset)
    formula = "y ~ np.log(x) + offset(log(years))"
    ours, theirs = hs.regression(formula, data, family=family), model.fit(tol=1e-12)
    for member in ("params", "bse", "llf", "aic"):
        np.testing.assert_allclose(getattr(ours, member), getattr(theirs, member), rtol=1e-5)
    np.testing.assert_allclose(ours.predict(data), theirs.predict(), rtol=1e-6)
    ours = hs.regression(formula, data, family=family, cluster="site", standard_errors="sandwich")
    theirs = model.fit(
        cov_type="cluster", cov_kwds={"groups": data["site"], "use_correction": False}
    )
    np.testing.assert_allclose(ours.bse, theirs.bse * (30 / 29) ** 0.5, rtol=1e-4)


def test_late_entry_with_an_offset_of_nothing():
    data = designs.late(np.random.default_rng(7), 100).assign(none=0.0)
    ours = hs.regression(f"{designs.LATE} + offset(none)", data)
    theirs = hs.censored_regression(designs.LATE, data)
    for member in ("params", "bse", "llf", "scale"):
        np.testing.assert_allclose(getattr(ours, member), getattr(theirs, member), rtol=1e-4)


def test_the_shortcuts_by_hand(wells):
    formula = "y ~ log(x) * g"
    halves = {
        name: np.where(own.lower == -np.inf, own.upper / 2, own.lower)
        for name, own in (("x", wells["x"].array), ("y", wells["y"].array))
    }
    by_hand = smf.ols("y ~ np.log(x) * g", wells.assign(**halves)[wells.notna().all(axis=1)]).fit()
    halved = hs.regression(formula, wells, "half-limit")
    np.testing.assert_allclose(halved.conf_int(), by_hand.conf_int(), rtol=1e-4)
    complete = wells[wells["x"].array.lower == wells["x"].array.upper]
    ours, theirs = (
        hs.regression(formula, wells, "complete-case"),
        hs.censored_regression(formula, complete),
    )
    assert (halved.nobs, ours.nobs) == (by_hand.nobs, theirs.nobs)
    np.testing.assert_allclose([ours.params, ours.bse], [theirs.params, theirs.bse], rtol=1e-4)
    zinc = hs.regression("log(zinc) ~ 1", hs.load("valley_metals"), "half-limit")
    values = hs.load("valley_metals")["zinc"].dropna().array
    assert zinc.params.item() == pytest.approx(
        np.log(values.upper / (1 + (values.lower < 0))).mean()
    )


@pytest.mark.slow
def test_the_monte_carlo_error_is_how_far_other_seeds_move_the_fit(wells):
    fits = [hs.regression(data=wells, **EVERY, seed=seed, checks=False) for seed in range(30)]
    moved, stated = (
        np.std([fit.params for fit in fits], axis=0),
        np.mean([fit.mcse**2 for fit in fits], axis=0) ** 0.5,
    )
    assert (moved / fits[0].bse < 0.01).all()
    # The errors have long tails, so thirty seeds can measure only their size over all terms.
    assert (
        2 / 3 < np.linalg.norm(moved / fits[0].bse) / np.linalg.norm(stated / fits[0].bse) < 3 / 2
    )


@pytest.mark.slow
def test_more_cells_than_can_be_listed_are_drawn():
    rng, n = np.random.default_rng(8), 1500
    codes, x = rng.integers(4, size=(n, 3)), rng.normal(size=n)
    y = x + 0.5 * codes.sum(axis=1) + rng.normal(size=n)
    data = pd.DataFrame(codes, columns=[*"abc"]).assign(x=hs.Limits(x, 0))
    data = data.mask(
        np.outer(rng.random(n) < special.expit(y - 3), [True, True, True, False])
    ).assign(y=y)
    ours = hs.regression("y ~ x + C(a) + C(b) + C(c)", data, covariate_law="normal", tolerance=0.03)
    theirs = hs.covariate_regression("y ~ x + C(a) + C(b) + C(c)", data)
    assert (
        (ours.params - theirs.params) / theirs.bse
    ).abs().max() < 0.35  # its cells have own means
    assert abs(ours.params["x"] - 1) < 2.5 * ours.bse["x"]
