import numpy as np
import pytest

import designs
import halfseen as hs
from halfseen.families.covariates.trials import like
from halfseen.results.fit import inner
from halfseen.study.bundled import bundled_study
from support import NHANES, hidden_sample


def hidden_shares(data):
    sides = ("below", "above", "between", "missing")
    shares = [getattr(x.bounds, side).mean() for x in data.continuous for side in sides]
    high = data.y > data.y.mean()
    return shares + [(z.codes[rows] < 0).mean() for z in data.categorical for rows in (high, ~high)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "data"),
    [(NHANES, hs.load("nhanes_metals")), ("y ~ w + x + z", hidden_sample("binomial", 5000))],
    ids=["survey", "every kind"],
)
def test_samples_are_hidden_as_the_data_was_and_leave_mcem_unbiased(formula, data):
    fit, rng = hs.covariate_regression(formula, data, family="binomial"), np.random.default_rng(0)
    trial = like(inner(fit), 0)
    samples = [trial.simulate(rng, "normal") for _ in range(12)]
    shares = np.mean([hidden_shares(sample) for sample in samples], axis=0)
    np.testing.assert_allclose(shares, hidden_shares(inner(fit).design.data), atol=0.03)
    mean = np.mean([trial.methods["mcem"](sample, rng).solution.beta for sample in samples], axis=0)
    assert ((mean - fit.params).abs() < 3.5 * fit.bse / np.sqrt(12)).all()


def test_a_simulated_non_detect_is_halved_before_its_logarithm():
    fit = hs.covariate_regression("systolic ~ log(mercury)", hs.load("nhanes_metals"))
    (x,) = like(inner(fit), 0).simulate(np.random.default_rng(0), "right-skewed").continuous
    np.testing.assert_allclose(x.substitutes[0.5][x.bounds.below], np.log(0.14))


@pytest.mark.slow
def test_complete_cases_are_faulted_when_blanks_follow_the_outcome():
    data = hidden_sample("gaussian", 400)
    data["x"] = data["true_x"].mask(data["y"] + np.random.default_rng(0).normal(size=400) / 2 > 0)
    ranking = hs.rank_methods(hs.covariate_regression("y ~ x", data, "complete-case"), 20)
    normal = ranking.performance().query("errors == 'normal'").set_index("method")
    assert abs(normal["bias"]["mcem"]) < 3 * normal["bias_mcse"]["mcem"]
    assert ranking.preferred != "complete-case"
    assert "complete-case had 95% intervals for x that held the truth only" in ranking.advice
    assert set(ranking.performance()["method"]) == {"mcem", "complete-case"}


def test_a_failed_check_that_the_samples_do_not_copy_comes_first():
    data = designs.censored_covariate(np.random.default_rng(0), ratio=2)
    ranking = hs.rank_methods(hs.covariate_regression("y ~ x + g", data), 20)
    assert ranking.advice.startswith("Your data fail the check of model of x")


def test_with_nothing_hidden_there_is_nothing_to_rank():
    with pytest.raises(hs.DataError, match="every method gives the same fit"):
        hs.rank_methods(hs.covariate_regression("y ~ w", hidden_sample("gaussian")))


@pytest.mark.slow
def test_the_bundled_study_counts_complete_cases_without_an_estimate():
    result = bundled_study("mcem", ["complete-case"], share=[0.5]).run(200)
    (count,) = result.failures["count"]
    assert 70 < count < 130
