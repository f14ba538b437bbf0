import numpy as np
import pandas as pd
import pytest

import halfseen as hs


@pytest.fixture
def lab():
    rng = np.random.default_rng(0)
    depth = rng.uniform(1, 20, 30)
    value = np.exp(1 - 0.1 * depth + 0.5 * rng.standard_normal(30))
    return pd.DataFrame(
        {
            "site": ["north", "mill", "weir"] * 10,
            "depth": depth,
            "value": value,
            "lead": hs.Limits(value, lower=0.7),
            "status": (value < 2).astype(float),
        }
    )


def params(formula, data):
    return hs.censored_regression(formula, data).params.to_numpy()


@pytest.mark.parametrize(
    "outcome",
    [
        "np.log(lead)",
        "log(Limits(value, lower=0.7))",
        "Limits(log(value), log(0.7))",
        "log(Below(shown, remark))",
        "log(Below(shown, remark == '<'))",
        "log(Between(low, shown))",
        "Between(log(low), log(shown))",
        "log(`lead (mg/L)`)",
        "log(as_text)",
        "2 * log(sqrt(lead * 1000 / 1000))",
    ],
)
def test_spellings_of_one_outcome(lab, outcome):
    hidden = lab["value"] <= 0.7
    lab = lab.assign(
        shown=lab["value"].clip(0.7),
        remark=np.where(hidden, "<", None),
        low=lab["value"].mask(hidden, 0),
        as_text=lab["lead"].astype(str),
        **{"lead (mg/L)": lab["lead"]},
    )
    np.testing.assert_allclose(params(f"{outcome} ~ depth", lab), params("log(lead) ~ depth", lab))


def test_term_names_and_the_dot(lab):
    fit = hs.censored_regression("log(lead) ~ .", lab[["lead", "site", "depth"]])
    assert list(fit.params.index) == ["Intercept", "site[T.north]", "site[T.weir]", "depth"]


@pytest.mark.parametrize("name", ["exp", "scale", "C", "class", "ความลึก", "a ~ b", "$x$"])
def test_any_heading_is_a_column(lab, name):
    renamed = lab.rename(columns={"depth": name})
    assert params(f"lead ~ `{name}`", renamed) == pytest.approx(params("lead ~ depth", lab))


def test_rows_are_counted_by_what_became_of_them(lab):
    lab.loc[[0, 1], "lead"] = None
    lab.loc[[1, 2, 3, 4], "site"] = None
    fit = hs.censored_regression("log(lead) ~ site", lab)
    censored = (lab["value"][5:] <= 0.7).sum()
    assert f"25 used ({25 - censored} exact, {censored} left-censored)" in fit.summary()
    assert "2 missing the outcome; 3 dropped" in fit.summary()
    assert "blanks in site (3)" in fit.summary()
    assert fit.params.to_numpy() == pytest.approx(params("log(lead) ~ site", lab[5:]))


def test_a_blank_status_in_a_comparison_is_missing_not_censored(lab):
    lab.loc[3, "status"] = np.nan
    assert hs.censored_regression("Surv(value, status == 1) ~ depth", lab).nobs == 29


def test_the_summary_shows_how_one_and_two_were_read(heart):
    fit = hs.censored_regression("log(Surv(days, state)) ~ age", heart.assign(state=heart.died + 1))
    assert "state was read as 2 = event, 1 = censored: 113 events and 71 censored" in fit.summary()
    assert fit.params.to_numpy() == pytest.approx(params("log(Surv(days, died)) ~ age", heart))


@pytest.mark.parametrize("dtype", ["int8", "Int64", "float32", object])
def test_small_integers_do_not_overflow(heart, dtype):
    formula = "log(Surv(days, died)) ~ age + I(age**2)"
    assert params(formula, heart.astype({"age": dtype})) == pytest.approx(params(formula, heart))


def test_unused_levels_and_a_repeated_index_do_no_harm(lab):
    odd = lab.assign(site=pd.Categorical(lab["site"], ["mill", "north", "pond", "weir"]))
    odd.index = [7] * 30
    assert params("lead ~ site", odd) == pytest.approx(params("lead ~ site", lab))


