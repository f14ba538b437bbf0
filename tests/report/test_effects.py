"""The numbers of the first screen, against least squares by hand and against known truth."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import stats

import halfseen as hs
from halfseen.report.verdict.effects import Estimate
from halfseen.report.verdict.wording import Scale


def sample(n=200, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.uniform(1, 9, n).round(2), "g": rng.choice(["p", "q"], n)})
    data["q"], data["e"] = 1.0 * (data["g"] == "q"), rng.normal(0, 0.5, n)
    return data


def by_hand(y, columns, contrast):
    """A combination of the slopes, with its 95% interval."""
    x = np.column_stack([np.ones(len(y)), *columns])
    beta, (squares,), *_ = np.linalg.lstsq(x, y)
    df, c = len(y) - x.shape[1], np.array([0, *contrast])
    reach = stats.t.ppf(0.975, df) * np.sqrt(squares / df * c @ np.linalg.inv(x.T @ x) @ c)
    return c @ beta + reach * np.array([0, -1, 1])


def effects(analysis):
    return {
        contrast.label: (contrast, np.array(analysis.scale.shown(estimate)[:3]))
        for answer in analysis.answers
        for contrast, estimate in zip(answer.question.contrasts, answer.estimates, strict=True)
    }


@pytest.mark.parametrize(
    "outcome", ["log(y)", "log10(y)", "log2(y)", "I(-log(y))", "log(1000 * y)"]
)
@pytest.mark.parametrize("terms", ["log(x) + g", "log10(x) + C(g, Sum)", "0 + g + log2(x)"])
def test_the_finding_does_not_depend_on_bases_signs_or_coding(report, outcome, terms):
    d = sample()
    d["y"] = np.exp(0.5 * np.log(d["x"]) - 0.4 * d["q"] + d["e"])
    made = report(d[["y", "x", "g"]], f"{outcome} ~ {terms}", checks=False)
    columns = [np.log2(d["x"]), d["q"]]
    doubled, level = (100 * np.expm1(by_hand(np.log(d["y"]), columns, c)) for c in np.eye(2))
    said = repr(made.finding())
    words = "It is {:.0f}% higher for each doubling of x (95% interval: {:.0f}% to {:.0f}% higher)"
    assert f"y rises with x. {words.format(*doubled)}" in said
    words = (
        "{0:.0f}% lower where g is q than where it is p (95% interval: {2:.0f}% to {1:.0f}% lower)"
    )
    assert words.format(*-level) in said
    assert "[T." not in said


def test_a_square_is_told_from_turn_to_turn(report):
    d = sample()
    d["y"] = -0.2 * (d["x"] - 5) ** 2 + d["e"]
    made = report(d[["y", "x"]], "y ~ x + I(x**2)")
    assert "y rises, then falls with x" in repr(made.finding())
    (first, _), _ = found = [*effects(made.opening.asked).values()]
    assert first.after["x"] == pytest.approx(5, abs=0.4)
    for contrast, estimate in found:
        a, b = contrast.before["x"], contrast.after["x"]
        expected = by_hand(d["y"], [d["x"], d["x"] ** 2], [b - a, b**2 - a**2])
        np.testing.assert_allclose(estimate, expected, rtol=1e-4)


def test_an_interaction_gives_each_group_its_own_slope_and_is_told_once(report):
    d = sample()
    d["y"] = 0.3 * d["x"] - 0.6 * d["x"] * d["q"] + d["e"]
    made = report(d[["y", "x", "g"]], "y ~ x * g")
    found, columns = effects(made.opening.asked), [d["x"], d["q"], d["x"] * d["q"]]
    for level, contrast in (("p", [1, 0, 0]), ("q", [1, 0, 1])):
        expected = by_hand(d["y"], columns, contrast)
        np.testing.assert_allclose(found[f"x, per 1, if g is {level}"][1], expected, rtol=1e-4)
    assert re.findall(r"How y changes with (\w) depends on (\w)", repr(made.finding())) == [
        ("x", "g")
    ]


@pytest.mark.parametrize("terms", ["x * g + x * h", "x * g * h", "x + x:h", "x * g * w"])
def test_an_effect_in_one_corner_of_its_partners_is_found(report, terms):
    d, rng = sample(600), np.random.default_rng(1)
    d["h"] = rng.choice(list("abcdef"), 600, p=[0.3, 0.2, 0.15, 0.15, 0.12, 0.08])
    d["w"] = 1 * (d["h"] == "f")
    d["y"] = 0.3 * d["x"] * d["w"] + d["e"]
    made = report(d[["y", "x", "g", "h", "w"]], f"y ~ {terms}", checks=False)
    assert "How y changes with x depends on" in repr(made.finding())
    made.picture().draw_without_rendering()


def test_the_one_level_of_many_that_differs_is_the_one_told(report):
    d = sample(480)
    d["site"] = [f"S{k % 16:02}" for k in range(480)]
    made = report(d[["site"]].assign(y=3 * (d["site"] == "S15") + d["e"]), "y ~ site")
    assert "higher where site is S15 than where it is S00" in repr(made.finding())
    assert "Of 15, the 12 that say most are shown" in made.effects().markup


def test_a_ratio_of_columns_is_told_per_step_of_itself(report):
    d = sample()
    d["tall"] = np.random.default_rng(1).uniform(1, 1.4, len(d))
    d["y"] = 0.3 * (ratio := d["x"] / d["tall"] ** 2) + d["e"]
    made = report(d[["y", "x", "tall", "g"]], "y ~ I(x / tall**2) + g")
    found = effects(made.opening.asked)
    assert [*found] == ["x / tall ** 2, per 1", "g: q against p"]
    expected = by_hand(d["y"], [ratio, d["q"]], [1, 0])
    np.testing.assert_allclose(found["x / tall ** 2, per 1"][1], expected, rtol=1e-4)
    assert "depends on" not in repr(made.finding())


def test_a_dot_and_counts_leave_the_shortcuts_as_they_are(report):
    d = sample()
    data = d[["x", "g"]].assign(y=hs.Limits(np.exp(0.1 * d["x"] + d["e"]), lower=1.2))
    said = [repr(report(data, f"log(y) ~ {terms}").finding()) for terms in (".", "x + g")]
    assert said[0] == said[1]
    counted = report(data.assign(n=3), "log(y) ~ x + g", counts="n")
    count = 3 * int(re.search(r"Dropping the (\d+)", said[0])[1])
    assert f"Dropping the {count} censored rows" in repr(counted.finding())


@pytest.mark.parametrize("cut", ["x > 2", "x >= 0.8"])
def test_a_cut_point_that_no_limit_hides_needs_no_model_of_the_covariate(report, cut):
    rng = np.random.default_rng(0)
    x = np.exp(rng.normal(size=1500))
    data = pd.DataFrame({"y": 1 * (rng.logistic(size=1500) < 1.2 * np.log(x)), "x": x})
    known = hs.regression(f"y ~ I({cut})", data, family="binomial")
    made = report(data.assign(x=hs.Limits(x, lower=0.7)), f"y ~ I({cut})", family="binomial")
    assert made.opening.asked.mended is None
    assert made.opening.asked.answers[0].estimates[0].value == pytest.approx(known.params.iloc[1])


def test_a_shifted_logarithm_is_no_doubling_and_a_root_keeps_its_scale(report):
    d = sample()
    d["y"] = (3 + np.log(d["x"] + 1) + d["e"]) ** 2
    said = repr(report(d[["y", "x"]], "sqrt(y) ~ log(x + 1)").finding())
    assert "sqrt(y) rises with x" in said
    assert not re.search(r"doubling|\d% higher", said)


def test_a_rate_is_per_unit_of_exposure(report):
    d, rng = sample(400), np.random.default_rng(1)
    d["t"] = (1 + 4 * d["q"]) * rng.uniform(1, 2, len(d))
    d["n"] = rng.poisson(d["t"] * np.exp(-0.5 * d["q"]))
    made = report(d[["n", "g", "t"]], "n ~ g + offset(log(t))", family="poisson")
    sums = d.groupby("g")[["n", "t"]].sum()
    ((_, found),) = effects(made.opening.asked).values()
    assert found[0] == pytest.approx(np.diff(np.log(sums["n"] / sums["t"]))[0], abs=1e-6)
    assert "The rate of n differs by g" in repr(made.finding())


def test_the_months_that_the_fit_picks_get_an_interval_that_agrees_with_the_test(report):
    made = report(
        hs.load("skagit_ammonia"), "log(Below(ammonia, qualifier)) ~ years(date) + season(date)"
    )
    trend, season = made.opening.asked.answers
    assert trend.estimates[0].value == pytest.approx(made.main_fit.params["years(date)"])
    assert season.p_value > 0.05
    assert (
        season.estimates[0].lower < 0 < season.estimates[0].value - 1.97 * season.estimates[0].error
    )


def test_the_shortcuts_are_least_squares_on_halved_and_on_kept_rows(report):
    d = sample()
    y, limit = np.exp(0.2 * d["x"] - 1 + d["e"]), np.where(d["g"] == "p", 0.8, 1.2)
    made = report(d[["x"]].assign(y=hs.Limits(y, lower=limit)), "log(y) ~ x", "censored")
    halved, dropped = (effects(own.found)["x, per 1"][1] for own in made.opening.shortcuts)
    seen = y > limit
    np.testing.assert_allclose(
        halved, by_hand(np.log(np.where(seen, y, limit / 2)), [d["x"]], [1]), rtol=1e-4
    )
    np.testing.assert_allclose(dropped, by_hand(np.log(y[seen]), [d["x"][seen]], [1]), rtol=1e-4)
    told = re.search(
        r"Dropping the (\d+) censored rows would have given (\S+)%", repr(made.finding())
    )
    assert int(told[1]) == (~seen).sum()
    assert float(told[2]) == pytest.approx(100 * np.expm1(dropped[0]), abs=0.5)


@pytest.mark.parametrize(
    ("outcome", "by_sheet"),
    [
        ("post - pre", lambda post, pre: post - pre),
        ("log10(post) - log10(pre)", lambda post, pre: np.log10(post / pre)),
        ("pre - Below(value, flag)", lambda post, pre: pre - post),
        ("log(Limits(true, lower=3) + 1)", lambda post, pre: np.log(post + 1)),
        ("cold", lambda post, pre: np.maximum(post, 3) - 9),
    ],
)
def test_it_is_the_laboratory_s_own_limit_that_is_halved(report, outcome, by_sheet):
    d = sample()
    true, pre = np.exp(1.5 - 0.5 * d["q"] + d["e"]), 4 + d["x"]
    columns = {"post": hs.Limits(true, lower=3), "value": np.maximum(true, 3), "true": true}
    columns["cold"] = hs.Limits(true - 9, lower=-6)
    data = d[["g"]].assign(**columns, pre=pre, flag=np.where(true < 3, "<", ""))
    halved = report(data, f"{outcome} ~ g", checks=False).opening.shortcuts[0]
    expected = by_hand(by_sheet(np.where(true < 3, 1.5, true), pre), [d["q"]], [1])
    np.testing.assert_allclose(halved.found.answers[0].estimates[0][:3], expected, rtol=1e-4)
    assert (halved.doing == "Halving the limits") == (outcome != "cold")


@pytest.mark.parametrize("kind", ["regression", "censored", "missing", "covariates", "smoothing"])
@pytest.mark.parametrize("codes", [[5, 7], [0.5, 1.5], [False, True]])
def test_levels_may_be_numbers_or_truth_values(report, kind, codes):
    d = sample()
    data = d[["x"]].assign(y=d["q"] + d["e"], k=np.array(codes)[d["q"].astype(int)])
    made = report(data, "y ~ x + C(k)", kind)
    assert f"higher where k is {codes[1]} than where it is {codes[0]}" in repr(made.finding())
    assert made.picture().axes
    assert made.check_figure().axes


def test_with_no_covariate_the_finding_is_the_level(report):
    data = hs.load("manganese")
    said = repr(report(data, "log(manganese) ~ 1", "censored").finding())
    fit = hs.censored_regression("log(manganese) ~ 1", data)
    assert f"The median of manganese is {np.exp(fit.params.iloc[0]):.1f}." in said
    assert "Halving the limits would have given" in said


@pytest.mark.parametrize(
    ("ratios", "cell", "words"),
    [
        ((1.28, 0.93, 1.76), "+28%|−7% to +76%", "28% higher|7% lower to 76% higher"),
        ((0.7, 0.5, 0.998), "−30%|−50% to −0.2%", "30% lower|0.2% to 50% lower"),
        ((7.4, 6.0, 9.1), "×7.4|×6.0 to ×9.1", "7.4 times as high|6.0 to 9.1 times as high"),
        (
            (0.012, 0.004, 0.04),
            "×0.012|×0.0040 to ×0.040",
            "0.012 times as high|0.0040 to 0.040 times as high",
        ),
        ((1.5, 0.0, np.inf), "×1.5|×0.0 to ×∞", "1.5 times as high|0.0 to ∞ times as high"),
    ],
)
def test_ratios_read_as_percentages_until_they_are_large(ratios, cell, words):
    with np.errstate(divide="ignore"):
        found, scale = Estimate(*np.log(ratios), 0.2), Scale("y", 1.0)
    assert "|".join(scale.cell(found)) == cell
    assert "|".join(scale.change(found)).replace("95% interval: ", "") == words


@settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 999), st.floats(-50, 50), st.sampled_from([0.001, 1, 1000]))
def test_row_order_shifts_and_scales_leave_the_conclusions(report, seed, shift, scale):
    d = sample(80, seed)
    y = np.maximum(0.1 * d["x"] + 0.3 * d["q"] + d["e"], 0.3)

    def found(table, y, limit):
        table = table[["x", "g"]].assign(y=hs.Limits(y, lower=limit))
        return report(table, "y ~ x + g", "censored", checks=False).opening.asked.answers

    other = d.assign(x=scale * (d["x"] + shift))[::-1]
    plain, moved = found(d, y, 0.3), found(other, (y[::-1] * scale).to_numpy(), 0.3 * scale)
    for one, two in zip(plain, moved, strict=True):
        assert one.signs == two.signs
        assert one.estimates[0].strength == pytest.approx(two.estimates[0].strength, rel=1e-4)


def test_bars_for_a_proportion_stop_at_0_and_1(report):
    x = np.linspace(-6, 6, 200)
    y = 1 * (np.random.default_rng(0).logistic(size=200) < 2 * x)
    made = report(pd.DataFrame({"x": x, "y": y}), "y ~ x", family="binomial")
    for figure in (made.picture(), made.main_fit.plot()):
        (bars,) = figure.axes[0].containers[0].lines[2]
        ends = np.array(bars.get_segments())[:, :, 1]
        assert (ends.min(), ends.max()) == pytest.approx((0, 1))
        assert (np.ptp(ends, axis=1) > 0.05).all()


def test_the_picture_is_in_the_outcome_s_units_with_the_fitted_line(report, heart):
    made = report(heart, "log10(Surv(days, died)) ~ age", "censored", checks=False)
    (ax,) = made.picture().axes
    assert (ax.get_ylabel(), ax.get_xlabel(), ax.get_yscale()) == ("days", "age", "log")
    age, days = next(line for line in ax.lines if "fitted" in line.get_label()).get_data()
    np.testing.assert_allclose(days, 10 ** np.polyval(made.main_fit.params[::-1], age))
