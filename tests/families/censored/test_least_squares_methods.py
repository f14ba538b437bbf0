"""Buckley-James and Chatterjee-McLeish, against slow code that follows their definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import halfseen as hs
from support import HEART


def slow_step(beta, x, y, event, tail):
    residuals = (y - x @ beta).round(11)
    counted = event | (tail == "efron") & (residuals == residuals.max())
    survival, mass = 1.0, {}
    for value in np.unique(residuals[counted]):
        hazard = (counted & (residuals == value)).sum() / (residuals >= value).sum()
        mass[value], survival = survival * hazard, survival * (1 - hazard)
    filled = y.copy()
    for row in np.flatnonzero(~event):
        above = {value: weight for value, weight in mass.items() if value > residuals[row]}
        if above:
            filled[row] = x[row] @ beta + np.average(list(above), weights=list(above.values()))
    return np.linalg.lstsq(x, filled)[0]


def slow_path(x, y, event, tail, steps):
    path = [np.linalg.lstsq(x[event], y[event])[0]]
    for _ in range(steps):
        path.append(slow_step(path[-1], x, y, event, tail))
    return np.array(path)


def arrays(data):
    y = data["y"].array
    return np.c_[np.ones(len(data)), data["x1"]], np.array(y.lower), np.isfinite(y.upper)


@pytest.mark.parametrize(
    ("tail", "mean"),
    [
        # Events come first at 2, so the masses are 1/5, 1/5 and 3/10 on 1, 2 and 4; 3/10 is left.
        ("efron", 1 / 5 + 2 / 5 + 4 * 3 / 10 + 9 * 3 / 10),
        # The censored 2 becomes 4, and the censored 9 has nothing above it.
        ("renormalise", (1 + 2 + 4 + 4 + 9) / 5),
    ],
)
def test_the_tail_rules_by_hand(tail, mean):
    data = {"t": [9, 2, None, 4, 2, 1], "d": [0, 0, 1, 1, 1, 1]}
    fit = hs.censored_regression("Surv(t, d) ~ 1", data, "buckley-james", tail=tail, bootstrap=0)
    assert fit.params.item() == pytest.approx(mean)
    assert "30% of the errors' distribution lies past" in fit.summary()


@pytest.mark.filterwarnings("ignore::halfseen.ConvergenceWarning")
@pytest.mark.parametrize("tail", ["efron", "renormalise"])
@given(st.integers(0, 9999), st.booleans(), st.integers(1, 3))
def test_the_first_steps_equal_the_definition(tail, seed, tied, steps):
    data = hs.simulate_censored(40, 0.4, censoring="random", coefficients=[1, 1], seed=seed)
    if tied:
        y = data["y"].array
        data = data.assign(x1=data["x1"].round(), y=hs.Censored(y.lower.round(), y.upper.round()))
    fit = hs.censored_regression(
        "y ~ x1", data, "buckley-james", tail=tail, max_iter=steps, bootstrap=0
    )
    np.testing.assert_allclose(fit.params, slow_path(*arrays(data), tail, steps)[-1], atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("tail", ["efron", "renormalise"])
def test_cycles_of_any_period_are_averaged_and_named(tail):
    periods = set()
    for seed in range(25):
        data = hs.simulate_censored(25, 0.5, censoring="random", coefficients=[1, 1], seed=seed)
        path = slow_path(*arrays(data), tail, 250)
        period = next(k for k in range(1, 50) if np.abs(path[-1] - path[-1 - k]).max() < 1e-8)
        fit = hs.censored_regression("y ~ x1", data, "buckley-james", tail=tail, bootstrap=0)
        np.testing.assert_allclose(fit.params, path[-period:].mean(axis=0), atol=1e-4)
        assert (f"cycle of {period} points" in fit.summary()) == (period > 1)
        periods.add(period)
    assert {1, 2} < periods


def test_chatterjee_mcleish_minimises_the_distance_to_the_intervals():
    data = hs.simulate_censored(80, coefficients=[1, 1], seed=1)
    data["y"] = hs.Limits(data["latent"], 0, 2)
    y, x = data["y"].array, arrays(data)[0]
    best = optimize.least_squares(lambda b: np.clip(x @ b, y.lower, y.upper) - x @ b, [0, 0])
    fit = hs.censored_regression("y ~ x1", data, "chatterjee-mcleish", bootstrap=0)
    np.testing.assert_allclose(fit.params, best.x, atol=1e-6)


def test_the_bootstrap_is_seeded_and_can_be_skipped(heart):
    def bse(**options):
        return hs.censored_regression(HEART, heart, "buckley-james", **options).bse

    assert bse(bootstrap=30).equals(bse(bootstrap=30))
    assert not bse(bootstrap=30).equals(bse(bootstrap=30, seed=1))
    assert bse(bootstrap=0).isna().all()


@pytest.mark.parametrize(("groups", "has_errors"), [(1, True), (4, False)])
def test_failed_resamples_are_counted_and_not_redrawn(groups, has_errors):
    # A resample lacks any one row with chance 0.37, and each small group has one row.
    data = hs.simulate_censored(60, seed=1).sort_values("latent", ignore_index=True)
    data["group"] = np.minimum(data.index, groups)
    with pytest.warns(hs.ConvergenceWarning, match="Of 400 bootstrap resamples"):
        fit = hs.censored_regression("y ~ C(group)", data, "buckley-james", bootstrap=400)
    failed = int(fit.summary().split("400 resamples, ")[1].split()[0])
    assert failed / 400 == pytest.approx(1 - 0.635**groups, abs=0.07)
    assert fit.bse.notna().all() == has_errors
