import json
import re

import numpy as np
import pytest

import halfseen as hs
from halfseen.families.truncated.trials import like
from halfseen.report.censored import CensoredReport
from halfseen.report.markup import in_flags
from halfseen.report.study import StudyReport
from halfseen.report.truncated import TruncatedReport
from halfseen.results.fit import inner
from support import ROOT, from_readme, halfseen

WORKERS = ROOT / "data" / "mroz_workers.csv"


@pytest.mark.slow
def test_the_example(tmp_path):
    done = from_readme(
        "halfseen report truncated", "--bootstrap", 20, "--replicates", 0, cwd=tmp_path
    )
    page = (tmp_path / done.stdout.strip()).read_text(encoding="utf-8")
    assert "<th>experience, per 10</th><td><strong>+467</strong>" in page
    assert "with the change: The objective has another minimum" in page.split("<h2")[0]
    assert "312 rows (73%) carry the estimate" in page
    assert len(re.findall(r'<img alt="[^"]{30,}" src="data:image/png;base64,', page)) == 4


@pytest.mark.slow
def test_fit_with_a_window_and_a_column_of_limits(tmp_path):
    data = hs.load("mroz_workers").assign(**{"least hours": lambda d: d["age"] / 10})
    data.to_csv(tmp_path / "d.csv", index=False)
    flags = ["--lower", "least hours", "--method", "lt", "--window", "700,900", "--json"]
    done = halfseen("fit", "truncated", "d.csv", "--formula", "hours ~ age", *flags, cwd=tmp_path)
    answer = json.loads(done.stdout)
    fit = hs.truncated_regression(
        "hours ~ age", data, "lt", lower=data["age"] / 10, window=(700, 900)
    )
    assert answer["bse"] == pytest.approx(fit.bse.to_dict())
    assert (answer["window"], answer["rows_in_window"]) == ([700, 900], fit.in_window.sum())


def test_a_window_goes_to_the_methods_that_take_it():
    model = "Limits(hours, lower=0) ~ experience"
    report = CensoredReport(str(ROOT / "data" / "mroz.csv"), model, window="300,400", bootstrap=0)
    assert list(report.fits)[-3:] == ["clad", "wme (window 300)", "rc (window 300, 400)"]
    with pytest.raises(hs.DataError, match="not to ml"):
        TruncatedReport(str(WORKERS), "hours ~ age", ["ml"], lower=0, window=300)


def test_with_two_limits_the_window_methods_are_set_aside():
    report = TruncatedReport(str(WORKERS), "hours ~ age", lower=0, upper=5000)
    assert "Not for this data: stls, qme, lt and cos" in report.comparison().markup
    assert report.window() is None
    assert "ml" in report.trust.text().markup


def test_limits_inside_a_formula_do_not_become_flags():
    nested = "Limits(log(Below(`a (b`, q.isin(['U']))), lower=LOD)"
    assert in_flags(f"{nested} or lower=1") == f"{nested} or --lower 1"
    assert in_flags("Limits(y, lower=0), or lower=1") == "Limits(y, lower=0), or --lower 1"


def test_the_rankings_samples_leave_ml_unbiased_and_least_squares_not():
    fit = hs.truncated_regression("hours ~ experience", hs.load("mroz_workers"), lower=0)
    trial, rng = like(inner(fit), 0), np.random.default_rng(0)
    samples = [trial.simulate(rng, "normal") for _ in range(100)]
    ml, ols = (
        np.mean([trial.methods[name](s, rng).solution.beta for s in samples], 0) - fit.params
        for name in ("ml", "ols")
    )
    assert (ml.abs() < 3.5 * fit.bse / 10).all()
    assert (ols.abs() > fit.bse).all()
    assert all(trial.simulate(rng, law).y.lower.min() > 0 for law in trial.laws)


@pytest.mark.slow
def test_the_study():
    assert "Over 12 scenarios" in repr(StudyReport("truncated", replicates=2).finding())
