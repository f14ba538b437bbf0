"""Each layout in `tests/lab` holds the samples of its `clean.csv`, and must give their fit."""

import json
import re
import warnings

import pytest

import halfseen as hs
from support import ROOT

LAB = ROOT / "tests" / "lab"
CASES = json.loads((LAB / "cases.json").read_text("utf-8"))
# A case that may be told, and not fitted, must be told its own cause.
CAUSES = {
    "portal.csv": "flagged as censored, but has no value",
    "detect_flag.csv": "If it marks the detects",
    "cycles_40.csv": "every measured value is below it too",
}
each_case = pytest.mark.parametrize("case", CASES, ids=lambda c: f"{c['file']} {c['formula']}")


def clean_fit(case):
    return hs.censored_regression(case["clean_formula"], hs.read_table(LAB / "clean.csv"))


@each_case
def test_through_the_library(case):
    def fit():
        table = hs.read_table(LAB / case["file"], **case["reading"])
        return hs.censored_regression(case["formula"], table)

    if case["expect"] != "same":
        with pytest.raises((hs.DataError, hs.DataWarning), match=CAUSES[case["file"]]):
            fit()
        return
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found, clean = fit(), clean_fit(case)
    assert [str(warning.message) for warning in caught] == []
    assert found.nobs == 30
    assert found.params.tolist() == pytest.approx(clean.params.tolist(), rel=1e-6)
    assert found.bse.tolist() == pytest.approx(clean.bse.tolist(), rel=1e-6)


@each_case
def test_through_the_command(case, run):
    flags = []
    for name, given in case["reading"].items():
        values = [f"{k}={v}" for k, v in given.items()] if isinstance(given, dict) else given
        flags += [part for value in values for part in (f"--{name}", value)]
    command = ["fit", "censored", LAB / case["file"], "--formula", case["formula"], "--json"]
    status, out, err = run(*command, *flags)
    if case["expect"] != "same":
        assert re.search(CAUSES[case["file"]], err)
        return
    assert (status, err) == (0, "")
    answer = json.loads(out)
    assert answer["nobs"] == 30
    assert [*answer["params"].values()] == pytest.approx(clean_fit(case).params.tolist(), rel=1e-6)
