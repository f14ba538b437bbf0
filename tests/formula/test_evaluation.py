"""What a formula means: its blanks, its statistics, its hidden columns, its dates and its size."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import halfseen as hs


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    a, b = rng.uniform(1, 9, (2, 120))
    days = pd.Timestamp("1999-05-06") + pd.to_timedelta(rng.integers(0, 4000, 120), "D")
    y = 9 + a - 0.5 * b + rng.normal(size=120)
    return pd.DataFrame({"y": y, "a": a, "b": b, "g": list("pqr") * 40, "day": days})


FAMILIES = {
    "censored": hs.censored_regression,
    "truncated": lambda formula, data: hs.truncated_regression(formula, data, lower=0),
    "covariates": hs.covariate_regression,
    "missing": hs.missing_regression,
    "smooth": lambda formula, data: hs.partially_linear(formula, data, smooth="b"),
}
STATISTICS = [
    "I(a - a.mean())",
    "I((a - np.median(a)) / a.std())",
    "I(a > a.quantile(0.7))",
    "log(a / a.max())",
    "I(a / np.sum(a))",
    "np.minimum(a, np.percentile(a, 80))",
    "scale(log(a - a.min() + 1))",
    "years(day) + season(day)",
]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("term", STATISTICS)
def test_new_rows_take_a_statistic_from_the_fit(table, family, term):
    fit = pickle.loads(
        pickle.dumps(FAMILIES[family](f"y ~ {term}" + " + b" * (family != "smooth"), table))
    )
    for few in (table.nlargest(5, "a"), table.iloc[[7]]):
        assert fit.predict(few).tolist() == pytest.approx(fit.predict(table)[few.index].tolist())


@pytest.mark.parametrize(
    "term", ["I(a.rank())", "I(a.cumsum())", "I(a - a.groupby(b > 5).transform('mean'))"]
)
def test_a_value_that_depends_on_other_rows_is_refused_for_new_ones(table, term):
    fit = hs.censored_regression(f"y ~ {term}", table)
    assert len(fit.predict(table)) == 120
    with pytest.raises(hs.DataError, match="depends on the other rows"):
        fit.predict(table.iloc[5:12])


NAMES = [
    "CD4+",
    "CD4-",
    "Pb (µg/L)",
    "Pb (μg/L)",
    "NO₃",
    "NO3",
    "น้ำ",
    "นำ",
    "m²",
    "m2",
    "class",
    "1",
]


@pytest.mark.parametrize("transform", ["scale", "log", "center"])
@pytest.mark.parametrize("k", range(0, len(NAMES), 2))
def test_headings_that_look_alike_stay_apart_inside_a_transform(table, transform, k):
    one, other = NAMES[k : k + 2]
    named = table.rename(columns={"a": one, "b": other})
    found = hs.censored_regression(f"y ~ {transform}(`{one}`) + {transform}(`{other}`)", named)
    expected = hs.censored_regression(f"y ~ {transform}(a) + {transform}(b)", table)
    assert found.params.tolist() == pytest.approx(expected.params.tolist())
    assert found.predict(named[:3]).tolist() == pytest.approx(expected.predict(table[:3]).tolist())


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "repair", ["gappy.fillna(a)", "np.where(gappy.isna(), a, gappy)", "gappy.combine_first(a)"]
)
def test_a_blank_that_the_formula_fills_stays_filled(table, family, repair):
    table, rest = table.assign(gappy=table["a"].mask(table["a"] < 4)), " + b" * (family != "smooth")
    for formula in (f"y ~ I({repair}){rest}", f"{repair} ~ y{rest}"):
        found = FAMILIES[family](formula, table)
        expected = FAMILIES[family](formula.replace(repair, "a"), table)
        assert found.nobs == 120
        assert found.params.tolist() == pytest.approx(expected.params.tolist())


@pytest.mark.parametrize("again", ["log(x):b", "I(x**2)", "x", "I(x * b)"])
@pytest.mark.parametrize("hidden", ["Below(x, nd)", "Limits(x, lower=3)", "Between(low, x)"])
def test_a_censored_column_is_hidden_wherever_it_appears(table, hidden, again):
    nd = table["a"] < 3
    table = table.assign(x=table["a"].clip(lower=3), nd=nd, low=table["a"].mask(nd))
    assert hs.covariate_regression(f"y ~ log({hidden}) + b", table, "limit").nobs == 120
    with pytest.raises(hs.DataError, match="would take limits as values"):
        hs.covariate_regression(f"y ~ log({hidden}) + {again}", table)


def test_years_and_season_by_hand(table):
    days = (table["day"] - table["day"].min()).dt.days
    length = np.where(table["day"].dt.year % 4, 365, 366)
    angle = 2 * np.pi * (table["day"].dt.day_of_year - 1) / length
    table = table.assign(t=days / 365.25, s=np.sin(angle), c=np.cos(angle))
    expected = hs.censored_regression("y ~ t + s + c", table).params.tolist()
    for written in (
        table["day"],
        table["day"].dt.strftime("%Y%m%d").astype(int),
        *(table["day"].dt.strftime(f) for f in ("%F", "%d/%m/%Y", "%m/%d/%y", "%d%b%Y:%T")),
    ):
        found = hs.censored_regression("y ~ years(day) + season(day)", table.assign(day=written))
        assert found.params.tolist() == pytest.approx(expected)


@pytest.mark.parametrize(("form", "back"), [("%d-%b-%y", 36), ("%y-%m-%d", -2)])
def test_a_year_of_two_digits_that_could_mislead_is_refused(table, form, back):
    days = (table["day"] - pd.DateOffset(years=back)).dt.strftime(form)
    with pytest.raises(hs.DataError, match="Write the years with four digits"):
        hs.censored_regression("y ~ years(day)", table.assign(day=days))


@settings(max_examples=20, derandomize=True, deadline=None)
@given(shift=st.integers(-30_000, 30_000), seed=st.integers(0, 99))
def test_a_trend_depends_on_neither_the_first_day_nor_the_order(table, shift, seed):
    moved = table.assign(day=table["day"] + pd.Timedelta(days=shift)).sample(
        frac=1, random_state=seed
    )
    found, expected = (hs.censored_regression("y ~ years(day)", t).params for t in (moved, table))
    assert found.tolist() == pytest.approx(expected.tolist())


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.floats(0.6, 99), st.booleans()), min_size=1, max_size=4))
def test_every_layout_of_a_non_detect_is_the_same_column(rows):
    value, flag = (pd.Series(column) for column in zip(*rows, strict=True))
    expected = hs.Censored(value.mask(flag, -np.inf), value)
    remarks = flag.map({True: "Not Detected", False: None})
    for found in (hs.Below(value, flag), hs.Below(value.mask(flag), remarks, limit=value)):
        assert pd.Series(found).equals(pd.Series(expected))


@pytest.fixture(scope="module")
def wide():
    values = np.random.default_rng(0).normal(size=(1600, 1501))
    return pd.DataFrame(values, columns=["y", *(f"v{k}" for k in range(1500))])


@pytest.mark.slow
def test_a_sum_of_many_terms_is_least_squares(wide):
    fit = hs.censored_regression("y ~ " + " + ".join(wide.columns[1:]), wide, "ols")
    expected = np.linalg.lstsq(wide.assign(y=1.0), wide["y"], rcond=None)[0]
    assert fit.params.tolist() == pytest.approx(expected.tolist(), abs=1e-8)


def test_too_many_interactions_are_refused(wide):
    with pytest.raises(hs.DataError, match="HALFSEEN_MAX_TERMS"):
        hs.censored_regression(f"y ~ ({' + '.join(wide.columns[1:31])})**5", wide)


@pytest.mark.slow
@pytest.mark.parametrize(
    "term",
    ["bs(x, df=5000)", "cr(x, 5000)", "poly(x, 5000)", "I(id)", "C(id)", "id:x"],
)
def test_too_many_columns_are_refused_before_they_are_made(term):
    x = np.arange(200_000.0)
    ids = pd.Series(x % 100_000).map("s{:.0f}".format)
    with pytest.raises(hs.DataError, match="HALFSEEN_MAX_TERMS"):
        hs.censored_regression(f"y ~ {term}", {"y": np.sin(x), "x": x, "id": ids})
