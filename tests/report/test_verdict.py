"""The first screen on data that break an assumption, and its command followed as printed."""

import re
import shlex
from html import unescape

import numpy as np
import pandas as pd
import pytest

import halfseen as hs
from halfseen import cli
from halfseen.report.kinds import checked_report
from halfseen.report.verdict.paragraph import _ERRORS, _SOURCES, _in_text, bibliography
from support import HEART


def unequal_spreads(rng):
    y = rng.normal(size=450) * np.repeat([0.5, 1.5, 3], 150)
    return {"y": hs.Limits(y, lower=0.3), "g": np.repeat(list("abc"), 150)}


def sites(rng):
    site = np.repeat(np.arange(20), 15)
    y = np.exp(rng.normal(0, 0.8, 20)[site] + rng.normal(0, 0.6, 300))
    x = rng.uniform(5, 60, 20)[site] + rng.normal(size=300)
    return {"y": hs.Limits(y, lower=0.5), "x": x, "where": [f"W{k}" for k in site]}


def a_slip(rng):
    x = rng.uniform(0, 10, 100)
    return {
        "y": (5 + 0.5 * x + rng.normal(size=100)) * np.where(np.arange(100) == 17, 100, 1),
        "x": x,
    }


def a_bend(rng):
    x, w = rng.normal(size=(2, 300))
    y = x + 0.7 * x**2 + w + rng.normal(size=300)
    return {"y": y, "x": x, "w": np.where(rng.random(300) < 0.3, np.nan, w)}


def zeros_and_ones(rng):
    x = rng.uniform(0, 10, 200)
    return {"y": 1 * (rng.logistic(size=200) < 0.8 * x - 3), "x": x}


def wide_counts(rng):
    x = rng.uniform(0, 10, 200)
    return {"y": rng.poisson(np.exp(1 + 0.1 * x + rng.normal(0, 0.4, 200))), "x": x}


def cut_with_a_fan(rng):
    x = rng.uniform(0, 4, 1500)
    y = 2 + x + rng.normal(size=1500) * np.exp(0.4 * x - 0.5)
    return {"y": y[y > 2], "x": x[y > 2]}


def a_skewed_covariate(rng):
    x = np.exp(rng.normal(size=400))
    return {"y": 120 + 3 * x + rng.normal(0, 8, 400), "x": hs.Limits(x, lower=1.0)}


def a_trend(rng):
    return {"y": hs.simulate_arma(150, 0.5, seed=rng)["y"] + 0.08 * np.arange(150)}


def a_wave_with_a_fan(rng):
    x = rng.uniform(0, 6, 300)
    return {"y": np.sin(x) + rng.normal(size=300) * np.exp(0.35 * x - 2), "x": x}


BROKEN = [
    (unequal_spreads, "regression", "y ~ g", {}, "--spread g"),
    (unequal_spreads, "censored", "y ~ g", {}, "--spread g"),
    (sites, "regression", "log(y) ~ x", {}, "--cluster where"),
    (a_slip, "regression", "y ~ x", {}, "--drop-rows 19"),
    (a_bend, "missing", "y ~ x + w", {}, "I(x**2)"),
    (zeros_and_ones, "regression", "y ~ x", {}, "--family binomial"),
    (wide_counts, "regression", "y ~ x", {"family": "poisson"}, "--standard-errors sandwich"),
    (cut_with_a_fan, "truncated", "y ~ x", {"lower": 2}, "--spread"),
    (a_skewed_covariate, "covariates", "y ~ x", {}, "--method complete-case"),
    (a_trend, "series", "y", {"order": "1,0,0"}, "--drift"),
    (a_wave_with_a_fan, "smoothing", "y ~ x", {}, "--spread x"),
]


@pytest.fixture
def follow(run, monkeypatch):
    """The report that a page's command would make."""

    def follower(page):
        (command,) = re.findall(r'<pre class="command">halfseen (.*?)</pre>', page.markup)
        made = []
        monkeypatch.setattr(
            cli.commands, "_write", lambda kind, given, *_: made.append(checked_report(kind, given))
        )
        code, _, errors = run(*shlex.split(unescape(command)))
        assert not code, errors
        return made[0]

    return follower


@pytest.mark.parametrize(("draw", "kind", "formula", "options", "change"), BROKEN)
def test_a_failed_check_leads_and_its_command_makes_the_mended_fit(
    report, follow, draw, kind, formula, options, change
):
    data = pd.DataFrame(draw(np.random.default_rng(0)))
    made = report(data, formula, kind, **options)
    page, mended = made.finding(), made.opening.asked.mended
    assert re.match("Do not rely on this model yet: it fails|This model fails", repr(page))
    assert change in repr(page).partition("run:")[2]
    assert not re.search(r"\[T\.|Intercept|I\(", repr(page).partition("run:")[0])
    assert made.opening.asked.case.formula == formula
    assert made.main_fit is not mended.fit

    again = follow(page)
    pd.testing.assert_series_equal(again.main_fit.params, mended.fit.params)
    pd.testing.assert_series_equal(again.main_fit.bse, mended.fit.bse)
    assert not again.opening.asked.faults


def test_equal_means_with_unequal_spreads_are_seldom_said_to_differ(report):
    """The fit as asked always finds a difference. A 5% test passes 4 of 20 once in 400 runs."""
    rng, right = np.random.default_rng(0), 0
    for _ in range(20):
        made = report(pd.DataFrame(unequal_spreads(rng)), "y ~ g")
        said = repr(made.finding())
        assert made.opening.asked.answers[0].is_clear
        assert "With a spread that changes with g, the data say:" in said
        assert "The conclusions do not change" not in said or made.opening.best.answers[0].is_clear
        right += "No clear difference in y by g" in said
    assert right >= 16


