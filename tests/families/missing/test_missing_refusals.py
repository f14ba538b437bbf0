import numpy as np
import pandas as pd
import pytest

import halfseen as hs
from support import FILLS, MISSING_METHODS, gappy_sample

JOINT = ["ml", "multiple-imputation"]


@pytest.mark.parametrize("method", MISSING_METHODS)
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"a": np.nan}, "a is blank in every row"),
        ({"y": np.nan}, "y is blank in every row"),
        ({"a": lambda d: hs.Limits(d["a"], lower=2)}, "a, rows .* hs.regression"),
        ({"y": lambda d: hs.Limits(d["y"], lower=2)}, "y, rows .* hs.regression"),
        ({"a": lambda d: d["a"] * 0 + 3}, "a does not vary"),
        ({"a": lambda d: d["a"].mask(d.index == 1, np.inf), "y": lambda d: d["w"]}, "a, row 3"),
    ],
)
def test_a_bad_column_is_named(method, change, words):
    with pytest.raises(hs.DataError, match=words):
        hs.missing_regression("y ~ a", gappy_sample().assign(**change), method)


@pytest.mark.parametrize("method", ["complete-case", *FILLS])
def test_too_few_complete_rows(method):
    data = gappy_sample(share=0)
    data.loc[:39, "a"], data.loc[42:, "y"] = np.nan, np.nan
    words = rf"{method} needs more complete rows than its 2 terms, and has 2.*a \(40\) and y \(38\)"
    with pytest.raises(hs.DataError, match=words):
        hs.missing_regression("y ~ a", data, method)


@pytest.mark.parametrize("method", JOINT)
@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        (
            {"b": lambda d: d["w"].where(d["a"].isna()) ** 2},
            hs.DataError,
            "a and b are seen together",
        ),
        ({"a": lambda d: d["a"].mask(d["g"] == "q")}, hs.DataError, r"a is blank .* g\[T.q\] sets"),
        ({"y": lambda d: d["y"].mask(d["g"] == "q")}, hs.DataError, r"y is blank .* g\[T.q\] sets"),
        ({"b": lambda d: 2 * d["a"].mask(d["b"].isna())}, hs.DataError, "b is collinear with a "),
        ({"y": lambda d: (d["a"] - d["b"]).mask(d["y"].isna())}, hs.EstimationError, "in a and b"),
        ({"a": lambda d: d["a"].where(d.index < 6)}, hs.EstimationError, "only . rows show a"),
    ],
)
def test_the_joint_model_says_what_it_cannot_determine(method, change, error, words):
    with pytest.raises(error, match=words):
        hs.missing_regression("y ~ a + b + g", gappy_sample().assign(**change), method)


def test_two_equal_peaks_are_not_averaged_into_a_slope_of_0():
    # Murray's (1977) data: the likelihood peaks at correlations of 0.5 and -0.5.
    x = [1, 1, -1, -1, 2, 2, -2, -2, *[np.nan] * 4]
    y = [1, -1, 1, -1, *[np.nan] * 4, 2, 2, -2, -2]
    data = pd.DataFrame({"x": x, "y": y})
    with pytest.raises(hs.EstimationError, match="no single maximum"):
        hs.missing_regression("y ~ x", data)


def test_a_calibration_line_is_not_taken_for_an_exact_one():
    data = gappy_sample(200)
    tight = data.assign(y=(data["a"].fillna(2) + 1e-4 * data["w"]).mask(data["y"].isna()))
    fit = hs.missing_regression("y ~ a", tight)
    assert fit.converged
    assert fit.scale == pytest.approx(1e-4, rel=0.2)


@pytest.mark.parametrize(
    ("formula", "method", "options", "words"),
    [
        ("y ~ a + b", "modified-zero-order", {}, "an intercept and one predictor"),
        ("y ~ a + h", "mixed", {}, "h holds categories"),
        ("y ~ a * w", "ml", {}, "interaction with a.*'complete-case' takes any formula"),
        ("y ~ a + I(a**2)", "zero-order", {}, "both use a"),
        ("y ~ log(b)", "ml", {}, r"log\(b\), rows"),
        ("y ~ a + only", "first-order", {}, "only does not vary in the complete rows"),
        ("y ~ 0 + I(0 * a + 1)", "ml", {}, "does not vary"),
        ("y ~ a", "mi", {}, "method .* is not known"),
        ("y ~ a", "ml", {"imputations": 50}, "applies to multiple-imputation"),
        ("y ~ a", "multiple-imputation", {"imputations": 1}, "at least 2"),
        ("y ~ a", "mixed", {"bootstrap": 1}, "gives no spread"),
    ],
)
def test_a_model_or_option_that_a_method_cannot_take(formula, method, options, words):
    data = gappy_sample()
    data = data.assign(h=data["g"].mask(data["b"].isna()), only=data["a"].isna() * 1.0)
    with pytest.raises(hs.DataError, match=words):
        hs.missing_regression(formula, data, method, **options)


def test_a_slope_of_0_leaves_the_modified_method_nowhere_to_put_x():
    data = pd.DataFrame({"x": [1, 2, 3, None], "y": [1, 4, 1, 9]})
    with pytest.raises(hs.EstimationError, match="slope of 0"):
        hs.missing_regression("y ~ x", data, "modified-zero-order")


def test_blanks_only_in_rows_without_an_outcome_do_not_bar_a_model():
    data = gappy_sample(share=0)
    data.loc[:9, ["y", "a"]] = np.nan
    fit = hs.missing_regression("y ~ a * w", data)
    assert fit.params.equals(hs.missing_regression("y ~ a * w", data, "complete-case").params)
    assert "10 dropped with a missing outcome" in fit.summary()


@pytest.mark.parametrize(
    ("method", "rows"),
    [
        ("ml", "151 used (111 complete, 35 without the outcome, 5 without a predictor); 2 dropped"),
        ("complete-case", "111 used (111 complete); 37 dropped with a missing outcome; 5 dropped"),
        ("classical", "146 used (111 complete, 35 without the outcome); 2 dropped with a missing"),
        ("two-stage", "116 used (111 complete, 5 without a predictor); 37 dropped with a missing"),
    ],
)
def test_every_row_is_counted(method, rows):
    assert rows in hs.missing_regression("ozone ~ solar", hs.load("airquality"), method).summary()


def test_what_a_method_lacks_is_an_error_that_points_elsewhere():
    ml, mixed = (hs.missing_regression("y ~ a", gappy_sample(), m) for m in ("ml", "mixed"))
    for lacking in (ml.anova, lambda: ml.imputations, lambda: mixed.fmi):
        with pytest.raises(hs.DataError, match="has no"):
            lacking()
    assert mixed.predict({"a": [1, None]}).isna().tolist() == [False, True]
