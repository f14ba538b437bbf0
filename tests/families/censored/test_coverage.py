"""Standard errors by simulation. A replicate with no estimate fails the test."""

import numpy as np
import pytest

import halfseen as hs
from halfseen.column.array import bounds_of
from halfseen.families.censored.methods import CensoredPlan
from halfseen.families.censored.simulate import draw_censored
from halfseen.families.censored.thesis import THESIS_TRUTH
from halfseen.fitting.line import Line
from halfseen.numerics.laws import LAWS

TRUTH = np.array([1.0, 1.0, -0.5])


def assert_nominal(covered):
    """Each term within three Monte Carlo errors of 95%."""
    allowed = 3 * np.sqrt(0.95 * 0.05 / len(covered))
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=allowed)


@pytest.mark.slow
@pytest.mark.parametrize("errors", LAWS)
@pytest.mark.parametrize("scheme", ["right", "two-sided", "interval"])
def test_ml(errors, scheme):
    rng, n, plan, covered = (
        np.random.default_rng(0),
        300,
        CensoredPlan.checked("ml", errors=errors),
        [],
    )
    for _ in range(1000):
        x = np.c_[np.ones(n), rng.standard_normal((n, 2))]
        latent = x @ TRUTH + LAWS[errors].quantile(rng.random(n))
        if scheme == "interval":
            y = hs.Censored(latent // 2 * 2, latent // 2 * 2 + 2)
        else:
            y = hs.Limits(latent, 0 if scheme == "two-sided" else None, rng.uniform(1, 3, n))
        solution = plan.solve(x, bounds_of(y))
        assert solution.converged
        covered.append(
            np.abs(solution.beta - TRUTH) < 1.96 * np.sqrt(solution.covariance.diagonal())
        )
    assert_nominal(covered)


@pytest.mark.slow
def test_buckley_james_slopes():
    def simulate(rng, errors):
        return Line(
            *draw_censored(rng, 150, 0.3, "random", errors, TRUTH, 1.0, "right")[:2],
            tuple(THESIS_TRUTH),
        )

    methods = {"buckley-james": CensoredPlan.checked("buckley-james", bootstrap=20)}
    study = hs.Study(simulate, methods, {"x1": 1, "x2": -0.5}, {"errors": ["normal", "lognormal"]})
    table = study.run(2000).performance()
    assert (table["intervals"] == 2000).all()
    assert table["coverage"].between(0.93, 0.97).all()


@pytest.mark.slow
def test_chatterjee_mcleish_errors_measure_its_spread_around_a_biased_centre():
    fits = [
        hs.censored_regression(
            "y ~ x1 + x2", hs.simulate_censored(150, seed=seed), "chatterjee-mcleish", bootstrap=30
        )
        for seed in range(250)
    ]
    slopes, errors = np.array([(fit.params["x1"], fit.bse["x1"]) for fit in fits]).T
    assert errors.mean() == pytest.approx(slopes.std(), rel=3 / np.sqrt(2 * 250))
    assert slopes.mean() < 0.9
