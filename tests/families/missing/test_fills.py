"""The thesis's methods, against slow code that follows each definition."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize

import halfseen as hs
from halfseen.families.missing.thesis import f_test, thesis_sample, thesis_truth
from support import FILLS, gappy_sample

SEVERAL = [name for name in FILLS if name != "modified-zero-order"]


def predicted(rows, target, sources, at):
    fit = sm.OLS(rows[target], sm.add_constant(rows[sources], has_constant="add")).fit()
    return fit.params.iloc[0] + at[sources] @ fit.params.iloc[1:]


def by_definition(data, method):
    data = data.dropna(how="all")
    if method == "classical":
        data = data.dropna(subset=data.columns.drop("y"))
    if method == "two-stage":
        data = data.dropna(subset="y")
    by_means, filled = data.fillna(data.mean()), data.copy()
    for row, column in zip(*np.nonzero(data.isna().to_numpy()), strict=True):
        name, seen = data.columns[column], list(data.iloc[row].dropna().index)
        if method == "zero-order":
            value = data[name].mean()
        elif method == "mixed":
            guess = predicted(by_means, name, data.columns.drop(name), by_means.iloc[row])
            value = (data[name].mean() + guess) / 2
        else:
            value = predicted(data.dropna(), name, seen, data.iloc[row])
        filled.iloc[row, column] = value
    return filled


@pytest.mark.parametrize("method", SEVERAL)
@pytest.mark.parametrize("terms", [["a"], ["a", "b"], ["b", "w", "a"]])
def test_fills_and_table(method, terms):
    data, formula = gappy_sample(share=0.2)[["y", *terms]], f"y ~ {' + '.join(terms)}"
    fit, filled = (
        hs.missing_regression(formula, data, method, bootstrap=0),
        by_definition(data, method),
    )
    pd.testing.assert_frame_equal(fit.filled, filled, rtol=1e-9)
    ols, error_df = smf.ols(formula, filled).fit(), len(data.dropna()) - len(terms) - 1
    np.testing.assert_allclose(fit.params, ols.params, rtol=1e-9)
    assert fit.bse.isna().all()
    assert fit.nobs == len(filled)
    assert fit.rsquared == pytest.approx(ols.rsquared)
    assert fit.scale**2 == pytest.approx(ols.ssr / error_df)

    table = fit.anova()
    assert table["df"].tolist() == [len(terms), error_df, len(terms) + error_df]
    np.testing.assert_allclose(table["sum_sq"], [ols.ess, ols.ssr, ols.centered_tss])
    assert table.loc["regression", "F"] == pytest.approx(ols.mse_model / (ols.ssr / error_df))
    raw = fit.anova(corrected=False)
    assert raw["df"].tolist() == [len(terms) + 1, error_df, len(data.dropna())]
    assert raw.loc["regression", "sum_sq"] == pytest.approx((ols.fittedvalues**2).sum())


def test_modified_zero_order_minimises_over_the_line_and_both_fills():
    data = gappy_sample(share=0.2)[["y", "a"]].dropna(how="all")

    def residuals(p):
        return data["y"].fillna(p[2]) - p[0] - p[1] * data["a"].fillna(p[3])

    best = optimize.least_squares(residuals, [0, 1, 0, 0], xtol=1e-14, ftol=1e-14).x
    fit = hs.missing_regression("y ~ a", data, "modified-zero-order")
    np.testing.assert_allclose(fit.params, best[:2], rtol=1e-6)
    np.testing.assert_allclose(fit.filled, data.fillna({"y": best[2], "a": best[3]}), rtol=1e-6)
    assert fit.anova()["df"].tolist() == [1, len(data) - 2, len(data) - 1]


def test_a_case_by_hand():
    # The complete rows have means 2 and 3, Sxx = 2, Sxy = 3 and Syy = 6.
    data = pd.DataFrame({"x": [1, 2, 3, 6, None, None], "y": [2, 2, 5, None, 7, None]})
    wanted = {
        "zero-order": (4, 3),
        "first-order": (3 + 1.5 * 4, 2 + 0.5 * 4),
        "modified-zero-order": (3 + 1.5 * 4, 2 + 4 / 1.5),
    }
    for method, fills in wanted.items():
        filled = hs.missing_regression("y ~ x", data, method, bootstrap=0).filled
        assert (filled["y"][3], filled["x"][4]) == pytest.approx(fills)
        assert len(filled) == 5


@pytest.mark.parametrize("formula", ["y ~ a * b + g", "y ~ 0 + a + I(a**2)"])
def test_the_classical_method_keeps_the_complete_rows_line_in_any_model(formula):
    data = gappy_sample()
    for method in ("classical", "complete-case"):
        fit = hs.missing_regression(formula, data, method, bootstrap=0)
        expected = smf.ols(formula, data).fit().params
        assert sorted(fit.params) == pytest.approx(sorted(expected))


@pytest.mark.parametrize("method", FILLS)
def test_each_resample_is_filled_anew(method):
    data = gappy_sample()
    fit = hs.missing_regression("y ~ a", data, method, bootstrap=8, seed=3)
    kept = data.loc[fit.filled.index]
    draws = np.random.default_rng(3).integers(len(kept), size=(8, len(kept)))
    refits = [hs.missing_regression("y ~ a", kept.iloc[r], method, bootstrap=0) for r in draws]
    expected = pd.DataFrame([refit.params for refit in refits]).cov()
    np.testing.assert_allclose(fit.cov_params(), expected, rtol=1e-8)


def test_resamples_with_no_estimate_are_counted():
    data = gappy_sample(40).assign(rare=np.arange(40) == 7)
    data.loc[7, ["y", "a"]] = 1.0
    with pytest.warns(hs.ConvergenceWarning, match=r"1\d\d had no estimate"):
        fit = hs.missing_regression("y ~ a + rare", data, "first-order")
    assert fit.bse.notna().all()


def test_the_table_says_that_its_test_does_not_hold_its_level():
    table = hs.missing_regression("y ~ a", gappy_sample(), "mixed").anova()
    for shown in (str(table), repr(table.round(2)), table._repr_html_(), table.attrs["note"]):
        assert "does not hold its level" in shown


@pytest.mark.slow
def test_the_size_of_each_f_test():
    """A separate simulation of 3,000 samples of this design gave these."""
    sizes = dict(zip(FILLS, [0.095, 0.007, 0.19, 0.12, 0.098, 0.038], strict=True))
    grid = {"mechanism": ["MCAR"], "n": [100], "slope": [0.0]}
    study = hs.Study(thesis_sample, {name: f_test(name) for name in FILLS}, thesis_truth, grid)
    table = study.run(600).performance().query("term == 'x'").set_index("method")
    for name, size in sizes.items():
        error = np.sqrt(size * (1 - size) * (1 / 600 + 1 / 3000))
        assert table["rejection"][name] == pytest.approx(size, abs=3 * error)
