"""A ranking's samples must depart from the model as the data do, by amounts that are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import designs
import halfseen as hs
from halfseen.fitting.family import LIKE_YOURS
from halfseen.fitting.fewer_rows import fewer_rows
from halfseen.numerics.draws import Tabulated, draw_errors
from halfseen.numerics.layout import Layout
from halfseen.study.contest import Contest


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def trial_of(fit, most_rows=None):
    return Contest.of(fit, 0, most_rows).trial


def test_unequal_spreads_are_copied(rng):
    fit = hs.censored_regression("y ~ g", designs.two_spreads(rng, 4000, limit=-1))
    trial = trial_of(fit)
    y = trial.simulate(rng, LIKE_YOURS).y.face.reshape(2, -1)
    np.testing.assert_allclose(np.quantile(y, stats.norm.cdf(1), axis=1), [1, 2], atol=0.2)
    # The means are equal, and the user's fit says otherwise.
    assert abs(trial.likeness.truth["g"]) < 0.12 < abs(fit.params["g"])
    assert [variant.options for variant in trial.variants] == [{"spread": "g"}]


def test_skew_is_copied(rng):
    data = designs.line(rng, 4000, share=0.01, errors="skewed")
    trial = trial_of(hs.censored_regression("y ~ x0", data))
    own, normal = (trial.simulate(rng, law).y.face - data["x0"] for law in (LIKE_YOURS, "normal"))
    levels = [0.1, 0.5, 0.9]
    np.testing.assert_allclose(np.quantile(own, levels), stats.expon(-1).ppf(levels), atol=0.15)
    assert abs(stats.skew(normal)) < 0.2


def test_a_bend_is_copied_and_the_truth_is_the_best_line(rng):
    data = designs.line(rng, 4000, share=0.3, bend=0.5)
    trial, x = trial_of(hs.censored_regression("y ~ x0", data)), data["x0"]
    y = trial.simulate(rng, LIKE_YOURS).y
    again = data.assign(y=np.asarray(y.face), under=y.below)
    found = hs.censored_regression("Below(y, under) ~ x0 + I(x0**2)", again)
    np.testing.assert_allclose(found.params, [-0.5, 1, 0.5], atol=0.1)
    best = np.polyfit(x, x + 0.5 * (x**2 - 1), 1)[0]
    assert trial.likeness.truth["x0"] == pytest.approx(best, abs=0.08)


def test_nothing_is_copied_without_the_checks(rng):
    fit = hs.censored_regression("y ~ g", designs.two_spreads(rng, 200), checks=False)
    assert trial_of(fit).likeness.law == "normal"


@pytest.mark.parametrize(
    "function", [hs.missing_regression, hs.covariate_regression, hs.regression]
)
def test_a_bend_is_copied_where_covariates_are_drawn_anew(rng, function):
    x, w, e = rng.normal(size=(3, 600))
    data = pd.DataFrame({"x": x, "w": w, "y": x + w + 0.8 * w**2 + e})
    data.loc[rng.random(600) < 0.2, "x"] = np.nan
    trial = trial_of(function("y ~ x + w", data))
    assert "I(w**2)" in trial.likeness.copied["shape of the mean"]
    best = np.linalg.lstsq(np.column_stack([np.ones(600), x, w]), data["y"])[0][2]  # no blanks
    assert trial.likeness.truth["w"] == pytest.approx(best, abs=3 * 600**-0.5)
    # With blanks by lot, the complete rows estimate that best line without bias.
    methods = {"complete-case": trial.methods["complete-case"]}
    study = hs.Study(trial.simulate, methods, trial.likeness.truth, {"errors": [LIKE_YOURS]})
    table = study.run(40).performance().query("term != 'Intercept'")
    assert (table["bias"].abs() < 3.5 * table["bias_mcse"]).all()


def test_a_series_keeps_its_growing_spread(rng):
    values = pd.Series(rng.normal(size=400) * np.linspace(1, 4, 400))
    trial = trial_of(hs.robust_arima("y", values.to_frame("y"), order=(1, 0, 0)))
    drawn = np.array([trial.simulate(rng, LIKE_YOURS).values for _ in range(20)])
    assert drawn[:, 300:].std() / drawn[:, :100].std() == pytest.approx(3.6 / 1.4, rel=0.3)


def test_a_tabulated_law_is_standardised(rng):
    points = stats.expon.ppf((np.arange(2000) + 0.5) / 2000)
    drawn = draw_errors(rng, Tabulated.of(5 * points, np.full(2000, 1 / 2000)), 20_000)
    assert stats.kstest(drawn, stats.expon(-1).cdf).statistic < 0.02


def test_fewer_rows_keep_a_rare_level(rng):
    x = np.column_stack([np.ones(50_000), rng.normal(size=50_000), np.arange(50_000) < 20])
    rows = fewer_rows(x, 2000)
    assert len(rows) == pytest.approx(2000, rel=0.1)
    assert x[rows, 2].sum() == 20
    assert len(fewer_rows(x, 2000, telling=0.1)) == pytest.approx(20_000, rel=0.1)
    assert len(fewer_rows(x[:2200], 2000)) == 2200


def test_fewer_rows_keep_clusters_whole_and_two_in_each_stratum():
    clusters = np.arange(20_000) // 10
    layout = Layout(clusters=clusters, strata=clusters // 20)
    rows = fewer_rows(np.ones((20_000, 1)), 1000, layout=layout)
    assert len(rows) < 5000
    assert set(np.bincount(clusters[rows])) == {0, 10}
    assert np.bincount(layout.strata[rows], minlength=100).min() >= 20
