import json
import re

import numpy as np
import pytest

import halfseen as hs
from halfseen.report.covariates import CovariatesReport
from halfseen.report.study import StudyReport
from support import COVARIATE_METHODS, NHANES, ROOT, from_readme, halfseen, hidden_sample

SURVEY = ROOT / "data" / "nhanes_metals.csv"
PARTS = ["finding", "reading", "picture", "summary", "comparison", "intervals"]
PARTS += ["covariate_model", "diagnostics", "normality", "trace"]


@pytest.mark.slow
def test_the_example(tmp_path):
    done = from_readme("halfseen report covariates", cwd=tmp_path)
    page = (tmp_path / done.stdout.strip()).read_text(encoding="utf-8")
    fit = hs.covariate_regression(NHANES, hs.load("nhanes_metals"), family="binomial")
    doubled = 2 ** fit.params["log(cadmium)"]
    assert f"Doubling cadmium multiplies the odds of high_pressure by {doubled:.3f}" in page
    assert all(f">{method}</th>" in page for method in COVARIATE_METHODS)
    assert "Prefer mcem" in page
    assert len(re.findall(r'<img alt="[^"]{30,}" src="data:image/png;base64,', page)) == 5
    assert not re.search(r'<script|(src|href)="(?!data:)', page)


@pytest.mark.slow
def test_the_study():
    report = StudyReport("mcem", replicates=4)
    assert "Over 3 scenarios of 4 replicates" in repr(report.finding())
    assert "Ting-yin Liu" in report.design().markup


@pytest.mark.slow
def test_fit_as_json_has_the_monte_carlo_errors(tmp_path):
    flags = ["--formula", NHANES, "--family", "binomial", "--seed", 4, "--json"]
    answer = json.loads(halfseen("fit", "covariates", SURVEY, *flags, cwd=tmp_path).stdout)
    fit = hs.covariate_regression(NHANES, hs.load("nhanes_metals"), family="binomial", seed=4)
    assert answer["params"] == pytest.approx(fit.params.to_dict())
    assert answer["mcse"] == pytest.approx(fit.mcse.to_dict())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ `<b>$x^$` + z", {"family": "poisson"}),
        ("y ~ z", {}),
        ("y ~ w", {}),
        ("y ~ 1", {}),
        ("y ~ `<b>$x^$`", {"methods": ["half-limit"]}),
        ("y ~ `<b>$x^$` + z", {"max_iter": 1}),
    ],
)
def test_every_part_shows_for_any_model_and_labels_stay_text(tmp_path, formula, options):
    data = hidden_sample("poisson").replace({"z": {"b": "<script>$x^$"}})
    data.rename(columns={"x": "<b>$x^$"}).to_csv(tmp_path / "d.csv", index=False)
    report = CovariatesReport(str(tmp_path / "d.csv"), formula, **options)
    for name in PARTS:
        part = getattr(report, name)()
        if hasattr(part, "savefig"):
            part.draw_without_rendering()
        elif part is not None:
            assert not re.search("<script|<b>", part._repr_html_())


def test_biased_methods_alone_are_not_shown_when_better_were_asked_for(tmp_path):
    data = hidden_sample("binomial", 80)
    data.assign(y=(data["true_x"] > 0.5) * 1, x=hs.Limits(data["true_x"], lower=0)).to_csv(
        tmp_path / "d.csv"
    )
    report = CovariatesReport(str(tmp_path / "d.csv"), "y ~ x", family="binomial")
    with pytest.raises(hs.EstimationError, match="separation"):
        report.finding()


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("log10(mercury)", "Doubling mercury"),
        ("log(mercury + 1)", "One more unit of log(mercury + 1)"),
    ],
)
def test_only_the_logarithm_of_a_column_itself_speaks_of_doubling(term, words):
    report = CovariatesReport(str(SURVEY), f"high_pressure ~ {term}", ["mcem"], family="binomial")
    step = np.log10(2) if "Doubling" in words else 1
    ratio = np.exp(step * report.main_fit.params[term])
    found = re.search(
        rf"{re.escape(words)} multiplies the odds of high_pressure by (\S+)", repr(report.finding())
    )
    assert float(found[1]) == pytest.approx(ratio, abs=0.006)
