import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import halfseen as hs
from halfseen.families.censored.trials import like
from halfseen.fitting.line import Line
from halfseen.numerics.draws import ERROR_LAWS
from halfseen.results.fit import inner
from support import HEART, METHODS

MODELS = {
    "stanford_heart": HEART,
    "ammonium": "log(ammonium) ~ week",
    "motorettes": "log10(Surv(hours, failed)) ~ I(1000 / (celsius + 273.2))",
    "affairs": "Limits(affairs, lower=0, upper=4) ~ age + rating",
    "nephropathy": "Between(earliest, latest) ~ sex",
}


def draws(fit, count=1):
    trial, rng = like(inner(fit), 0), np.random.default_rng(0)
    return [trial.simulate(rng, "normal").y for _ in range(count)]


def test_the_extra_error_laws():
    p = np.array([1e-9, 0.01, 0.3, 0.5, 0.8, 0.999])
    heavy = stats.t.ppf(p, 4) / stats.t.std(4)
    np.testing.assert_allclose(ERROR_LAWS["heavy-tailed"](p), heavy, rtol=1e-6, atol=1e-7)
    skewed = stats.lognorm(0.75)
    np.testing.assert_allclose(
        ERROR_LAWS["left-skewed"](p), (skewed.mean() - skewed.isf(p)) / skewed.std(), rtol=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_samples_are_censored_like_the_data_and_ignorably(name):
    fit = hs.censored_regression(MODELS[name], hs.load(name))
    own = pd.Series(inner(fit).design.sample.y.counts())
    simulated = pd.DataFrame([y.counts() for y in draws(fit, 100)]).mean()
    assert (simulated - own).abs().max() < 0.06 * fit.nobs

    # If a row's limit depended on its new value, maximum likelihood would be biased.
    trial = like(inner(fit), 0)
    study = hs.Study(
        trial.simulate, {"ml": trial.methods["ml"]}, trial.truth, {"errors": ["normal"]}
    )
    table = study.run(600).performance()
    assert (table["bias"].abs() < 0.2 * table["empirical_se"]).all()
    assert table["coverage"].between(0.92, 0.98).all()


def test_each_oven_keeps_its_own_limit():
    motors = hs.load("motorettes")
    stopped = np.log10(motors.groupby("celsius")["hours"].transform("max")).to_numpy()
    for y in draws(hs.censored_regression(MODELS["motorettes"], motors), 20):
        np.testing.assert_array_equal(y.lower[y.above], stopped[y.above])
        assert (y.lower <= stopped).all()


@pytest.mark.parametrize("outcome", ["Limits(latent, lower=lod)", "shared"])
def test_known_limits_hold_for_rows_that_were_exact(outcome):
    data = hs.simulate_censored(200).assign(lod=np.linspace(0, 1, 200))
    data["shared"] = hs.Limits(data["latent"], lower=0.5)
    limit = data["lod"].to_numpy() if "lod" in outcome else np.full(200, 0.5)
    (y,) = draws(hs.censored_regression(f"{outcome} ~ x1", data))
    np.testing.assert_array_equal(y.upper[y.below], limit[y.below])
    assert (y.upper >= limit).all()


def test_samples_with_no_exact_row_get_none():
    data = hs.simulate_censored(300)
    visit = np.random.default_rng(1).normal(1, 1, 300)
    late = data["latent"] > visit
    data["once"] = hs.Between(np.where(late, visit, np.nan), np.where(late, np.nan, visit))
    data["yearly"] = hs.Limits(hs.Between(data["latent"] // 1, data["latent"] // 1 + 1), upper=2)
    (once,), (yearly,) = (
        draws(hs.censored_regression(f"{y} ~ x1", data)) for y in ("once", "yearly")
    )
    np.testing.assert_array_equal(once.face, visit)
    assert set((yearly.upper - yearly.lower).tolist()) == {1, np.inf}


@pytest.mark.slow
def test_heavy_censoring_of_a_strong_effect():
    fit = hs.censored_regression("y ~ x1 + x2", hs.simulate_censored(600, 0.6), "ols")
    ranking = pickle.loads(pickle.dumps(hs.rank_methods(fit, 60, bootstrap=0)))
    table = ranking.performance().query("term == 'x1'").set_index(["method", "errors"])
    assert list(table.index.unique("method")) == [*METHODS, "scls", "clad", "wme", "rc"]
    assert table["truth"].to_numpy() == pytest.approx(1, abs=0.15)  # not that of the biased fit
    assert table.loc["ols", "bias"].max() < -0.4
    assert (
        abs(table.loc[("ml", "normal"), "bias"]) < 0.03 < table.loc[("ml", "left-skewed"), "bias"]
    )
    # These errors are normal, so the fault of ml under skew does not decide.
    assert ranking.preferred == "ml"
    assert ranking.advice.startswith("Prefer ml. On samples like yours, ols had 95% intervals")
    assert "held the truth only 0% of the time" in ranking.advice
    assert "A caveat: with left-skewed errors, ml had" in ranking.advice
    assert "60 samples under each of 4 error laws" in ranking.summary()


def test_with_nothing_censored_there_is_nothing_to_choose():
    fit = hs.censored_regression("latent ~ x1", hs.simulate_censored(40))
    ranking = hs.rank_methods(fit, 20, bootstrap=0)
    assert ranking.preferred is None
    assert ranking.advice.startswith("Keep ml.")


@pytest.mark.slow
def test_only_methods_that_apply_and_the_users_own_variant():
    fit = hs.censored_regression(
        "Between(earliest, latest) ~ 1", hs.load("nephropathy"), errors="extreme-value"
    )
    ranking = hs.rank_methods(fit, 20, bootstrap=0)
    table = ranking.performance().set_index("method")
    assert list(table.index.unique()) == [
        "ml (extreme-value)",
        "ml",
        "em",
        "chatterjee-mcleish",
        "ols",
    ]
    # On the user's own rows, the variant must estimate the truth itself: a mean, and not a mode.
    trial = like(inner(fit), 0)
    own = trial.methods["ml (extreme-value)"](
        Line(inner(fit).design.x, inner(fit).design.sample.y, inner(fit).terms), 0
    )
    assert own.solution.beta.item() == pytest.approx(trial.truth["Intercept"])
    assert trial.truth["Intercept"] == pytest.approx(fit.params.item() - np.euler_gamma * fit.scale)
    assert "buckley-james, scls, clad, wme and rc cannot be used" in ranking.summary()


def test_bad_requests(heart):
    with pytest.raises(hs.DataError, match="fit of a regression"):
        hs.rank_methods(hs.kaplan_meier("days ~ 1", heart))
    with pytest.raises(hs.DataError, match="at least 20"):
        hs.rank_methods(hs.censored_regression(HEART, heart), 5)
