"""Other programs' answers. `reference/README.md` says what each field means."""

import json
from pathlib import Path

import numpy as np
import pytest

import halfseen as hs

FILES = sorted(Path(__file__).with_name("reference").glob("*.json"))
CASES = [case for path in FILES for case in json.loads(path.read_text())]


def cases(function):
    chosen = [case for case in CASES if case["function"] == function]
    return pytest.mark.parametrize("case", chosen, ids=[case["id"] for case in chosen])


def run(case):
    name, _, condition = case["data"].partition(" | ")
    data = hs.load(name).query(condition) if condition else hs.load(name)
    return getattr(hs, case["function"])(case["formula"], data, **case["options"])


def test_every_case_is_run():
    assert {case["function"] for case in CASES} == {"censored_regression", "kaplan_meier"}


@cases("censored_regression")
def test_regression(case):
    fit, expected, rtol = run(case), dict(case["expected"]), case["rtol"]
    assert fit.converged
    params, bse = expected.pop("params"), expected.pop("bse", {})
    assert list(fit.params.index) == list(params)
    for term, value in params.items():
        allowed = case["atol"][term] if "atol" in case else rtol * max(abs(value), bse.get(term, 0))
        assert fit.params[term] == pytest.approx(value, abs=allowed, rel=0)
    for term, value in bse.items():
        assert fit.bse[term] == pytest.approx(value, rel=rtol, abs=0)
    for name, value in expected.items():
        assert getattr(fit, name) == pytest.approx(value, rel=rtol or 0, abs=0)


@cases("kaplan_meier")
def test_kaplan_meier(case):
    curve, expected = run(case), case["expected"]
    table = curve.at(expected["at"])
    assert list(table) == ["survival", "std_error", "lower", "upper"]
    for column in table:
        np.testing.assert_allclose(table[column], expected[column], rtol=case["rtol"])
    assert curve.median == expected["median"]
    if "median_limits" in expected:
        row = next(line for line in curve.summary().splitlines() if line.startswith("all"))
        assert row.split()[-2:] == [str(limit or "-") for limit in expected["median_limits"]]
