"""A warning comes when a fault matters, says how far, and its advice works as printed."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import designs
import halfseen as hs
from advice import flags_in, options_in
from support import HEART, ROOT

STORED = pd.read_csv(designs.STORED)


def warned(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", hs.AssumptionWarning)
        fit = function(*arguments, **options)
    assert all(w.filename == __file__ for w in caught)
    messages = [str(w.message) for w in caught]
    assert set(messages) <= set(fit.notes)
    return fit, messages


def promised(message):
    term, value = re.search(r"moves (\S+) from \S+ to about (\S+),", message).groups()
    return term, pytest.approx(float(value), abs=0.6 * 10.0 ** -len(value.partition(".")[2]))


def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("name", designs.CASES)
def test_the_stored_simulation_is_this_codes_and_meets_its_targets(name):
    case, rows = designs.CASES[name], STORED[STORED["design"] == name]
    replayed = designs.fingerprint([designs.one_sample(name, k) for k in range(designs.REPLAYED)])
    assert rows["fingerprint"].tolist() == pytest.approx([replayed] * len(case.truth), abs=1e-3)
    assert (rows["samples"] == case.samples).all()
    shares = designs.percentages(rows)
    if case.claim == "unbiased":
        assert shares["covered"].between(92, 97).all()
        assert (shares["bias"].abs() < 0.2).all()
    if case.claim != "measured":
        assert (shares["missed_silently"] <= 10).all() == (case.claim != "faint")
    if case.claim in ("quiet", "covers"):
        assert shares["covered"].between(93, 97).all()
    if case.claim == "quiet":
        assert (shares["warned"] <= 7).all()


@pytest.mark.parametrize("which", designs.TABLES)
def test_the_manual_has_the_stored_simulation(which):
    manual = (ROOT / "docs" / "validation.md").read_text(encoding="utf-8")
    assert f"| --- |\n{designs.as_in_the_manual(STORED, which)}\n\n" in manual


def test_two_spreads(run, tmp_path):
    data = designs.two_spreads(rng(), 200)
    fit, (message,) = warned(hs.censored_regression, "y ~ g", data)
    (spread,), (term, value) = options_in(message, "spread"), promised(message)
    mended, rest = warned(hs.censored_regression, "y ~ g", data, spread=spread)
    assert (mended.params[term], rest) == (value, [])
    assert fit.checks["matters"].to_dict() == {
        "spread": True, "error law": False, "shape of the mean": False, "single rows": False,
    }  # fmt: skip
    unchecked, none = warned(hs.censored_regression, "y ~ g", data, checks=False)
    assert (len(unchecked.checks), none, unchecked.tidy().equals(fit.tidy())) == (0, [], True)

    data.rename(columns={"g": "the zone"}).to_csv(tmp_path / "a.csv", index=False)
    command = ["fit", "censored", tmp_path / "a.csv", "--formula", "y ~ `the zone`"]
    (flags,) = flags_in(run(*command)[2], "spread")
    assert run(*command, *flags)[::2] == run(*command, "--no-checks")[::2] == (0, "")


def test_buckley_james_is_told_of_two_spreads_and_not_of_skew():
    data = designs.two_spreads(rng(), 200)
    _, (message,) = warned(hs.censored_regression, "y ~ g", data, "buckley-james", bootstrap=0)
    assert (options_in(message, "spread"), options_in(message, "method")) == (["g"], ["ml"])
    data = designs.line(rng(), 500, errors="skewed")
    assert not warned(hs.censored_regression, "y ~ x0", data, "buckley-james", bootstrap=0)[1]
    _, (message,) = warned(hs.censored_regression, "y ~ x0", data, "scls", bootstrap=0)
    assert "skewed to the right" in message


def test_the_wrong_scale_each_way():
    data = designs.falling_limit(rng(), 400)
    _, (message,) = warned(hs.censored_regression, "y ~ year", data)
    left = re.search(r"left side (\S+)\.$", message)[1]
    assert (left, warned(hs.censored_regression, f"{left} ~ year", data)[1]) == ("log(y)", [])
    data = designs.line(rng(), 2000, share=0.3).assign(y=lambda d: d["y"] + 1.2)
    _, (message,) = warned(hs.censored_regression, "log(y) ~ x0", data)
    assert message.endswith("make the left side y.")


@pytest.mark.parametrize(("errors", "option"), [("extreme-value", "errors"), ("skewed", "method")])
def test_a_wrong_law(errors, option):
    data = designs.line(rng(), 3000, errors=errors, share=0.5)
    fit, messages = warned(hs.censored_regression, "y ~ x0", data)
    (way,) = options_in(fit.checks["way_out"]["error law"], option)
    mended, rest = warned(hs.censored_regression, "y ~ x0", data, bootstrap=50, **{option: way})
    assert abs(mended.params["x0"] - 1) < 3 * mended.bse["x0"]
    assert (bool(messages), rest) == (True, [])


def test_a_wrong_law_does_no_harm_where_nothing_is_hidden():
    fit, messages = warned(
        hs.censored_regression, "latent ~ x0", designs.line(rng(), 500, errors="skewed")
    )
    assert (fit.checks["holds"]["error law"], messages) == (False, [])


@pytest.mark.parametrize("formula", [HEART, HEART.removesuffix(" + mismatch")])
def test_the_heart_data_bend_with_age(heart, formula):
    (message,) = [m for m in warned(hs.censored_regression, formula, heart)[1] if "bends" in m]
    bent = hs.censored_regression(re.search(r'formula "(.*)"', message)[1], heart)
    assert bent.pvalues["I(age ** 2)"] < 0.02
    assert bent.checks["holds"]["shape of the mean"]


def test_an_interaction():
    data = designs.line(rng(), 300, slopes=(1, 1)).assign(y=lambda d: d["y"] + d["x0"] * d["x1"])
    assert (
        "x0 + x1 + x0:x1" in hs.censored_regression("y ~ x0 + x1", data).checks["way_out"].iloc[2]
    )


@pytest.mark.parametrize(
    ("rows", "column", "slips"),
    [(60, "x0", 1), (60, "latent", 3), (100, "x0", 5), (40_000, "x0", 1)],
)
def test_slips_in_typing(rows, column, slips):
    data, formula = designs.line(rng(), rows), "Limits(latent, lower=0) ~ x0"
    wrong = data["latent"].nlargest(20).index[-slips:].sort_values()
    data.loc[wrong, column] = 1000
    _, (message,) = warned(hs.censored_regression, formula, data)
    assert re.findall(r"\d+", re.search(r"\(index (.*?)\)", message)[1]) == [*map(str, wrong)]
    term, value = promised(message)
    assert hs.censored_regression(formula, data.drop(wrong)).params[term] == value


@pytest.mark.parametrize("slip", [20, 999])
def test_a_slip_above_a_positive_limit_is_named_and_not_tamed_by_a_logarithm(slip):
    data = pd.DataFrame({"group": np.arange(400) % 2, "y": rng().normal(size=400)})
    data.loc[7, "y"], formula = slip, "Limits(y, lower=0.25) ~ group"
    _, (message,) = warned(hs.censored_regression, formula, data)
    term, value = promised(message)
    assert "(index 7)" in message
    assert hs.censored_regression(formula, data.drop(7)).params[term] == value


@pytest.mark.parametrize("column", ["x0", "latent"])
def test_many_codes_for_missing_do_not_mask_each_other(column):
    data, formula = designs.line(rng(), 150), "latent ~ x0"
    data.loc[:11, column] = -999
    _, (message,) = warned(hs.censored_regression, formula, data)
    term, value = promised(message)
    assert "and 7 more" in message
    assert hs.censored_regression(formula, data[12:]).params[term] == value


@pytest.mark.slow
@pytest.mark.parametrize("function", [hs.missing_regression, hs.covariate_regression])
def test_one_slip_in_a_large_table_with_blanks(function):
    data = designs.blank_predictor(rng(), 30_000, by_outcome=0)
    data.loc[77, ["w", "x"]] = -999, 1
    _, (message,) = warned(function, "y ~ x + w", data)
    assert "(index 77)" in message


# On a few hundred rows, such a code keeps mcem from converging, and it warns of that.
@pytest.mark.parametrize(
    ("function", "rows", "column"),
    [
        (hs.missing_regression, 300, "w"),
        (hs.missing_regression, 300, "y"),
        (hs.missing_regression, 8000, "w"),
        (hs.covariate_regression, 8000, "w"),
    ],
)
def test_a_code_in_a_row_that_has_a_blank(function, rows, column):
    data = designs.blank_predictor(rng(), rows, by_outcome=0)
    data.loc[5, ["x", column]] = np.nan, -999
    _, (message,) = warned(function, "y ~ x + w", data)
    term, value = promised(message)
    assert message.startswith(f"{column}, row 7 ")
    assert function("y ~ x + w", data.drop(5), checks=False).params[term] == value


def test_a_far_row_that_lies_on_the_line_is_no_fault():
    data = designs.blank_predictor(rng(), 300, by_outcome=0)
    data.loc[5, ["x", "w", "y"]] = np.nan, 60, 1 + (0.5 * 0.4 + 0.3) * 60
    fit, _ = warned(hs.missing_regression, "y ~ x + w", data)
    assert fit.checks.loc["single rows", "holds"]


@pytest.mark.parametrize("function", [hs.missing_regression, hs.covariate_regression])
def test_the_outcomes_spread_biases_blanks_that_depend_on_it(function):
    data = designs.blank_by_outcome(rng(), 5000, ratio=2, label=True)
    fit, (message,) = warned(function, "y ~ x", data)
    moved = float(re.search(r"to about (\S+),", message)[1])
    assert (fit.params["x[T.b]"] < 0, moved) == (True, pytest.approx(0.5, abs=0.25))
    assert "censored_regression" not in message


def test_complete_cases_are_not_advised_where_there_are_none():
    data = designs.censored_covariate(rng(), 1000, skewed=True)
    lower = np.floor(rng().lognormal(size=1000))
    data["x"] = hs.Between(lower, lower + 1)
    _, (message,) = warned(hs.covariate_regression, "y ~ x + g", data)
    assert "complete-case" not in message
    with pytest.raises(hs.EstimationError, match="keeps 0 of the 1,000 rows"):
        hs.covariate_regression("y ~ x + g", data, "complete-case")


@pytest.mark.slow
def test_a_large_table_that_is_nearly_all_censored():
    data = designs.line(rng(), 100_000, share=0.996, growth=0.15)
    assert not hs.censored_regression("y ~ x0", data).checks["holds"].all()


def test_skew_that_no_symmetric_law_can_reach():
    own = rng()
    x = own.uniform(0, 2, 2000)
    data = pd.DataFrame({"x": x, "y": x + 1.6 * own.lognormal(0, 0.8, 2000) - 1.9}).query("y > 0")
    _, (message,) = warned(hs.truncated_regression, "y ~ x", data, "stls", lower=0, bootstrap=0)
    assert "needs them symmetric" in message


@pytest.mark.slow
def test_on_a_million_rows_only_a_fault_that_matters_warns():
    for ratio, count in ((1.02, 0), (1.3, 1)):
        data = designs.two_spreads(rng(), 500_000, ratio)
        assert len(warned(hs.censored_regression, "y ~ g", data)[1]) == count


def test_too_few_rows_to_tell():
    fit = hs.censored_regression("y ~ x0", designs.line(rng(), 8, share=0.2))
    assert fit.checks["holds"][["spread", "error law"]].isna().all()
    assert "not tested" in fit.summary()


def test_a_censored_covariate_that_is_not_normal():
    for options, fault in (({"ratio": 2}, "spread changes with g"), ({"skewed": True}, "log(x)")):
        data = designs.censored_covariate(rng(), **options)
        _, (message,) = warned(hs.covariate_regression, "y ~ x + g", data)
        assert fault in message
        (method,), (term, value) = options_in(message, "method"), promised(message)
        assert hs.covariate_regression("y ~ x + g", data, method).params[term] == value


def test_a_large_table_is_measured_against_all_its_complete_rows():
    data = designs.censored_covariate(rng(), 20_000, skewed=True)
    _, (message,) = warned(hs.covariate_regression, "y ~ x + g", data)
    complete, _ = warned(hs.covariate_regression, "y ~ x + g", data, "complete-case")
    term, value = promised(message)
    assert complete.params[term] == value


def test_weak_covariates_are_not_blamed_for_chance_and_do_not_mask_the_outcomes_fault():
    model = "high_pressure ~ age + sex + income + log(cadmium) + log(mercury)"
    survey = hs.load("nhanes_metals")
    fit, (message,) = warned(hs.covariate_regression, model, survey, family="binomial")
    assert "I(age**2)" in message
    assert fit.checks.loc["model of log(mercury)", ["holds", "matters"]].tolist() == [False, False]


def test_a_fault_that_lies_wholly_past_the_limit():
    own = rng()
    x = own.normal(size=600)
    data = pd.DataFrame(
        {"x": hs.Limits(x, lower=0), "y": np.where(x < 0, 3 * x, x) + own.normal(size=600)}
    )
    _, (message,) = warned(hs.covariate_regression, "y ~ x", data)
    assert message.startswith("The complete rows disagree")


@pytest.mark.parametrize("limits", [1, 3])
def test_blanks_that_depend_on_the_outcome_fake_no_fault_past_a_limit(limits):
    data = designs.censored_covariate(rng(), 4000, binary=True, blank=0.4, limits=limits)
    fit, messages = warned(hs.covariate_regression, "y ~ x + g", data, family="binomial")
    assert (messages, fit.checks["holds"].all()) == ([], True)


def test_a_bend_in_a_censored_covariate():
    own = rng()
    x = own.normal(size=400)
    data = pd.DataFrame({"x": hs.Limits(x, lower=-0.5), "y": x + x * x / 2 + own.normal(size=400)})
    _, (message, *rest) = warned(hs.covariate_regression, "y ~ x", data)
    assert not any(other.endswith(". method='complete-case' stays valid.") for other in rest)
    fit = hs.covariate_regression(re.search(r'formula "(.*)"', message)[1], data[x > -0.5])
    assert abs(fit.params["I(x ** 2)"] - 0.5) < 3 * fit.bse["I(x ** 2)"]


@pytest.mark.parametrize("method", ["ml", "multiple-imputation"])
def test_complete_cases_are_called_valid_only_where_they_are(method):
    data = designs.blank_predictor(rng(), skewed=True)
    _, (message,) = warned(hs.missing_regression, "y ~ x + w", data, method)
    assert "biased if they depend on the outcome" in message
    data = designs.blank_predictor(rng(), skewed=True, by_outcome=0)
    way_out = hs.missing_regression("y ~ x + w", data, method).checks["way_out"]["model of x"]
    assert "stays valid" in way_out


def test_checks_do_not_depend_on_row_order_or_units():
    data = designs.censored_covariate(rng(), blank=0.2)
    other = data.sample(frac=1, random_state=0)
    one, two = (hs.covariate_regression("y ~ x + g", d).checks["p_value"] for d in (data, other))
    np.testing.assert_allclose(one, two)
    data = designs.line(rng(), 100, growth=0.2)
    other = data[::-1].assign(y=lambda d: 7 - 1e5 * d["y"], x0=lambda d: d["x0"] / 1e3 + 2)
    one, two = (hs.censored_regression("y ~ x0", d).checks["p_value"] for d in (data, other))
    np.testing.assert_allclose(one, two, rtol=1e-3)


def test_a_spline_with_a_changing_spread():
    _, (message, *_) = warned(hs.smoothing_spline, "accel ~ times", hs.load("motorcycle"))
    assert "band is too narrow" in message


def test_the_other_faults_of_a_smoother():
    own = rng()
    t, g, e = own.random(400), own.integers(2, size=400), own.normal(size=400) / 2
    data = {"t": t, "g": g, "y": np.exp(np.sin(6 * t) + e), "n": own.poisson(own.gamma(2, 4, 400))}
    _, (message,) = warned(hs.smoothing_spline, "y ~ t", data)
    assert message.endswith("log(y).")
    assert not warned(hs.smoothing_spline, "log(y) ~ t", data)[1]
    _, (message, *_) = warned(hs.smoothing_spline, "n ~ t", data, family="poisson")
    assert "as a Poisson law allows" in message
    data["y"] = np.log(data["y"]) + 2 * g * t
    _, (message,) = warned(hs.partially_linear, "y ~ g", data, smooth="t")
    assert "varying_coefficient" in message


def test_a_report_leads_with_the_warning_and_lists_every_check():
    from halfseen.report.kinds import report_type

    report = report_type("censored")(ROOT / "data" / "stanford_heart.csv", HEART, ["ml"])
    assert "--spread age" in report.finding().text
    assert report.checks().markup.count("<tr>") == 5


@pytest.mark.slow
@pytest.mark.parametrize("method", ["qme", "lt", "cos"])
def test_the_default_window_has_an_estimate_under_skew(method):
    own, narrowed = rng(), 0
    for _ in range(30):
        x = own.uniform(0, 2, 900)
        data = pd.DataFrame({"x": x, "y": x + 1.6 * own.lognormal(0, 0.8, 900) - 1}).query("y > 0")
        fit = hs.truncated_regression("y ~ x", data, method, lower=0, bootstrap=0, checks=False)
        if any("default window" in note for note in fit.notes):
            narrowed += 1
            window = fit.window[: 1 + (method == "lt")]
            again = hs.truncated_regression(
                "y ~ x", data, method, lower=0, bootstrap=0, window=window
            )
            np.testing.assert_allclose(again.params, fit.params)
    assert narrowed > 15
