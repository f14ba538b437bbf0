import json
import re

import numpy as np
import pytest

import designs
import halfseen as hs
from halfseen.report.regression import RegressionReport
from support import ROOT, VERDICT_PARTS, from_readme

WELLS, MODEL = ROOT / "data" / "valley_metals.csv", "log(zinc) ~ zone + log(copper)"
PARTS = ["finding", "reading", "picture", "summary", "columns", "hidden_values", "checks"]
PARTS += ["diagnostics", "comparison", "intervals", *VERDICT_PARTS]


@pytest.mark.slow
def test_a_file_with_no_kind_gets_this_report(tmp_path):
    done = from_readme("halfseen report data/valley", "--replicates", 20, cwd=tmp_path)
    assert done.stdout.strip().endswith("valley_metals-regression.html")
    page = (tmp_path / done.stdout.strip()).read_text(encoding="utf-8")
    doubled = 2 ** hs.regression(MODEL, hs.load("valley_metals")).params["log(copper)"]
    assert f"It is {doubled - 1:.0%} higher for each doubling of copper" in page
    assert all(f">{method}</th>" in page for method in ("ml", "complete-case", "half-limit"))
    assert len(re.findall(r'<img alt="[^"]{30,}" src="data:image/png;base64,', page)) == 4


def test_a_fit_with_no_kind(run):
    code, out, _ = run("fit", WELLS, "--formula", MODEL, "--covariate-law", "normal", "--json")
    fit, answer = (
        hs.regression(MODEL, hs.load("valley_metals"), covariate_law="normal"),
        json.loads(out),
    )
    assert (code, answer["covariate_laws"]) == (0, {"copper": "lognormal"})
    assert answer["params"] == pytest.approx(fit.params.to_dict())
    assert answer["mcse"] == pytest.approx(fit.mcse.to_dict())
    assert run("fit", "regression", "--formula", MODEL)[0] == 2
    assert f"as: censored {WELLS}" in run("fit", WELLS, "censored", "--formula", MODEL)[2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ log(`<b>$x^$`) * g + d", {"weights": "n", "spread": "d"}),
        ("n ~ Below(w, n == 1) + g + offset(d)", {"family": "poisson"}),
        ("w > 0 ~ 1", {"family": "binomial"}),
        ("y ~ w + (1 | n)", {}),
        ("y ~ 1", {}),
        ("y ~ `<b>$x^$` + g", {"methods": ["half-limit"]}),
        ("y ~ `<b>$x^$` + g", {"max_iter": 1, "tolerance": 1e-5}),
    ],
)
def test_every_part_shows_for_any_model_and_labels_stay_text(tmp_path, formula, options):
    data = designs.all_faults(np.random.default_rng(0), 150).replace({"g": {"b": "<script>$x^$"}})
    data = data.assign(n=np.arange(150) % 4 + 1).rename(columns={"x": "<b>$x^$"})
    data.to_csv(tmp_path / "d.csv", index=False)
    report = RegressionReport(str(tmp_path / "d.csv"), formula, **options)
    for shown in filter(None, (getattr(report, part)() for part in PARTS)):
        if hasattr(shown, "bundle"):
            assert shown.bundle()[0]["image/png"]
        else:
            assert not re.search("<b>|<script>", shown._repr_html_())
