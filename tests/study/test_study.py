import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import halfseen as hs
import toy_study as toy
from halfseen.study.bundled import bundled_study


def test_replicates_scenarios_and_methods_do_not_disturb_each_other():
    small = toy.study(methods={"bj": toy.bj}, grid={"share": [0.6], "n": [40]}).run(5).estimates
    large = toy.study().run(9).estimates.query("n == 40 and method == 'bj' and replicate < 5")
    np.testing.assert_array_equal(
        small[["estimate", "std_error"]], large[["estimate", "std_error"]]
    )
    assert small["estimate"].is_unique
    assert not set(small["estimate"]) & set(toy.study().run(5, seed=1).estimates["estimate"])


def test_all_methods_see_the_same_data_even_after_one_edits_it():
    def vandal(data, rng):
        data.loc[:, "x1"] *= 2
        rng.random(9)
        return toy.ml(data, rng)

    methods = {"before": toy.ml, "vandal": vandal, "after": toy.ml}
    estimates = toy.study(methods=methods, grid={"n": [40], "share": [0.2]}).run(5).estimates
    table = estimates.pivot(index="replicate", columns="method", values="estimate")
    assert table["before"].equals(table["after"])
    np.testing.assert_allclose(table["vandal"], table["before"] / 2)


@pytest.mark.slow
def test_a_failure_is_counted_with_its_reason_and_replays_alone():
    study = toy.study()
    result = study.run(30, seed=4)
    table, failures, estimates = result.performance(), result.failures, result.estimates
    assert (table["replicates"] == 30).all()
    assert (
        table["failures"].sum() == failures["count"].sum() == estimates["estimate"].isna().sum() > 0
    )
    for _, row in failures.iterrows():
        if "did not converge" in row["failure"]:
            with pytest.warns(hs.ConvergenceWarning):
                assert not study.replay(row, row["replicate"], row["method"], seed=4).converged
            continue
        with pytest.raises(hs.EstimationError) as caught:
            study.replay(row, row["replicate"], row["method"], seed=4)
        assert row["failure"] == f"EstimationError: {caught.value}"

    good = estimates.query("method == 'bj' and n == 40").iloc[3]
    fit = study.replay({"n": 40, "share": 0.6}, 3, "bj", seed=4)
    assert [fit.params["x1"], fit.bse["x1"]] == [good["estimate"], good["std_error"]]
    assert fit.conf_int().loc["x1"].tolist() == [good["lower"], good["upper"]]
    assert len(study.replay(good, 3, seed=4)) == 40
    with pytest.raises(hs.DataError, match="not a scenario"):
        study.replay({"n": 41, "share": 0.6}, 0, seed=4)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"simulate": lambda rng, n, share: 1 / 0}, "simulate raised ZeroDivisionError"),
        ({"truth": {"x": 2}}, "truth names x, but the fit has Intercept and x1"),
        ({"methods": {"m": lambda data, rng: 2.0}}, "must return a fit"),
        (
            {"methods": {"m": lambda d, rng: hs.censored_regression("y ~ x1", d, max_iter=1)}},
            "did not converge",
        ),
    ],
)
def test_a_method_that_never_works_is_warned_of(changes, reason):
    study = toy.study(**{"methods": {"m": toy.ml}, "grid": {"n": [40], "share": [0.5]}} | changes)
    with pytest.warns(hs.ConvergenceWarning, match=f"m failed in every replicate.*{reason}"):
        result = study.run(3)
    row = result.performance().iloc[0]
    assert (row["failures"], row["intervals"]) == (3, 0)
    assert row[["bias", "rmse", "coverage"]].isna().all()


