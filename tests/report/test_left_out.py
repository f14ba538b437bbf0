"""What the columns outside the formula reveal, and how often they cry wolf."""

import re

import numpy as np
import pandas as pd
import pytest

import halfseen as hs

N = 240


def labelled(rng, shared=0.0):
    site, x = rng.integers(0, 20, N), rng.normal(size=N)
    e = rng.normal(size=20)[site] * shared**0.5 + rng.normal(size=N) * (1 - shared) ** 0.5
    columns = {"x": x, "site": site, "crew": rng.choice(list("abc"), N)}
    # A count that goes with x, and has rare values.
    return pd.DataFrame(columns | {"visits": rng.poisson(np.exp(1 + 0.6 * x))}), x + e


def censored(rng, shared=0.0):
    data, y = labelled(rng, shared)
    return data.assign(y=hs.Limits(y, lower=rng.choice([-0.5, 0.3], N))), {}


def binary(rng):
    data, _ = labelled(rng)
    return data.assign(y=1 * (rng.logistic(size=N) < 2.5 * data["x"])), {"family": "binomial"}


def limits_that_follow_the_formula(rng):
    data, y = labelled(rng)
    return data.assign(y=hs.Limits(y, lower=np.where(data["x"] > 0, 1.0, -1.0))), {}


@pytest.mark.slow
@pytest.mark.parametrize("draw", [censored, binary, limits_that_follow_the_formula])
def test_innocent_columns_seldom_fail_a_model(report, draw):
    """The tests' level is 1%, so more than 4 of 100 would happen once in 300 runs."""
    rng, failed = np.random.default_rng(0), 0
    for _ in range(100):
        data, options = draw(rng)
        checks = report(data, "y ~ x", **options).opening.asked.file_checks
        failed += any(check.matters for check in checks)
    assert failed <= 4


def test_sites_that_share_a_quarter_of_the_variance_are_found(report):
    rng = np.random.default_rng(0)
    found = [
        report(censored(rng, 0.25)[0], "y ~ x").opening.asked.left_out.alike for _ in range(10)
    ]
    assert sum(bool(own) and own[0].column == "site" for own in found) >= 8


def test_a_site_that_the_model_has_is_not_blamed(report):
    data, _ = censored(np.random.default_rng(0), 0.5)
    assert "Rows that share site have alike" in repr(report(data, "y ~ x").finding())
    for formula, options in (("y ~ x + (1 | site)", {}), ("y ~ x", {"cluster": "site"})):
        assert "Rows that share" not in repr(report(data, formula, **options).finding())


def nested(rng, by_region, by_site):
    site = np.repeat(np.arange(72), 5)
    region = site // 6
    y = by_region * rng.normal(size=12)[region] + by_site * rng.normal(size=72)[site]
    columns = {"y": y + rng.normal(size=360), "x": region % 2, "region": region, "site": site}
    return pd.DataFrame(columns)


@pytest.mark.parametrize(
    ("formula", "options", "sizes", "cluster"),
    [
        ("y ~ x + (1 | site)", {}, (1, 0.7), "region"),
        ("y ~ x", {"cluster": "site"}, (1, 0.7), "region"),
        ("y ~ x + (1 | site)", {}, (0, 1), None),
        ("y ~ x", {"cluster": "region"}, (1, 1), None),
    ],
)
def test_a_wider_label_is_judged_by_the_means_of_the_model_s_own(
    report, formula, options, sizes, cluster
):
    rng = np.random.default_rng(0)
    made = [report(nested(rng, *sizes), formula, **options).opening.asked for _ in range(10)]
    found = [own.left_out.alike[0].cluster if own.left_out.alike else None for own in made]
    assert found.count(cluster) >= 9


def test_clusters_that_are_numbered_anew_in_each_stratum(report):
    data = nested(np.random.default_rng(0), 0, 1.5)
    data = data.assign(psu=data["site"] % 2 + 1, stratum=data["site"] // 2)
    made = report(data[["y", "x", "psu", "stratum"]], "y ~ x", strata="stratum")
    assert made.opening.best.case.options == {"strata": "stratum", "cluster": "psu"}


def test_a_limit_that_falls_is_told_with_the_trend_that_halving_would_find(report):
    """The truth is no trend, which a test at 5% denies in 5 samples of 20 once in 400 runs."""
    year, rng, right = np.repeat(np.arange(2001, 2021), 15), np.random.default_rng(0), 0
    for _ in range(20):
        zinc = hs.Limits(np.exp(rng.normal(size=300)), lower=np.where(year < 2011, 4, 0.5))
        said = repr(
            report(pd.DataFrame({"zinc": zinc, "year": year}), "log(zinc) ~ year").finding()
        )
        assert "The limit of zinc falls with year" in said
        if "No clear link of zinc with year." in said:
            assert "Halving the limits would have claimed a link with year" in said
            right += 1
    assert right >= 16


def test_a_limit_that_follows_a_cause_outside_the_formula_fails_the_model(report):
    rng = np.random.default_rng(0)
    salt = rng.normal(size=500)
    x = 0.6 * salt + rng.normal(size=500)
    y = hs.Limits(salt + rng.normal(size=500), lower=np.where(salt > 0, 1.0, -1.0))
    made = report(pd.DataFrame({"y": y, "x": x, "salt": salt}), "y ~ x")
    said = repr(made.finding())
    assert "The limit of y rises with salt (p < 0.001), and the formula leaves salt out" in said
    assert made.opening.best.case.formula == "y ~ x + salt"


@pytest.mark.parametrize("codes", [["u", "v"], [0, 1], [False, True]])
def test_a_left_out_group_is_found_however_it_is_coded(report, codes):
    rng = np.random.default_rng(0)
    group = rng.integers(0, 2, N)
    x = group + rng.normal(size=N)
    data = pd.DataFrame({"y": 2 * group + rng.normal(size=N), "x": x, "g": np.array(codes)[group]})
    made = report(data, "y ~ x")
    assert "Rows that share g have alike residuals" in repr(made.finding())
    assert made.opening.best.case.formula == "y ~ x + C(g)"


def test_a_flag_that_the_formula_forgot_leads_the_page_and_its_advice_works(report):
    data = hs.load("skagit_ammonia")
    with pytest.warns(hs.DataWarning, match="qualifier marks 271 rows as censored"):
        hs.regression("log(ammonia) ~ years(date)", data, checks=False)
    said = repr(report(data, "log(ammonia) ~ years(date)").finding())
    assert said.startswith("Check the file. qualifier marks 271 rows as censored")
    call = re.search(r"write (Below\(.*?\)) in its place", said)[1]
    again = report(data, f"log({call}) ~ years(date)", checks=False)
    assert "of which 271 (70%) have a censored value" in repr(again.finding())
    assert "Check the file" not in repr(again.finding())


def test_a_date_beside_its_own_week_is_no_news(report):
    said = repr(report(hs.load("ammonium"), "log(ammonium) ~ week").finding())
    assert "The limit of ammonium rises with week" in said
    assert "leaves date out" not in said
