"""The flexible law's likelihood, against its distribution function and against differences."""

import numpy as np
import pytest
from scipy import stats

from halfseen.engines.assumptions.relaxed import Relaxed
from halfseen.numerics.arrays import Bounds
from halfseen.numerics.laws import LAWS
from halfseen.numerics.layout import Layout

PLAIN = {"normal": stats.norm, "logistic": stats.logistic, "extreme-value": stats.gumbel_l}
Y = Bounds(np.array([0.3, -np.inf, 1.1, -0.6, 2.0]), np.array([0.3, -0.2, np.inf, 0.9, 2.01]))
X = np.column_stack([np.ones(5), [0.5, -1.0, 0.2, 1.3, 0.8]])
THETA = np.array([0.2, 0.4, 0.3, -0.1, 0.35, -0.25])
WINDOW = Bounds(np.array([-1.0, -np.inf, 0.0, -2.0, -np.inf]), np.array([2, 1, np.inf, 3, np.inf]))


def model(law, y=Y, window=None):
    return Relaxed(X, y, LAWS[law], Layout(window=window), (X, X, X[:, :1], X[:, :1]))


@pytest.mark.parametrize("law", PLAIN)
def test_the_likelihood_is_that_of_the_bent_law(law):
    def cdf(y):
        z = (y - X @ THETA[:2]) / np.exp(X @ THETA[2:4])
        return PLAIN[law].cdf(np.sinh(np.exp(THETA[5]) * np.arcsinh(z) - THETA[4]))

    density = (cdf(Y.face + 1e-5) - cdf(Y.face - 1e-5)) / 2e-5
    chances = np.where(Y.exact, density, cdf(Y.upper) - cdf(Y.lower))
    expected = np.log(chances / (cdf(WINDOW.upper) - cdf(WINDOW.lower)))
    assert model(law, window=WINDOW).terms(THETA).value == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("window", [None, WINDOW])
@pytest.mark.parametrize("law", PLAIN)
def test_derivatives_agree_with_differences(law, window):
    at, steps = model(law, window=window).at, 1e-5 * np.eye(len(THETA))
    pairs, found = [(at(THETA + step), at(THETA - step)) for step in steps], at(THETA)
    assert found.score == pytest.approx([(a.llf - b.llf) / 2e-5 for a, b in pairs], abs=1e-6)
    slopes = np.array([(b.score - a.score) / 2e-5 for a, b in pairs])
    assert found.information == pytest.approx(slopes, abs=1e-6)


def test_a_very_narrow_interval_has_the_derivatives_of_an_exact_value():
    exact = model("normal", Bounds(Y.face, Y.face)).at(THETA)
    narrow = model("normal", Bounds(Y.face - 1e-9, Y.face + 1e-9)).at(THETA)
    assert narrow.score == pytest.approx(exact.score, abs=1e-5)
    assert narrow.information == pytest.approx(exact.information, abs=1e-5)
