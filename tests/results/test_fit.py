import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import halfseen as hs
from halfseen.results.summary import rounded
from support import HEART, METHODS


@pytest.fixture
def fit(heart):
    return hs.censored_regression(HEART, heart)


def test_wald_inference(fit):
    table = fit.tidy(alpha=0.1)
    assert list(table) == ["estimate", "std_error", "statistic", "p_value", "lower", "upper"]
    wald = fit.conf_int(0.1, method="wald")
    np.testing.assert_allclose(wald.T, stats.norm.interval(0.9, fit.params, fit.bse))
    assert ((table["lower"] < wald["lower"]) & (wald["upper"] < table["upper"])).all()
    assert fit.conf_int(fit.pvalues["age"])["upper"]["age"] == pytest.approx(0, abs=1e-9)
    with pytest.raises(hs.DataError, match="Choose wald"):
        fit.conf_int(method="profile")
    with pytest.raises(hs.DataError, match="alpha"):
        fit.conf_int(95)


def test_immutable(heart, fit):
    before = (fit.summary(), fit.predict().tolist(), fit.resid.tolist())
    for name in ("params", "scale", "method", "anything"):
        with pytest.raises(AttributeError):
            setattr(fit, name, 0)
    for table in (fit.params, fit.cov_params(), fit.predict(), fit.resid):
        table.iloc[0] = 99
    heart.loc[:, ["age", "days"]] = 1
    assert (fit.summary(), fit.predict().tolist(), fit.resid.tolist()) == before


@pytest.mark.parametrize("method", METHODS)
def test_picklable_with_its_formula(heart, method):
    formula = "log(Surv(days, died)) ~ bs(age, df=4) + C(mismatch > 1) + sqrt(mismatch)"
    fit = hs.censored_regression(formula, heart, method, bootstrap=20)
    back = pickle.loads(pickle.dumps(fit))
    assert back.summary() == fit.summary()
    pd.testing.assert_series_equal(back.predict(heart.dropna()[:5]), fit.predict()[:5])


def test_headings_stay_text_in_html(heart):
    heart["kind"] = np.where(heart["age"] > 40, "<script>", "$x$")
    shown = hs.censored_regression("log(Surv(days, died)) ~ kind", heart)._repr_html_()
    assert "<script>" not in shown
    assert "kind[T.&lt;script&gt;]" in shown


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (3.47341, 0.39994, "3.473"),
        (-0.00001, 0.15, "0.000"),
        (1920.05, 410.1, "1920"),
        (1.23456e-9, 2e-11, "1.2346e-09"),
        (1.23456e12, 2e10, "1.2346e+12"),
        (1.23456, np.nan, "1.235"),
        (np.nan, np.nan, "-"),
    ],
)
def test_rounding_follows_the_standard_error(value, error, text):
    assert rounded(value, error) == text


def test_compare_lines_up_terms_and_tells_fits_apart(heart, fit):
    other = hs.censored_regression("log10(Surv(days, died)) ~ age", heart, errors="logistic")
    table = hs.compare(fit, other, fit)
    assert list(table.columns.unique(0)) == ["ml", "ml (logistic)", "ml #2"]
    assert table["ml", "std_error"].tolist() == fit.bse.tolist()
    assert table["ml (logistic)", "estimate"].isna().tolist() == [False, False, True]
    assert hs.compare([fit, other, fit]).equals(table)
    assert list(hs.compare({"mine": fit}).columns.unique(0)) == ["mine"]
    for wrong in ([], [fit.params]):
        with pytest.raises(hs.DataError, match="compare"):
            hs.compare(*wrong)


def test_only_a_window_estimator_offers_the_members_of_a_window():
    members, women = {"window", "in_window", "by_window", "plot_window"}, hs.load("mroz")
    tobit, windowed = (
        hs.censored_regression("Limits(hours, lower=0) ~ experience", women, method, bootstrap=0)
        for method in ("ml", "wme")
    )
    assert members <= set(dir(windowed))
    assert members.isdisjoint(dir(tobit))
    with pytest.raises(hs.DataError, match=r"A fit by ml has no by_window\(\)"):
        tobit.by_window()
