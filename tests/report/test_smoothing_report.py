import re

import numpy as np
import pandas as pd
import pytest

import halfseen as hs
from support import ROOT, from_readme

PARTS = ["finding", "picture", "legend", "coefficients", "intervals", "effects", "checks"]
PARTS += ["check_figure", "summary", "comparison", "paper", "downloads", "reading"]


def waves(n=200):
    rng = np.random.default_rng(0)
    x, w = rng.uniform(0, 6, n), rng.normal(size=n)
    y = np.sin(x) + 0.5 * w + rng.normal(0, 0.4, n)
    g = rng.choice(["a", "<script>$x^$"], n)
    return pd.DataFrame({"y": y, "x": x, "w": w, "g": g, "low": hs.Limits(y, lower=-0.5)})


@pytest.mark.slow
def test_the_example(tmp_path):
    done = from_readme("halfseen report smoothing", cwd=tmp_path)
    page = (tmp_path / done.stdout.strip()).read_text(encoding="utf-8")
    assert "Accel falls, then rises, then falls with times" in page
    assert "The spread of accel changes with times" in page


@pytest.mark.parametrize(
    ("formula", "options", "function", "arguments"),
    [
        ("y ~ x", {}, hs.smoothing_spline, {}),
        ("low ~ x + w", {"smooth": ["x"]}, hs.partially_linear, {"smooth": "x"}),
        ("y ~ w", {"along": "x"}, hs.varying_coefficient, {"along": "x"}),
        ("y ~ w + x", {"methods": ["ichimura"]}, hs.single_index, {}),
    ],
)
def test_the_kind_gives_the_library_s_fit(report, formula, options, function, arguments):
    made, fit = (
        report(waves(), formula, "smoothing", **options),
        function(formula, waves(), **arguments),
    )
    pd.testing.assert_series_equal(made.main_fit.params, fit.params, rtol=1e-6)
    pd.testing.assert_series_equal(made.main_fit.edf, fit.edf, rtol=1e-6)


def test_a_curve_s_legs_hold_the_truth(report):
    made = report(waves(), "y ~ x + w", "smoothing", smooth=["x"])
    assert "y rises, then falls, then rises with x" in repr(made.finding())
    curve = made.opening.asked.answers[0]
    for leg, found in zip(curve.question.contrasts, curve.estimates, strict=True):
        assert abs(found.value - np.sin(leg.after["x"]) + np.sin(leg.before["x"])) < 3 * found.error


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("low ~ x + w + g", {}),
        ("y ~ w + g", {"along": "x"}),
        ("y > 0 ~ x + g", {"family": "binomial"}),
        ("y > 0 ~ w + x + g", {"family": "binomial", "methods": ["klein-spady"]}),
    ],
)
def test_every_part_shows_for_any_model_and_labels_stay_text(report, formula, options):
    made = report(waves(), formula, "smoothing", **options)
    for shown in filter(None, (getattr(made, part)() for part in PARTS)):
        if hasattr(shown, "bundle"):
            shown.draw_without_rendering()
        else:
            assert not re.search("<script>", shown._repr_html_())


def test_straight_lines_keep_their_own_slopes_where_coefficients_vary(report):
    data = waves()
    data["y"] += data["x"] * data["w"] - np.sin(data["x"])
    (line,) = report(data, "y ~ w", "smoothing", along="x").opening.shortcuts
    expected = hs.regression("y ~ w * x", data).params
    pd.testing.assert_series_equal(line.found.fit.params, expected, rtol=1e-6)


def test_a_formula_with_nothing_to_bend_says_what_to_do(run):
    data = ROOT / "data" / "valley_metals.csv"
    code, _, errors = run("report", "smoothing", data, "--formula", "log(zinc) ~ zone")
    assert code == 2
    assert "or use the kind regression" in errors
