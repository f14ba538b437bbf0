"""Other programs' answers. `reference/README.md` says what each field means."""

import json

import numpy as np
import pandas as pd
import pytest

import halfseen as hs
from support import OBJECTIVES, REFERENCE

FILES = [p for p in sorted(REFERENCE.glob("*.json")) if p.read_text().startswith("[")]
CASES = [case for path in FILES for case in json.loads(path.read_text())]


def cases(*functions):
    chosen = [case for case in CASES if case["function"] in functions]
    return pytest.mark.parametrize("case", chosen, ids=[case["id"] for case in chosen])


def run(case, **options):
    name, _, condition = case["data"].partition(" | ")
    own = REFERENCE / f"{name}.csv"
    data = hs.read_table(own) if own.exists() else hs.load(name)
    data = data.query(condition) if condition else data
    return getattr(hs, case["function"])(case["formula"], data, **case["options"] | options)


def test_every_case_is_run():
    assert {case["function"] for case in CASES} == {
        "censored_regression",
        "covariate_regression",
        "describe",
        "group_test",
        "kaplan_meier",
        "missing_regression",
        "regression",
        "robust_arima",
        "trend",
        "truncated_regression",
    }


@cases("censored_regression", "missing_regression", "truncated_regression")
def test_regression(case):
    fit, expected, rtol = run(case), dict(case["expected"]), case["rtol"]
    assert fit.converged
    if "no_worse_than" in expected:
        theirs, data = pd.Series(expected["no_worse_than"]), hs.load("mroz").query("hours > 0")
        x, widths = data.assign(Intercept=1)[theirs.index], np.ravel(case["options"].get("window"))
        ours, bar = (
            OBJECTIVES[fit.method](data["hours"], x @ beta, widths[0], widths[-1]).sum()
            for beta in (fit.params, theirs)
        )
        assert ours <= 1.001 * bar
        return
    params, bse = expected.pop("params"), expected.pop("bse", {})
    assert list(fit.params.index) == list(params)
    for term, value in params.items():
        allowed = case["atol"][term] if "atol" in case else rtol * max(abs(value), bse.get(term, 0))
        assert fit.params[term] == pytest.approx(value, abs=allowed, rel=0)
    for term, value in bse.items():
        assert fit.bse[term] == pytest.approx(value, rel=rtol, abs=0)
    for name, value in expected.items():
        assert getattr(fit, name) == pytest.approx(value, rel=rtol or 0, abs=0)


@pytest.mark.slow
@cases("covariate_regression")
@pytest.mark.parametrize(("sampler", "seeds"), [("importance", range(25)), ("arms", [1])])
def test_monte_carlo_em_for_any_seed(case, sampler, seeds):
    params, bse = (pd.Series(case["expected"][name]) for name in ("params", "bse"))
    for seed in seeds:
        fit = run(case, sampler=sampler, seed=seed)
        assert fit.converged
        assert fit.nobs == case["expected"]["nobs"]
        assert list(fit.params.index) == list(params.index)
        assert ((fit.params - params).abs() / bse).max() < case["within_standard_errors"]
        np.testing.assert_allclose(fit.bse, bse, rtol=case["rtol"])


@cases("regression")
def test_one_model_for_any_seed(case):
    params, bse = (pd.Series(case["expected"][name]) for name in ("params", "bse"))
    for seed in range(10):
        fit = run(case, seed=seed, checks=False)
        assert fit.converged
        assert fit.nobs == case["expected"].get("nobs", fit.nobs)
        assert list(fit.params.index) == list(params.index)
        assert ((fit.params - params).abs() / bse).max() < case["within_standard_errors"]
        np.testing.assert_allclose(fit.bse, bse, rtol=case["rtol"])


@cases("robust_arima")
def test_series(case):
    fit, expected = run(case), case["expected"]
    assert fit.converged
    if "params" in expected:
        assert fit.params.to_dict() == pytest.approx(expected["params"], rel=case["rtol"], abs=0)
    found = fit.outliers.set_index("position")
    for outlier in expected.get("outliers_include", []):
        assert found["kind"][outlier["position"]] == outlier["kind"]
        effect = found["effect"][outlier["position"]]
        assert effect == pytest.approx(outlier["effect"], rel=case["rtol"])


@cases("describe")
def test_describe(case):
    expected = pd.DataFrame(case["expected"]["rows"])
    np.testing.assert_allclose(run(case)[expected.columns].astype(float), expected, case["rtol"])


@cases("group_test", "trend")
def test_groups_and_trends(case):
    found, expected = run(case), case["expected"]
    ours = {name: getattr(found, name) for name in expected}
    assert ours == pytest.approx(expected, rel=case["rtol"], abs=0)


@cases("kaplan_meier")
def test_kaplan_meier(case):
    curve, expected = run(case), case["expected"]
    table = curve.at(expected["at"])
    assert list(table) == ["survival", "std_error", "lower", "upper"]
    for column in table:
        np.testing.assert_allclose(table[column], expected[column], rtol=case["rtol"])
    if "median" in expected:
        assert curve.median == expected["median"]
    if "median_limits" in expected:
        row = next(line for line in curve.summary().splitlines() if line.startswith("all"))
        assert row.split()[-2:] == [str(limit or "-") for limit in expected["median_limits"]]