@pytest.mark.parametrize(
    "truth",
    [
        lambda slopes: dict(zip(["x1", "x2"], slopes, strict=False)),
        lambda s: {"x1": s["slopes"][0]},
    ],
)
def test_truth_by_scenario_and_a_statsmodels_method(truth):
    def simulate(rng, slopes):
        return hs.simulate_censored(50, coefficients=[0, *slopes], seed=rng).drop(columns="y")

    def peer(data, rng):
        return smf.ols(f"latent ~ {' + '.join(data.filter(like='x'))}", data).fit()

    methods = {"ours": lambda d, rng: hs.censored_regression("latent ~ .", d, "ols"), "peer": peer}
    result = hs.Study(simulate, methods, truth, {"slopes": [(3,), (5, -1)]}).run(4)
    ours, theirs = (rows.select_dtypes(float) for _, rows in result.estimates.groupby("method"))
    np.testing.assert_allclose(ours, theirs)
    assert result.performance().query("term == 'x1'")["truth"].tolist() == [3, 3, 5, 5]


def test_no_grid_is_one_scenario():
    study = hs.Study(lambda rng: toy.simulate(rng, 30, 0.2), {"ml": toy.ml}, {"x1": 2})
    result = study.run(5)
    assert (len(result.performance()), len(result.estimates), len(result.plot().axes)) == (1, 5, 3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grid": {"n": 30, "share": [0.1]}}, "needs a list"),
        ({"grid": {"n": [30, 30], "share": [0.1]}}, "none twice"),
        ({"grid": {"n": [np.mean], "share": [0.1]}}, "Put a name in the grid"),
        ({"grid": {"method": [1]}}, "cannot name a factor"),
        ({"grid": {"rows": [30], "share": [0.1]}}, r"function of \(rng, rows, share\)"),
        ({"methods": {"m": lambda data: data}}, r"function of \(data, rng\)"),
        ({"methods": [toy.ml]}, "must be a dict"),
        ({"truth": 2.0}, "finite number for each term"),
    ],
)
def test_bad_studies(changes, message):
    with pytest.raises(hs.DataError, match=message):
        toy.study(**changes)


@pytest.mark.slow
def test_ml_intervals_cover_in_a_correct_model():
    study = bundled_study("censored", ["ml"], errors=["normal"], n=[100, 300])
    table = study.run(4000).performance()
    assert table["failures"].sum() == 0
    assert table["coverage"].between(0.93, 0.97).all()


def test_the_bundled_study_equals_the_public_calls():
    grid = {"errors": ["weibull"], "n": [30], "share": [0.5]}
    methods = {
        name: lambda data, rng, name=name: hs.censored_regression(
            "y ~ x1 + x2", data, name, bootstrap=5, seed=rng
        )
        for name in ("ols", "chatterjee-mcleish", "buckley-james", "em")
    }
    public = hs.Study(
        lambda rng, errors, n, share: hs.simulate_censored(n, share, errors=errors, seed=rng),
        methods,
        {"Intercept": 1, "x1": 1, "x2": -0.5},
        grid,
    )
    bundled = bundled_study("censored", bootstrap=5, **grid)
    pd.testing.assert_frame_equal(bundled.run(10).estimates, public.run(10).estimates, atol=1e-4)


@pytest.mark.slow
def test_the_plot_draws_each_measure_with_two_monte_carlo_errors():
    result = bundled_study("censored", ["ols", "ml"]).run(5)
    assert len(result.plot().axes) == 3 * 4
    figure = result.plot("x2", where={"errors": "laplace", "n": 30, "method": ["ols"]})
    rows = result.performance().query("term == 'x2' and errors == 'laplace' and n == 30")
    rows = rows[rows["method"] == "ols"]
    for ax, measure in zip(figure.axes, ["bias", "rmse", "coverage"], strict=True):
        points, _, (bars,) = ax.containers[0]
        np.testing.assert_array_equal(points.get_ydata(), rows[measure])
        ends = np.array([segment[:, 1] for segment in bars.get_segments()])
        expected = rows[[measure]].to_numpy() + rows[[f"{measure}_mcse"]].to_numpy() * [-2, 2]
        if measure == "coverage":
            assert expected.min() < 0 or expected.max() > 1
            expected = expected.clip(0, 1)
        np.testing.assert_allclose(ends, expected)
    for wrong in ({"term": "x9"}, {"x": "rows"}, {"where": {"n": 31}}):
        with pytest.raises(hs.DataError):
            result.plot(**wrong)
