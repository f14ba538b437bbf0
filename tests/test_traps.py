"""Traps that have bitten users of other packages, each against every family that can meet it."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import special

import halfseen as hs
from halfseen.report.kinds import checked_report

FITS = {
    "censored": hs.censored_regression,
    "truncated": lambda f, d: hs.truncated_regression(f, d, lower=-30),
    "missing": hs.missing_regression,
    "covariates": hs.covariate_regression,
    "partially_linear": lambda f, d: hs.partially_linear(f, d, smooth="t"),
    "varying_coefficient": lambda f, d: hs.varying_coefficient(f, d, along="t", df=3),
    "single_index": hs.single_index,
}
SMOOTH = ["partially_linear", "varying_coefficient"]
CENSORED = ["censored", *SMOOTH]
every_family = pytest.mark.parametrize("family", FITS)
censored_outcomes = pytest.mark.parametrize("family", CENSORED)


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(120, 3)), columns=["x", "w", "t"])
    table["y"] = 9 + table["x"] + table["w"] / 2 + rng.normal(size=120)
    return table.assign(g=list("abc") * 40, event=rng.integers(2, size=120))


@censored_outcomes
def test_a_status_of_1_and_2(family, data):
    one = FITS[family]("Surv(y, event) ~ x", data)
    two = FITS[family]("Surv(y, event) ~ x", data.assign(event=data["event"] + 1))
    assert two.params.equals(one.params)
    assert f"2 = event, 1 = censored: {data['event'].sum()} events" in repr(two)


@pytest.mark.parametrize("fit", [*(FITS[name] for name in CENSORED), hs.kaplan_meier])
@pytest.mark.parametrize("codes", [[0, 1, 2], ["dead", "alive", "lost"]])
def test_a_status_with_other_codes(fit, codes, data):
    with pytest.raises(hs.DataError, match=rf"has the codes .*{codes[2]}.*Surv\(y, event == "):
        fit("Surv(y, event) ~ g", data.assign(event=codes * 40))


@every_family
@pytest.mark.parametrize(("unit", "origin"), [(1e3, 1.6e9), (1e-9, 0)])
def test_a_timestamp_or_a_tiny_covariate(family, unit, origin, data):
    if family in ("missing", "covariates"):
        data.loc[:9, "w"] = np.nan
    one = FITS[family]("y ~ x + w", data)
    two = FITS[family]("y ~ x + w", data.assign(w=unit * data["w"] + origin))
    np.testing.assert_allclose(two.tidy().loc["w"][:2] * unit, one.tidy().loc["w"][:2], rtol=1e-5)


@pytest.mark.parametrize("family", [*CENSORED, "covariates"])
def test_a_censored_row_far_into_the_tail(family):
    rng = np.random.default_rng(0)
    x, t, e = rng.normal(size=(3, 20_000))
    far = pd.Series(hs.Censored(e, e))
    far[0] = "<-42"
    fit = FITS[family]("x ~ e" if family == "covariates" else "e ~ x", {"x": x, "t": t, "e": far})
    assert fit.converged
    assert np.isfinite(fit.bse).all()
    if family != "covariates":
        z = (far.array.upper - fit.predict().to_numpy()) / fit.scale
        exact = -(z[1:] ** 2 + np.log(2 * np.pi * fit.scale**2)) / 2
        assert z[0] < -40
        assert fit.llf == pytest.approx(exact.sum() + special.log_ndtr(z[0]))


@censored_outcomes
@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Limits(y, lower=99) ~ x", "Every row of the outcome is left-censored"),
        ('Limits(y, lower=99 * (g == "b")) ~ x + g', 'g = "b"'),
        ("Between(x - 1, x + 1) ~ x", "passes exactly through"),
    ],
)
def test_no_finite_estimate(family, formula, message, data):
    with pytest.raises(hs.EstimationError, match=message):
        FITS[family](formula, data)


@pytest.mark.parametrize(
    ("limit", "message"), [("99", "x.*no|Every.*x"), ('99 * (g == "b") - 3', "g.*b")]
)
def test_a_covariate_that_is_never_detected(limit, message, data):
    data["x"] = hs.Limits(data["x"], lower=data.eval(limit))
    with pytest.raises(hs.EstimationError, match=message):
        hs.covariate_regression("y ~ x + g", data)


@every_family
def test_collinear_columns_and_too_few_rows(family, data):
    with pytest.raises(hs.DataError, match=r"(sum.* is collinear with x.* and w)"):
        FITS[family]("y ~ x + w + sum", data.assign(sum=data["x"] + data["w"]))
    with pytest.raises(hs.DataError, match=r"terms \(Intercept, x, w.*only 3 usable rows"):
        FITS[family]("y ~ x + w + t", data[:3])


@pytest.mark.parametrize(
    "fit",
    [
        lambda d: hs.covariate_regression("y ~ x", d, family="binomial"),
        lambda d: hs.partially_linear("y ~ x", d, smooth="t", family="binomial"),
        lambda d: hs.varying_coefficient("y ~ x", d, along="t", family="binomial"),
        lambda d: hs.single_index("y ~ x + t", d, "klein-spady"),
    ],
)
def test_logistic_separation(fit):
    data = {"x": [-1, 0, 0, 1] * 10, "y": [0, 0, 1, 1] * 10, "t": np.repeat(np.arange(10.0), 4)}
    with pytest.raises(hs.EstimationError, match=r"no finite estimate for x.*separation"):
        fit(data)


@pytest.mark.parametrize("family", [*FITS, "series", "kaplan_meier"])
@pytest.mark.parametrize("value", [0, -1])
def test_the_log_of_an_exact_value_that_has_none(family, value, data):
    data.loc[7, "y"] = value
    others = {
        "series": lambda f, d: hs.robust_arima("log(y)", d),
        "kaplan_meier": lambda f, d: hs.kaplan_meier("log(y) ~ g", d),
    }
    with pytest.raises(hs.DataError, match=r"row 9 \(index 7\)"):
        (FITS | others)[family]("log(y) ~ x + w", data)
    if family in FITS:
        with pytest.raises(hs.DataError, match=r"row 9 \(index 7\)"):
            FITS[family]("x ~ w + log(y)", data)


@pytest.mark.parametrize("family", [*CENSORED, "covariates"])
def test_a_lower_bound_of_0_is_open_under_a_log(family, data):
    low, formula = data["y"] < 8, "x ~ log(y)" if family == "covariates" else "log(y) ~ x"
    upper = data["y"].mask(low, 8)
    closed, opened = (data.assign(y=hs.Between(upper.mask(low, end), upper)) for end in (0, np.nan))
    pd.testing.assert_series_equal(*(FITS[family](formula, d).params for d in (closed, opened)))


def test_times_that_differ_by_rounding_are_tied():
    exact = pd.DataFrame({"t": [0.3, 0.3, 0.3, 0.6, 0.7, 0.9], "d": [1, 0, 1, 1, 0, 1]})
    noisy = exact.assign(t=[0.1 + 0.2, 0.3, 0.3, 0.6, 0.7, 0.9])
    for fit in (
        lambda d: hs.kaplan_meier("Surv(t, d) ~ 1", d).at([0.4, 0.65]),
        lambda d: hs.censored_regression("Surv(t, d) ~ 1", d, "buckley-james", bootstrap=0).params,
    ):
        np.testing.assert_allclose(fit(noisy), fit(exact))


@pytest.mark.parametrize("family", [*CENSORED, "truncated"])
def test_a_prediction_says_which_mean_it_is(family, data):
    if family == "truncated":
        fit = hs.truncated_regression("y ~ x", data.query("y > 8"), lower=8)
    else:
        fit = FITS[family]("Limits(y, lower=8) ~ x", data)
    latent, observed = fit.predict(), fit.predict(kind="observed")
    assert (latent.name.split()[0], observed.name.split()[0]) == ("latent", "observed")
    assert (observed > np.maximum(latent, 8)).all()


@pytest.mark.parametrize("method", ["ml", "stls", "qme", "lt", "cos", "ols"])
def test_a_value_past_a_truncation_point(method, data):
    data.loc[7, "y"] = -1
    with pytest.raises(hs.DataError, match=r"row 9 \(index 7\): -1 is below"):
        hs.truncated_regression("y ~ x", data, method, lower=0)


@pytest.mark.parametrize("method", ["chen-liu", "cls", "joint", "huber", "bwls"])
def test_a_series_that_is_mostly_one_value(method):
    y = np.zeros(80)
    y[[5, 17, 30, 44, 58, 71]] = [1, 2, 1, 3, 1, 2]
    try:
        fit = hs.robust_arima(pd.Series(y), method=method, order=(1, 0, 0))
    except hs.EstimationError as error:
        assert "scale" in str(error)  # noqa: PT017
    else:
        assert np.isfinite(fit.params).all()
        assert fit.scale > 0


def test_spikes_gaps_and_disorder_in_a_series(data):
    series = data.assign(day=pd.date_range("2011-03-01", periods=120).astype(str))

    def fitted(table):
        return hs.robust_arima("y", table, time="day", order=(1, 0, 0))

    last = fitted(series.assign(y=series["y"] + 20 * (series.index == 119))).outliers.iloc[-1]
    assert (last["position"], last["kind"]) == (119, "undetermined")
    blank = fitted(series.assign(y=series["y"].mask(series.index == 50)))
    skipped = fitted(series.drop(50).sample(frac=1, random_state=0))
    assert skipped.params.equals(blank.params)
    assert len(skipped.adjusted) == 120
    with pytest.raises(hs.DataError, match="2011-03-05 occurs more than once"):
        fitted(pd.concat([series, series[4:5]]))


@pytest.mark.parametrize("family", [name for name in FITS if name != "covariates"])
@pytest.mark.parametrize("term", ["c", "log(c)"])
def test_a_censored_covariate_in_a_family_that_cannot_use_it(family, term, data):
    with pytest.raises(hs.DataError, match=r"hs\.regression"):
        FITS[family](f"x ~ w + {term}", data.assign(c=hs.Limits(data["y"], lower=8)))


HOSTILE = ["<script>x</script>", "$x^$", "=SUM(A1)", "__import__('os')._exit(3)", "{0}%s\x1b[2J"]


def shown(part):
    if hasattr(part, "savefig"):
        part.draw_without_rendering()  # mathematics would fail on $x^$
        return ""
    assert "\x1b" not in repr(part)
    return "" if part is None else part._repr_html_()


@every_family
def test_headings_and_levels_stay_text(family, data):
    table = data[["y", "x", "w", "g", "event", "t"]].assign(g=HOSTILE * 24)
    table.columns = [*HOSTILE, "t"]
    fit = FITS[family](f"`{HOSTILE[0]}` ~ .", table)
    assert all(any(text in term for term in fit.params.index) for text in HOSTILE[1:])
    page = shown(fit) + shown(fit.plot())
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    assert "mathjax_ignore" in page


@pytest.mark.parametrize("kind", ["censored", "truncated", "covariates", "missing", "series"])
def test_so_they_do_in_a_report(kind, data, tmp_path):
    path = tmp_path / "$x^$ &amp; {0}.csv"
    table = data[["y", "x", "g"]].assign(g=HOSTILE * 24).set_axis(HOSTILE[:3], axis=1)
    path.write_text("<script>a title\n" + table.to_csv(index=False))
    formula = f"`{HOSTILE[0]}`" + " ~ ." * (kind != "series")
    own = {"truncated": {"lower": 0}, "series": {"order": "1,0,0"}}.get(kind, {})
    method = {"series": "cls", "covariates": "mcem"}.get(kind, "ml")
    report = checked_report(kind, {"file": path, "formula": formula, "methods": [method], **own})
    parts = ("finding", "reading", "picture", "summary", "comparison", "intervals", "provenance")
    page = "".join(shown(getattr(report, part)()) for part in parts if hasattr(report, part))
    assert not re.search("<script|&amp; ", page)
    assert "&lt;script&gt;a title" in page


@every_family
@pytest.mark.parametrize("term", ["id", "C(n)", "C(n + 1)", "a:b"])
def test_an_identifier_taken_for_a_category(family, term):
    n = np.arange(3000)
    table = pd.DataFrame({"y": np.sin(n), "t": np.cos(n), "n": n, "id": [f"s{k}" for k in n]})
    table = table.assign(a=(n % 60).astype(str), b=(n // 60).astype(str))
    with pytest.raises(hs.DataError, match=r"terms, and the limit is 2,000.*HALFSEEN_MAX_TERMS"):
        FITS[family](f"y ~ t + {term}", table)
