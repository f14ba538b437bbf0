import numpy as np
import pandas as pd
import pytest

import halfseen as hs
from support import COVARIATE_METHODS, hidden_sample


@pytest.fixture
def data():
    return hidden_sample("binomial").assign(gappy=lambda d: d["true_x"].mask(d.index % 7 == 0))


def logistic(formula, data, method="mcem", **options):
    return hs.covariate_regression(formula, data, method, family="binomial", **options)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ("w * x", "term w:x is an interaction with x"),
        ("w * z", "term w:z is an interaction with z"),
        ("gappy + I(gappy ** 2)", r"terms gappy and I\(gappy \*\* 2\) both use gappy"),
        ("x + I(x * w)", r"terms x and I\(x \* w\) both use x"),
        ("poly(gappy, 2)", r"term poly\(gappy, 2\) depends on all of a column"),
        ("scale(x)", r"term scale\(x\) depends on all of a column"),
        ("I(x > 1)", r"I\(x > 1\): .*censored"),
        ("abs(x)", r"abs\(x\): A censored value cannot pass through"),
        ("log(x)", r"log\(x\), rows .*needs values above 0"),
        ("log(gappy)", r"log\(gappy\), rows .*not a number"),
        ("x + w + I(2 * w)", r"I\(2 \* w\) is collinear with w"),
    ],
)
def test_a_term_that_cannot_be_fitted_is_refused_by_name(data, terms, words):
    with pytest.raises(hs.DataError, match=words):
        logistic(f"y ~ {terms}", data)


