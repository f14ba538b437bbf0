import json
import re

import numpy as np
import pytest

import halfseen as hs
from halfseen.families.missing.trials import like
from halfseen.report.missing import MissingReport
from halfseen.report.study import StudyReport
from halfseen.results.fit import inner
from support import MISSING_METHODS, ROOT, VERDICT_PARTS, from_readme, gappy_sample, halfseen

AIR = ROOT / "data" / "airquality.csv"
PARTS = [
    "finding",
    "reading",
    "picture",
    "summary",
    "comparison",
    "intervals",
    *VERDICT_PARTS,
    "thesis_tables",
]


@pytest.mark.slow
def test_the_example(tmp_path):
    done = from_readme("halfseen report missing", "--replicates", 20, cwd=tmp_path)
    page = (tmp_path / done.stdout.strip()).read_text(encoding="utf-8")
    fit = hs.missing_regression("log(ozone) ~ solar + wind + temp", hs.load("airquality"))
    assert f"{np.expm1(10 * fit.params['temp']):.0%} higher for each increase of 10 in temp" in page
    assert f"chi-squared {fit.missingness.statistic:.2f}" in page
    assert "Not for this data: modified-zero-order" in page
    assert "zero-order (biased)" in page
    assert len(re.findall(r'<img alt="[^"]{30,}" src="data:image/png;base64,', page)) == 4


@pytest.mark.slow
def test_the_study():
    shown = repr(StudyReport("missing", replicates=2).finding())
    assert "Over 16 scenarios" in shown
    assert all(method in shown for method in MISSING_METHODS)


@pytest.mark.slow
def test_fit_as_json(tmp_path):
    flags = ["--formula", "ozone ~ solar", "--method", "multiple-imputation", "--imputations", 7]
    answer = json.loads(halfseen("fit", "missing", AIR, *flags, "--json", cwd=tmp_path).stdout)
    air = hs.load("airquality")
    fit = hs.missing_regression("ozone ~ solar", air, "multiple-imputation", imputations=7)
    assert answer["fmi"] == pytest.approx(fit.fmi.to_dict())
    assert (answer["rsquared"], answer["nobs"]) == (pytest.approx(fit.rsquared), 151)


@pytest.mark.slow
@pytest.mark.parametrize("formula", ["y ~ `<b>$x^$` + g", "y ~ a * w", "y ~ 1"])
def test_every_part_shows_for_any_model_and_labels_stay_text(tmp_path, formula):
    data = gappy_sample(150).replace({"g": {"q": "<script>$x^$"}})
    data["g"] = data["g"].mask(data.index % 10 == 0)
    data.rename(columns={"b": "<b>$x^$"}).to_csv(tmp_path / "d.csv", index=False)
    report = MissingReport(str(tmp_path / "d.csv"), formula, bootstrap=20)
    fit = report.main_fit
    for part in [*(getattr(report, n)() for n in PARTS), fit.plot(), fit.missingness]:
        if hasattr(part, "savefig"):
            part.draw_without_rendering()
        elif part is not None:
            assert not re.search("<script|<b>", part._repr_html_())
    assert ("ml failed" in repr(report.finding())) == ("*" in formula)


def test_a_method_that_loses_the_reference_level_is_not_compared(tmp_path):
    data = gappy_sample(150)
    data = data.assign(a=data["a"].mask((data["g"] == "p") & data["y"].notna()))
    data.to_csv(tmp_path / "d.csv", index=False)
    report = MissingReport(str(tmp_path / "d.csv"), "y ~ a + g", ["ml", "complete-case"])
    assert "other levels" in report.failures["complete-case"]


@pytest.mark.slow
@pytest.mark.parametrize("labels", [False, True])
def test_the_rankings_samples_are_like_the_data(labels):
    data = gappy_sample(600)
    data["a"] = data["a"].mask((data["y"] > 3) & (data["w"] > -0.5))
    data["g"] = data["g"].mask(labels & (data.index % 7 == 0))
    fit = hs.missing_regression("y ~ a + b + w + g", data)
    trial, own, rng = like(inner(fit), 0), inner(fit).design.sample, np.random.default_rng(0)
    samples = [trial.simulate(rng, "normal") for _ in range(12)]
    np.testing.assert_allclose(
        np.mean([s.gaps for s in samples], (0, 1)), own.gaps.mean(0), atol=0.02
    )
    errors = {
        name: np.mean([trial.methods[name](s, rng).solution.beta for s in samples], 0) - fit.params
        for name in ("ml", "complete-case")
    }
    assert (errors["ml"].abs() < 3.5 * fit.bse / 12**0.5).all()
    assert errors["complete-case"]["a"] < -fit.bse["a"]  # the blanks depend on the outcome