@pytest.mark.parametrize("twin", ["North", "north.", " north", "\uff4eorth"])
def test_levels_that_look_alike_are_pointed_out(lab, twin):
    assert "look alike" not in hs.censored_regression("value ~ site", lab).summary()
    lab.loc[0, "site"] = twin
    assert "look alike" in hs.censored_regression("value ~ site", lab).summary()


def test_labels_that_look_censored(lab):
    lab["children"] = pd.array(["0", "1", "2+"] * 10, dtype="censored")
    with pytest.raises(hs.DataError, match=r"hs\.regression.*C\(children\)"):
        hs.censored_regression("lead ~ children", lab)
    assert len(params("lead ~ C(children)", lab)) == 3


def test_exp10_is_ten_to_the_power(lab):
    assert params("lead ~ exp10(log10(depth))", lab) == pytest.approx(params("lead ~ depth", lab))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("lead", "needs an outcome, a ~ and terms"),
        ("~ depth", "needs an outcome"),
        ("log(lead ~ depth", "Check its brackets"),
        ("lead ~ depth +", "cannot be read"),
        ("lead ~ depth | site", "several parts"),
        ("lead ~ dept", 'Did you mean "depth"'),
        ("log(Lead) ~ depth", 'Did you mean "lead"'),
        ("lead ~ scale", '"scale", which is not a column'),
        ("surv(value, status) ~ depth", 'Did you mean "Surv"'),
        ("lead ~ factor(site)", r"Write C\(x\)"),
        ("lead ~ I(depth^2)", r"power with \*\*"),
        ("lead ~ 0", "no terms"),
        ("3 ~ depth", "names no column"),
        ("site ~ depth", '"north" is not a number'),
        ("Surv(value) ~ depth", "cannot be evaluated"),
        ("lead ~ log(site)", "cannot be evaluated"),
        ("value ~ log(lead)", "hs.regression"),
        ("lead ~ depth + I(2 * depth + 1)", r"I\(2 \* depth \+ 1\) is collinear with depth"),
        ("lead ~ depth + I(0 * depth + 0.1)", "does not vary"),
        ("lead ~ C(depth)", "30 terms .* only 30 usable rows"),
    ],
)
def test_bad_formulas(lab, formula, message):
    with pytest.raises(hs.DataError, match=message) as caught:
        hs.censored_regression(formula, lab)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("bad", [0.0, -1.0])
@pytest.mark.parametrize(
    "formula",
    [
        "log(value) ~ depth",
        "log(Surv(value, 1)) ~ depth",
        "Surv(log(value), 1) ~ 1",
        "lead ~ log(value)",
    ],
)
def test_a_failed_log_names_the_row_and_is_never_dropped(lab, formula, bad):
    lab.loc[12, "value"] = bad
    lab.loc[2, "depth"] = np.nan
    with pytest.raises(hs.DataError, match=r"value.*, row 14 \(index 12\): "):
        hs.censored_regression(formula, lab)


def test_a_typing_slip_does_not_make_a_category(lab):
    lab["depth"] = lab["depth"].astype(str)
    lab.loc[12, "depth"] = "1.2.3"
    with pytest.raises(hs.DataError, match=r'depth, the row at index 12: "1.2.3" is not a number'):
        hs.censored_regression("lead ~ depth", lab[1:])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d[:0], "no rows"),
        (lambda d: d.assign(site=None), "blanks in site"),
        (lambda d: d.assign(site="mill"), 'site is "mill" in every usable row'),
        (lambda d: d.assign(site=pd.Timestamp("2020-01-01")), "dates or durations"),
        (lambda d: d.rename(columns={"depth": "site"}), "Two columns"),
        (lambda d: "lab.csv", "read_table"),
    ],
)
def test_bad_tables(lab, change, message):
    with pytest.raises(hs.DataError, match=message):
        hs.censored_regression("lead ~ site", change(lab))
