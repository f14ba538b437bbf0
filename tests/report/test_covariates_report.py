import json
import re

import numpy as np
import pytest

import halfseen as hs
from halfseen.report.covariates import CovariatesReport
from halfseen.report.study import StudyReport
from support import (
    COVARIATE_METHODS,
    NHANES,
    ROOT,
    VERDICT_PARTS,
    from_readme,
    halfseen,
    hidden_sample,
)

SURVEY = ROOT / "data" / "nhanes_metals.csv"
PARTS = ["finding", "reading", "picture", "summary", "comparison", "intervals", *VERDICT_PARTS]
PARTS += ["covariate_model", "diagnostics", "normality", "trace"]


@pytest.mark.slow
def test_the_example(tmp_path):
    done = from_readme("halfseen report covariates", cwd=tmp_path)
    page = (tmp_path / done.stdout.strip()).read_text(encoding="utf-8")
    fit = hs.covariate_regression(NHANES, hs.load("nhanes_metals"), family="binomial")
    doubled = 2 ** fit.params["log(cadmium)"]
    assert f"<th>cadmium, per doubling</th><td>{doubled - 1:+.0%} " in page
    assert all(f">{method}</th>" in page for method in COVARIATE_METHODS)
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


@pytest.mark.parametrize("term", ["log10(mercury)", "log(mercury + 1)"])
def test_a_hidden_covariate_s_effect_follows_its_transform(term):
    report = CovariatesReport(str(SURVEY), f"high_pressure ~ {term}", ["mcem"], family="binomial")
    (found,) = report.opening.asked.answers
    for leg, estimate in zip(found.question.contrasts, found.estimates, strict=True):
        step = np.log((leg.after["mercury"] + 1) / (leg.before["mercury"] + 1))
        step = step if "+" in term else np.log10(2)
        assert ("doubling" in leg.label) == ("+" not in term)
        assert estimate.value == pytest.approx(step * report.main_fit.params[term])
