import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import halfseen as hs
from support import REFERENCE

LIVER = hs.load("liver")


def test_the_liver_trial_agrees_with_r_mix():
    expected = json.loads((REFERENCE / "general_location.json").read_text())
    fit = pickle.loads(pickle.dumps(hs.general_location(LIVER)))
    cells = [(cell["hepato"], cell["spiders"]) for cell in expected["cells"]]
    assert (list(fit.means), fit.nobs, fit.converged) == (expected["continuous"], 418, True)
    np.testing.assert_allclose(fit.probabilities[cells], expected["probabilities"], atol=1e-7)
    np.testing.assert_allclose(fit.means.loc[cells], expected["means_by_cell"], atol=1e-7)
    np.testing.assert_allclose(fit.covariance, expected["covariance"], atol=1e-7)


def test_with_no_gaps_it_is_counts_means_and_the_pooled_covariance():
    data = LIVER.dropna()
    fit, groups = hs.general_location(data), data.groupby(["hepato", "spiders"])
    residuals = data.iloc[:, 2:] - groups.transform("mean")
    shares, covariance = groups.size() / len(data), residuals.cov(ddof=0)
    np.testing.assert_allclose(fit.probabilities, shares)
    np.testing.assert_allclose(fit.means, groups.mean())
    np.testing.assert_allclose(fit.covariance, covariance)
    llf = stats.multivariate_normal(cov=covariance).logpdf(residuals).sum()
    assert fit.llf == pytest.approx(llf + groups.size() @ np.log(shares))


def test_a_table_with_a_partly_classified_margin_by_hand():
    rows = [("a", "x")] * 3 + [("a", "y")] + [("b", "x"), ("b", "y")] + [("a", None)] * 4
    fit = hs.general_location(pd.DataFrame([*rows, (None, None)], columns=["one", "two"]))
    np.testing.assert_allclose(fit.probabilities, [0.8 * 0.75, 0.8 * 0.25, 0.1, 0.1], atol=1e-8)
    assert "1 blank throughout" in fit.summary()


def test_with_no_categories_it_is_the_normal_model_of_anderson():
    air = hs.load("airquality")[["wind", "ozone"]]
    line = np.polyfit(*air.dropna().to_numpy().T, 1)
    means = hs.general_location(air).means.loc["all"]
    assert means["ozone"] == pytest.approx(np.polyval(line, air["wind"].mean()))


@settings(max_examples=8)
@given(st.integers(0, 99), st.sampled_from([-1.0, 1e-9, 1e9]), st.sampled_from([0.0, 1e6]))
def test_row_order_shifts_and_scales(seed, scale, shift):
    moved = LIVER.sample(frac=1, random_state=seed)
    moved["log_cholesterol"] = (moved["log_cholesterol"] + shift) * scale
    fit, other = hs.general_location(LIVER), hs.general_location(moved)
    np.testing.assert_allclose(other.probabilities, fit.probabilities, rtol=1e-7)
    means = other.means["log_cholesterol"] / scale - shift
    np.testing.assert_allclose(means, fit.means["log_cholesterol"], rtol=1e-7)


@pytest.mark.parametrize(
    ("change", "options", "error", "words"),
    [
        ({"twice": 2 * LIVER["albumin"]}, {}, hs.EstimationError, "singular"),
        ({"empty": np.nan}, {}, hs.DataError, "empty is blank in every row"),
        (
            {"lead": hs.Limits(LIVER["albumin"], lower=2.7)},
            {},
            hs.DataError,
            "lead, rows 2, .*censored",
        ),
        ({}, {"categorical": "hepat"}, hs.DataError, 'Did you mean "hepato"'),
        ({"site": "a"}, {"continuous": "site"}, hs.DataError, "site does not hold numbers"),
        ({"site": LIVER["hepato"].isna()}, {}, hs.EstimationError, "cell cannot be told"),
        (
            {"albumin": LIVER["albumin"].where(LIVER["spiders"] == 1)},
            {},
            hs.EstimationError,
            "albumin is never observed in the cell",
        ),
    ],
)
def test_refusals(change, options, error, words):
    with pytest.raises(error, match=words):
        hs.general_location(LIVER.assign(**change), **options)


def test_stopping_short_warns():
    with pytest.warns(hs.ConvergenceWarning):
        assert not hs.general_location(LIVER, max_iter=2).converged