@pytest.mark.parametrize(
    ("outcome", "family", "words"),
    [
        ("y + 1", "binomial", r"rows .* is 0 or 1, not 2. Write the event as a comparison"),
        ("answer", "binomial", 'labels no and yes. Say which is the event, as answer == "yes"'),
        ("w", "poisson", "a poisson outcome is a count"),
        ("y - 1", "poisson", "a poisson outcome is a count, not -1"),
        ("x", "gaussian", "the outcome is censored"),
    ],
)
def test_an_outcome_outside_the_family_is_refused(data, outcome, family, words):
    data["answer"] = np.where(data["y"], "yes", "no")
    with pytest.raises(hs.DataError, match=words):
        hs.covariate_regression(f"{outcome} ~ gappy", data, family=family)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"family": "logistic"}, "Choose gaussian, binomial or poisson"),
        ({"method": "half_limit"}, 'Did you mean "half-limit"'),
        ({"sampler": "gibbs"}, "Choose importance or arms"),
        ({"sampler": "arms", "method": "limit"}, "applies to mcem, not to limit"),
        ({"tolerance": 2}, "between 0 and 1"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_a_bad_option_is_refused(data, options, words):
    with pytest.raises(hs.DataError, match=words):
        hs.covariate_regression("y ~ x", data, **options)


@pytest.mark.parametrize("method", COVARIATE_METHODS)
def test_separation_names_the_term(method):
    data = pd.DataFrame({"dose": [-1, 0, 0, 1], "y": [0, 0, 1, 1]})
    with pytest.raises(hs.EstimationError, match=r"no finite estimate for dose: .*separation"):
        logistic("y ~ dose", data, method)


@pytest.mark.parametrize("sampler", ["importance", "arms"])
@pytest.mark.parametrize("by", ["w", "x", "z"])
def test_separation_is_found_among_hidden_values(by, sampler):
    data = hidden_sample("binomial", n=80)
    data["x"] = hs.Limits(data["true_x"], lower=-0.3)
    event = {
        "w": data["w"] > 0,
        "x": data["true_x"] > 0.5,
        "z": data["y"] | (data["true_z"] == "b"),
    }
    with pytest.raises(hs.EstimationError, match=rf"no finite estimate for [^:]*\b{by}\b"):
        logistic("y ~ w + x + z", data.assign(y=event[by].astype(int)), sampler=sampler)


def test_a_level_with_no_counts_has_no_rate():
    data = hidden_sample("poisson")
    data.loc[data["true_z"] == "c", "y"] = 0
    for term in ("z", "true_z"):
        with pytest.raises(hs.EstimationError, match=rf"no finite estimate for {term}\[T.c\]:"):
            hs.covariate_regression(f"y ~ x + {term}", data, family="poisson")


def test_separation_of_the_complete_rows_alone_does_not_stop_mcem(data):
    data["x"] = data["true_x"].where((data["true_x"] > 0.5) == data["y"])
    data["x"] = (
        data["x"].astype(object).fillna(data["true_x"].map(lambda v: f"[{v - 0.1}, {v + 0.1}]"))
    )
    with pytest.raises(hs.EstimationError, match=r"complete-case keeps \d+ of the 200 rows"):
        logistic("y ~ x", data, "complete-case")
    fit, full = logistic("y ~ x", data), logistic("y ~ true_x", data)
    np.testing.assert_allclose(fit.params, full.params, atol=0.02)


@pytest.mark.parametrize("method", COVARIATE_METHODS)
def test_a_covariate_that_is_never_detected(data, method):
    data["lead"] = np.where(data.index % 2, "<0.5", "<1")
    with pytest.raises(hs.EstimationError, match=r"log\(lead\) is never detected"):
        logistic("y ~ w + log(lead)", data, method)


@pytest.mark.parametrize(
    ("group", "words"), [("z", 'where z is "c"'), ("true_z", r"true_z\[T.c\]")]
)
def test_a_covariate_that_is_never_detected_in_one_group(data, group, words):
    data["x"] = data["true_x"].astype(str).mask(data["true_z"] == "c", "<-2")
    with pytest.raises(hs.EstimationError, match=f"x is never detected .*{words}"):
        logistic(f"y ~ x + {group}", data)


def test_blank_rows_can_show_what_a_level_s_own_rows_do_not():
    rng = np.random.default_rng(0)
    z = rng.integers(2, size=400)
    x = z + rng.normal(size=400)
    y = x + 5 * z + rng.normal(size=400)
    known = np.where(z, rng.random(400) < 0.7, (x < 0) & (rng.random(400) < 0.1))
    data = pd.DataFrame(
        {"y": y, "x": hs.Limits(pd.Series(x), lower=0), "z": np.where(known, z, np.nan)}
    )
    fit = hs.covariate_regression("y ~ x + z", data)
    assert ((fit.params - [0, 1, 5]).abs() < 3 * fit.bse).all()


@pytest.mark.parametrize("blank", [np.nan, None])
def test_a_column_that_is_blank_throughout(data, blank):
    with pytest.raises(hs.EstimationError, match="empty is blank in every row"):
        logistic("y ~ x + empty", data.assign(empty=blank))


def test_an_outcome_that_never_varies(data):
    with pytest.raises(hs.EstimationError, match="same in every usable row"):
        logistic("y ~ x", data.assign(y=0))
    with pytest.raises(hs.EstimationError, match="error scale is 0"):
        hs.covariate_regression("y ~ x", data.assign(y=3.0))


@pytest.mark.slow
def test_covariates_that_are_never_seen_together_cannot_be_told_apart():
    data = hidden_sample("gaussian")
    data = data.assign(
        a=data["true_x"].where(data.index < 100), b=data["w"].where(data.index >= 100)
    )
    with pytest.raises(hs.EstimationError, match=r"no maximum.* 0 of 200 rows are complete"):
        hs.covariate_regression("y ~ a + b", data)


def test_a_copy_of_the_outcome_with_blanks(data):
    with pytest.raises(hs.EstimationError, match="no maximum"):
        hs.covariate_regression("true_x ~ gappy", data)


def test_only_mcem_has_a_trace_and_only_a_link_has_ratios(data):
    with pytest.raises(hs.DataError, match="no trace, since it is by limit"):
        logistic("y ~ x", data, "limit").plot_trace()
    fit = hs.covariate_regression("y ~ x", data)
    with pytest.raises(hs.DataError, match="no ratios"):
        fit.ratios()
    assert "family='binomial' gives odds ratios" in fit.summary()


def test_codes_with_blanks_are_pointed_out(data):
    data["code"] = data["z"].map({"a": 1, "b": 2, "c": 3})
    assert "write C(code)" in logistic("y ~ code", data).summary()
    assert "write C(" not in logistic("y ~ C(code) + gappy", data).summary()


def test_counts_that_vary_too_much_are_pointed_out():
    data = hidden_sample("poisson")
    assert (
        "as much as"
        not in hs.covariate_regression("y ~ w + x + z", data, family="poisson").summary()
    )
    fit = hs.covariate_regression("4 * y ~ w + x + z", data, family="poisson")
    assert "times as much as a Poisson law allows" in fit.summary()
