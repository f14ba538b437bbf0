"""Samples with no finite estimate, options that do not apply, and iterations cut short."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import halfseen as hs
from support import HEART, METHODS

CELLS = ["{}", "{}", ">{}", "<{}", "[{}, {}]"]
aware = pytest.mark.parametrize("method", [method for method in METHODS if method != "ols"])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("outcome", ["Surv(days, 0)", "Below(days, 1)"])
def test_every_row_censored(heart, method, outcome):
    with pytest.raises(hs.EstimationError, match=r"Every row of .* is .*-censored"):
        hs.censored_regression(f"{outcome} ~ age", heart, method)


@aware
@pytest.mark.parametrize("level", ["a", "b", "c"])
@pytest.mark.parametrize("rows", [60, 9000])
def test_a_group_wholly_censored_is_named(method, level, rows):
    data = hs.simulate_censored(rows, side="left").assign(site=["a", "b", "c"] * (rows // 3))
    data.loc[data["site"] == level, "y"] = "<0.5"
    with pytest.raises(hs.EstimationError, match=f'Every row with site = "{level}" is censored'):
        hs.censored_regression("y ~ x1 + site", data, method)


def test_a_group_censored_on_both_sides_has_an_estimate():
    data = hs.simulate_censored(60).assign(site=["a", "b", "c"] * 20)
    data.loc[data["site"] == "c", "y"] = ["<0", ">2"] * 10
    assert hs.censored_regression("y ~ site", data).predict()[2] == pytest.approx(1)


@aware
def test_a_term_that_only_censored_rows_inform(method):
    data = hs.simulate_censored(60)
    data["dose"] = np.where(np.isinf(data["y"].array.upper), data["x2"] ** 2, 0)
    with pytest.raises(hs.EstimationError, match="no finite estimate for dose:"):
        hs.censored_regression("y ~ x1 + dose", data, method)


@pytest.mark.parametrize("method", ["ml", "em"])
@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["[0, 2]", "[1, 3]", "[1.5, 5]", "[3, 4]"], "A line passes exactly"),
        (["[0, 1]", "[1, 2]", "[0, 1]", "[1, 2]"], "A line passes exactly"),
        (["1", "2", ">2.5", "<5"], "A line passes exactly"),
        (["0.1", "0.2", "0.3", "0.4"], "A line passes exactly"),
        (["<1", ">1", ">1", "<1"], "Every row is censored"),
    ],
)
def test_a_line_through_everything(method, cells, message):
    data = {"y": pd.array(cells, dtype="censored"), "x": [1, 2, 3, 4]}
    with pytest.raises(hs.EstimationError, match=message):
        hs.censored_regression("y ~ x", data, method)


@pytest.mark.parametrize("rows", [5, 9000])
def test_one_row_off_the_line_is_enough(rows):
    x = np.linspace(0, 1, rows)
    data = pd.DataFrame({"x": x, "y": hs.Between(x - 0.1, x + 0.1)})
    with pytest.raises(hs.EstimationError):
        hs.censored_regression("y ~ x", data)
    data.loc[1, "y"] = "[2, 3]"
    assert hs.censored_regression("y ~ x", data).converged


def test_buckley_james_that_runs_away():
    data = {"x": [-2.23, 1.13, 0.39], "y": hs.Surv([-3, 2, 2], [0, 1, 1])}
    with pytest.raises(hs.EstimationError, match="runs off to infinity"):
        hs.censored_regression("y ~ 0 + x", data, "buckley-james", bootstrap=0)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::halfseen.ConvergenceWarning")
@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=150)
@given(
    st.lists(
        st.tuples(st.integers(-2, 2), st.integers(-2, 2), st.sampled_from(CELLS)),
        min_size=2,
        max_size=8,
    ),
    st.sampled_from(["1", "x", "0 + x"]),
)
def test_any_tiny_sample_gives_a_sane_fit_or_one_of_our_errors(method, rows, terms):
    x, values, cells = zip(*rows, strict=True)
    y = pd.array([c.format(v, v + 1) for c, v in zip(cells, values, strict=True)], dtype="censored")
    try:
        fit = hs.censored_regression(f"y ~ {terms}", {"x": x, "y": y}, method, bootstrap=3)
    except (hs.DataError, hs.EstimationError):
        return
    assert fit.params.abs().max() < 1e3 or not fit.converged
    assert fit.predict(kind="above", limit=0).between(0, 1 + 1e-9).all()


def test_buckley_james_points_to_ml_for_intervals():
    with pytest.raises(hs.DataError, match=r"interval-censored in rows 2, .*method='ml'"):
        hs.censored_regression(
            "Between(earliest, latest) ~ 1", hs.load("nephropathy"), "buckley-james"
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "buckley james"}, 'Did you mean "buckley-james"'),
        ({"errors": "weibull"}, "normal, logistic or extreme-value"),
        ({"method": "em", "errors": "logistic"}, "applies to ml, not to em"),
        ({"tail": "renormalise"}, "applies to buckley-james"),
        ({"bootstrap": -1}, "whole number"),
        ({"bootstrap": True}, "whole number"),
        ({"bootstrap": 1}, "no spread"),
        ({"seed": None}, "whole number"),
        ({"max_iter": 0}, "at least 1"),
        ({"tolerance": 0}, "between 0 and 1"),
    ],
)
def test_bad_options(heart, options, message):
    with pytest.raises(hs.DataError, match=message):
        hs.censored_regression(HEART, heart, **options)


@aware
def test_stopping_short_is_said_three_ways(heart, method):
    with pytest.warns(hs.ConvergenceWarning, match="max_iter") as caught:
        fit = hs.censored_regression(HEART, heart, method, max_iter=2, bootstrap=0)
    assert caught[0].filename == __file__
    assert (fit.converged, fit.n_iter) == (False, 2)
    assert "without converging" in fit.summary()