def test_the_rows_of_a_wide_group_are_not_dropped_as_strays(report):
    site = np.repeat(np.arange(16), 60)
    y = np.random.default_rng(0).normal(size=960) * np.where(site == 14, 8, 1)
    data = pd.DataFrame({"y": hs.Limits(y, lower=-0.5), "site": [f"S{k}" for k in site]})
    best = report(data, "y ~ site", "censored").opening.best.case
    assert (best.options, best.drop_rows) == ({"spread": "site"}, ())


def test_the_ranking_does_not_contradict_a_failed_check(report):
    formula = "log(Below(ammonia, qualifier)) ~ years(date) + season(date)"
    said = report(hs.load("skagit_ammonia"), formula, "censored", replicates=None).ranking.text()
    assert said.plain.startswith("The fault at the top of this report comes first.")
    assert not re.search("no sign of that|Keep |Prefer ", said.plain)


def test_a_bend_that_may_be_the_spread_s_is_not_stated_as_a_fact(report):
    """The mean is straight, and the spread rises in a line, which a log-linear one cannot."""
    rng, bent, doubted = np.random.default_rng(0), 0, 0
    for _ in range(10):
        x = rng.uniform(0, 4, 2000)
        y = 1 + x + rng.normal(size=2000) * (0.4 + 0.7 * x)
        data = pd.DataFrame({"y": y, "x": x})[y > 1.5]
        made = report(data, "y ~ x", "truncated", lower=1.5, methods=["ml"])
        bent += made.opening.best.case.formula != "y ~ x"
        doubted += "The data hardly choose between two mends" in repr(made.finding())
    assert bent < 5
    assert doubted > 0


def test_a_command_keeps_the_reading_the_group_and_odd_names(report, follow):
    data = pd.DataFrame(unequal_spreads(np.random.default_rng(0)))
    data = pd.concat([data.assign(lab="it's $A"), data[::3].assign(lab="b")], ignore_index=True)
    data = data.astype({"y": str}).rename(columns={"g": "the zone"})
    data.loc[5, "y"] = "lost"
    made = report(data, "y ~ `the zone`", group=["lab", "it's $A"], missing=["lost"])
    again = follow(made.finding())
    assert again.main_fit.nobs == 449
    pd.testing.assert_series_equal(again.main_fit.params, made.opening.best.fit.params)


def test_the_heart_data_show_their_bend_and_name_no_other_method(report, heart):
    said = repr(report(heart, HEART, "censored", replicates=None).finding())
    assert "The mean of log10(days) bends" in said
    assert "Days fall with age from" in said
    assert not re.search("Surv|uckley", said.partition("run:")[0])


def test_trust_is_claimed_only_where_something_was_checked(report):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": (x := rng.normal(size=150)), "y": x + rng.normal(size=150)})
    said = repr(report(data, "y ~ x").finding())
    assert "this can be trusted" in said
    assert "Nothing in the file shows whether its rows are independent" in said
    assert "This has not been checked" in repr(report(data, "y ~ x", checks=False).finding())


@pytest.mark.parametrize("terms", ["x:z", "bs(x, df=4)"])
def test_a_check_with_no_term_to_try_is_not_passed(report, terms):
    x, z, e = np.random.default_rng(0).normal(size=(3, 200))
    said = repr(report(pd.DataFrame({"x": x, "z": z, "y": x + e}), f"y ~ {terms}").finding())
    assert "shape of the mean could not be made" in said
    assert "can be trusted" not in said


def test_a_trend_in_time_is_not_mistaken_for_a_step(report):
    t = np.arange(100)
    y = 0.2 * t - 6 * (t >= 60) + np.random.default_rng(0).normal(size=100)
    made = report(pd.DataFrame({"y": y, "t": t}), "y ~ t", "series", time="t", order="0,0,0")
    assert "a level shift at 60" in repr(made.finding())
    assert "hard to tell apart" not in repr(made.finding())


def test_a_row_that_the_fit_explains_by_a_stretch_is_named_at_the_top_and_only_there(report):
    made = report(hs.load("valley_metals"), "log(zinc) ~ zone + log(copper)")
    assert "copper, row 39: the fit explains the outcome by" in repr(made.finding())
    assert "the fit explains" not in repr(made.summary())


@pytest.mark.parametrize(
    ("rows", "message"), [("3,x", "takes the numbers of rows"), (1, "data are in rows 2 to 101")]
)
def test_rows_that_cannot_be_dropped(report, rows, message):
    with pytest.raises(hs.DataError, match=message):
        report(pd.DataFrame(a_slip(np.random.default_rng(0))), "y ~ x", drop_rows=rows)


def test_the_paragraph_describes_the_fit_and_lists_what_it_cites(report, heart):
    made = report(heart, HEART, "censored", methods=["buckley-james"], bootstrap=20)
    text = made.paper().plain
    assert "We modelled log10(days) by a linear regression on age and mismatch." in text
    assert "fitted to 157 rows by Buckley-James (Buckley and James 1979)" in text
    assert "censored in 35% of the rows" in text
    assert "Another 27 incomplete rows were left out" in text
    assert "normal errors" not in text
    assert all(bibliography()[key] in text for key in ("buckley-1979", "efron-1993"))


def test_every_source_of_a_paragraph_is_in_the_bibliography():
    for key in {*_ERRORS.values(), *(key for keys in _SOURCES.values() for key in keys)}:
        name, year = key.rsplit("-", 1)
        assert re.fullmatch(rf"{name}[\w .-]* {year}", _in_text(key), re.IGNORECASE)
