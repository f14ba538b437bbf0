import numpy as np
import pandas as pd
import pytest

import halfseen as hs
from halfseen.column.array import bounds_of
from halfseen.engines.intervals.diagnostics import binned_residuals, quantile_pairs
from halfseen.engines.intervals.distributions import Parametric
from support import HEART, METHODS

DRAWS = {
    "normal": lambda rng, n: rng.standard_normal(n),
    "logistic": lambda rng, n: rng.logistic(size=n),
    "extreme-value": lambda rng, n: np.log(rng.exponential(size=n)),
}


@pytest.mark.parametrize(
    ("law", "options"),
    [(law, {"errors": law}) for law in DRAWS] + [("extreme-value", {"method": "buckley-james"})],
)
def test_every_kind_matches_the_uncensored_truth(law, options):
    rng, n = np.random.default_rng(0), 200_000
    x = rng.integers(2, size=n)
    latent = 1 + x + 0.7 * DRAWS[law](rng, n)
    data = {"x": x, "y": hs.Limits(latent, upper=rng.normal(2, 2, n))}
    fit = hs.censored_regression("y ~ x", data, bootstrap=0, **options)
    truth = latent[x == 1]
    for arguments, expected in [
        ({}, truth),
        ({"kind": "observed", "upper": 2}, truth.clip(None, 2)),
        ({"kind": "observed", "lower": 1}, truth.clip(1)),
        ({"kind": "observed", "lower": 1, "upper": 2}, truth.clip(1, 2)),
        ({"kind": "above", "limit": 2.5}, truth > 2.5),
        ({"kind": "below", "limit": 0.5}, truth < 0.5),
    ]:
        allowed = 4 * expected.std() / np.sqrt(len(truth))
        assert fit.predict({"x": [1]}, **arguments).item() == pytest.approx(
            expected.mean(), abs=allowed
        )


def test_the_result_says_what_it_is(heart):
    fit = hs.censored_regression("log(Surv(days, died)) ~ age", heart)
    assert fit.predict().name == "latent mean of log(Surv(days, died))"
    assert fit.predict(kind="observed", upper=7).name == "observed mean of log(Surv(days, died))"
    assert fit.predict(kind="above", limit=6).name == "chance that log(Surv(days, died)) is above 6"


def test_the_observed_mean_finds_the_limits_on_the_scale_of_the_outcome():
    data = hs.simulate_censored(100, coefficients=[0, 1]).assign(lod=[0.5, 1.0] * 50)
    data["value"] = np.exp(data["latent"])
    fit = hs.censored_regression("-log(Limits(value, lower=lod)) ~ x1", data)
    new = pd.DataFrame({"x1": [0, 0], "lod": [2, np.nan]}, index=["a", "b"])
    expected = fit.predict(new, "observed", upper=[-np.log(2), np.inf])
    pd.testing.assert_series_equal(fit.predict(new, "observed"), expected)
    assert expected["b"] == fit.predict(new)["b"]
    with pytest.raises(hs.DataError, match='need the column "lod"'):
        fit.predict(new[["x1"]], "observed")

    shared = hs.censored_regression("y ~ x1", data)
    limit = data["y"].array.lower.max()
    assert shared.predict(kind="observed").equals(shared.predict(kind="observed", upper=limit))


def test_new_rows_keep_their_index_and_gaps(heart):
    fit = hs.censored_regression(HEART, heart)
    for arguments in ({}, {"kind": "below", "limit": heart["age"][::-1] / 20}):
        whole = fit.predict(heart, **arguments)
        assert whole.isna().equals(heart["mismatch"].isna())
        pd.testing.assert_series_equal(whole.dropna(), fit.predict(**arguments))


@pytest.mark.parametrize("term", ["sex", "C(sex)", "C(sex, contr.sum)", "C(code)"])
def test_one_level_alone_is_coded_as_in_the_fit_and_a_new_level_is_refused(term):
    data = hs.load("nephropathy").assign(code=lambda d: (d["sex"] == "male") * 7)
    fit = hs.censored_regression(f"Between(earliest, latest) ~ {term}", data)
    assert fit.predict({"sex": ["male"], "code": [7]}).item() == pytest.approx(16.132915 + 1.196499)
    with pytest.raises(hs.DataError, match=r"row 3 \(index 1\).*not a level that the fit has seen"):
        fit.predict({"sex": ["male", "Male"], "code": [7, 8]})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "observed"}, "do not share one limit"),
        ({"kind": "above"}, "needs limit="),
        ({"upper": 3}, 'Use kind="observed"'),
        ({"kind": "mean"}, "latent, observed, above or below"),
        ({"kind": "above", "limit": [1, 2]}, "one for each of 157 rows"),
        ({"kind": "observed", "lower": 3, "upper": 2}, "below upper"),
        ({"data": {"age": [1]}}, 'lacks the column "mismatch"'),
        ({"data": {"age": ["old"], "mismatch": [1]}}, "not a number"),
    ],
)
def test_bad_requests(heart, arguments, message):
    with pytest.raises(hs.DataError, match=message):
        hs.censored_regression(HEART, heart).predict(**arguments)


def test_residuals_stay_censored(heart):
    fit = hs.censored_regression(HEART, heart)
    back = (fit.resid + fit.predict()).array
    np.testing.assert_allclose(back.lower, np.log10(heart.dropna()["days"]), atol=1e-12)
    assert (np.isinf(back.upper) == (heart.dropna()["died"] == 0)).all()


def diagnose(outcome, errors="normal", bend=0.0):
    data = hs.simulate_censored(5000, errors=errors, coefficients=[0, 1], seed=5)
    data["z"] = data["latent"] + bend * data["x1"] ** 2
    fit = hs.censored_regression(f"{outcome} ~ x1", data)
    fitted, law = fit.predict().to_numpy(), Parametric("normal", fit.scale)
    y = bounds_of(fit.resid + fitted)
    expected, found = quantile_pairs(y, fitted, law)
    _, mean, reach = binned_residuals(y, fitted, law)
    return np.abs(expected - found)[np.abs(expected) < 2].max(), np.abs(2 * mean / reach).max()


@pytest.mark.parametrize("outcome", ["Limits(z, upper=0.5)", "Limits(z, 0)", "Limits(z, -1, 1)"])
def test_diagnostics_pass_a_right_model_and_expose_a_wrong_one(outcome):
    gap, statistic = diagnose(outcome)
    assert gap < 0.15
    assert statistic < 4
    assert diagnose(outcome, errors="lognormal")[0] > 0.3
    assert diagnose(outcome, bend=0.3)[1] > 4


@pytest.mark.parametrize("method", METHODS)
def test_the_plot_marks_each_censored_row(heart, method):
    figure = hs.censored_regression(HEART, heart, method, bootstrap=0).plot()
    counts = {c.get_label(): len(c.get_offsets()) for c in figure.axes[0].collections}
    assert (counts["exact"], counts["above its limit"]) == (102, 55)
