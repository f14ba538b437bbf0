"""Advice about a formula, followed as printed, gives the fit that the known truth gives."""

import re

import numpy as np
import pandas as pd
import pytest

import halfseen as hs
from advice import calls_in, options_in, told

LEAD, FLAG, DAY = "`Pb (µg/L)`", "`lab remark`", "`day sampled`"


@pytest.fixture
def wells():
    """A third of the lead is under 0.6, where the sheet has that limit. `truth` is censored."""
    rng = np.random.default_rng(0)
    depth = rng.uniform(0, 4, 90)
    lead = np.exp(0.6 - 0.3 * depth + 0.7 * rng.normal(size=90)).round(3)
    low = lead < 0.6
    truth = hs.Censored(np.where(low, -np.inf, lead), np.maximum(lead, 0.6))
    columns = {"depth": depth, "Pb (µg/L)": np.maximum(lead, 0.6), "low": low, "truth": truth}
    return pd.DataFrame(columns)


def flagged(wells, below, otherwise):
    return wells.assign(**{"lab remark": [below if low else otherwise for low in wells["low"]]})


def fit(outcome, table):
    return hs.censored_regression(f"log({outcome}) ~ depth", table)


def is_right(outcome, table, truth="truth"):
    """A reading that the data contradict is not right either."""
    try:
        found = fit(outcome, table)
    except (hs.DataError, hs.DataWarning, hs.EstimationError):
        return False
    expected = fit(truth, table)
    return found.nobs == len(table) and np.allclose(found.params, expected.params, atol=1e-9)


def advised(outcome, table, function="Below"):
    message = told(fit, outcome, table)
    return message, calls_in(message, function)


def with_meaning(message, calls, meaning):
    (call,) = {call for call in calls if f"{call} if it {meaning}" in message}
    return call


@pytest.mark.parametrize(
    ("below", "otherwise"), [("Y", "N"), ("N", "Y"), ("no", "yes"), ("it's low", "ok"), (2, 1)]
)
def test_two_unknown_flags_get_both_readings(wells, below, otherwise):
    table = flagged(wells, below, otherwise)
    message, calls = advised(f"Below({LEAD}, {FLAG})", table)
    assert len(calls) == 2
    assert is_right(with_meaning(message, calls, f"is {below!r}"), table)


@pytest.mark.parametrize("otherwise", ["", None, "="])
def test_an_unknown_remark_that_means_below(wells, otherwise):
    table = flagged(wells, "K", otherwise)
    message, calls = advised(f"Below({LEAD}, {FLAG})", table)
    assert is_right(with_meaning(message, calls, "means below"), table)


def test_unknown_remarks_that_mean_a_value_are_settled_one_by_one(wells):
    table = flagged(wells, "<", None)
    table.loc[table.index[~table["low"]][:9], "lab remark"] = ["V", "A", "S"] * 3
    outcome = f"Below({LEAD}, {FLAG})"
    for _ in range(3):
        message, calls = advised(outcome, table)
        outcome = with_meaning(message, calls, "means a value")
    assert is_right(outcome, table)


@pytest.mark.parametrize("value", ["=", "==", "E", "B", "J", "J+", "J-", "Detected"])
def test_a_remark_that_means_a_value_needs_no_advice(wells, value):
    assert is_right(f"Below({LEAD}, {FLAG})", flagged(wells, "<", value))


@pytest.mark.parametrize(("below", "otherwise"), [(0, 1), (False, True), (None, 1)])
def test_a_flag_for_detects_is_contradicted(wells, below, otherwise):
    table = flagged(wells, below, otherwise)
    _, (call,) = advised(f"Below({LEAD}, {FLAG})", table)
    assert is_right(call, table)


def test_minus_one_for_below(wells):
    table = flagged(wells, -1, 0)
    message, calls = advised(f"Below({LEAD}, {FLAG})", table)
    (call,) = [call for call in calls if f"{call} if -1 means below" in message]
    assert is_right(call, table)


def test_many_codes_are_mapped(wells):
    table = flagged(wells, 7, 3)
    table.loc[table.index[~table["low"]][:5], "lab remark"] = 5
    _, (call,) = advised(f"Below({LEAD}, {FLAG})", table)
    assert is_right(call.replace("7: SIDE", "7: '<'").replace("SIDE", "'='"), table)


@pytest.mark.parametrize(("flag", "otherwise"), [("ND", None), (1, 0), (True, False)])
def test_a_flag_at_the_top_of_the_scale(wells, flag, otherwise):
    table = flagged(wells, flag, otherwise)
    table["cycles"], table["top"] = (
        24 / table["Pb (µg/L)"],
        hs.Limits(24 / table["Pb (µg/L)"], upper=40),
    )
    _, (call,) = advised(f"Below(cycles, {FLAG})", table)
    assert is_right(call, table, "top")


def test_one_cycle_count_past_the_limit_does_not_hide_the_side(wells):
    table = flagged(wells, "ND", None).assign(cycles=24 / wells["Pb (µg/L)"])
    table.loc[table.index[~table["low"]][0], "cycles"] = 40.3
    assert "as in qPCR" in told(fit, f"Below(cycles, {FLAG})", table)


def test_two_unknown_remarks_beside_blanks_are_no_pair(wells):
    table = flagged(wells, "K", None)
    table.loc[table.index[table["low"]][::2], "lab remark"] = "L"
    outcome = f"Below({LEAD}, {FLAG})"
    for _ in range(2):
        outcome = with_meaning(*advised(outcome, table), "means below")
    assert is_right(outcome, table)


@pytest.mark.parametrize(
    ("below", "otherwise", "test"),
    [
        ("Yes", "No", " == 1"),
        (True, False, " == 'TRUE'"),
        ("Y", "N", " != 'n'"),
        (2, 1, ".isin([3])"),
    ],
)
def test_a_test_that_no_row_passes_lists_what_the_column_holds(wells, below, otherwise, test):
    table = flagged(wells, below, otherwise)
    assert repr(below) in told(fit, f"Below({LEAD}, {FLAG}{test})", table).partition("holds")[2]
    assert is_right(f"Below({LEAD}, {FLAG} == {below!r})", table)


@pytest.mark.parametrize(
    "outcome",
    [
        f"Below({LEAD}, low, limit=0.6)",
        f"Below({LEAD}, {LEAD}.isna(), limit=0.6)",
        f"Limits({LEAD}.fillna(0), lower=0.6)",
        f"Between({LEAD}, {LEAD}.fillna(0.6))",
    ],
)
def test_blanks_that_the_formula_censors_get_no_warning(wells, outcome):
    table = flagged(wells, "U", None)
    table.loc[table["low"], "Pb (µg/L)"] = np.nan
    assert is_right(outcome, table)


def test_an_estimate_mark_on_every_limit(wells):
    table = flagged(wells, "B", None)
    _, (call,) = advised(f"Below({LEAD}, {FLAG})", table)
    assert is_right(call, table)


@pytest.mark.parametrize(("flag", "otherwise"), [("Not Detected", None), (1, 0)])
def test_a_flagged_blank_asks_for_its_limit(wells, flag, otherwise):
    table = flagged(wells, flag, otherwise)
    table.loc[table["low"], "Pb (µg/L)"] = np.nan
    _, (call,) = advised(f"Below({LEAD}, {FLAG})", table)
    assert is_right(call.replace("LIMIT", "0.6"), table)
    assert is_right(f"Below({LEAD}.fillna(0.6), {FLAG})", table)


def test_blanks_that_another_column_calls_censored_are_pointed_out(wells):
    table = flagged(wells, "Not Detected", None)
    table.loc[table["low"], "Pb (µg/L)"] = np.nan
    _, (call,) = advised(LEAD, table)
    assert is_right(call.replace("LIMIT", "0.6"), table)


def test_blanks_that_are_undetermined_are_asked_for_their_side(wells):
    table = flagged(wells, "Undetermined", None)
    table.loc[table["low"], "Pb (µg/L)"] = np.nan
    _, (call,) = advised(LEAD, table)
    assert is_right(
        with_meaning(*advised(call.replace("LIMIT", "0.6"), table), "means below"), table
    )


@pytest.mark.parametrize(("flag", "otherwise"), [("U", None), (1, 0)])
def test_a_substitute_beside_the_flag(wells, flag, otherwise):
    table = flagged(wells, flag, otherwise)
    table.loc[table["low"], "Pb (µg/L)"] = 0.3
    _, (call,) = advised(f"Below({LEAD}, {FLAG}, limit=0.6)", table)
    assert is_right(call, table)


def test_a_blank_remark_fails_a_test_of_the_flag(wells):
    assert is_right(f"Below({LEAD}, {FLAG} == 'K')", flagged(wells, "K", None))


def test_a_test_of_a_mostly_blank_status(wells):
    table = flagged(wells, "died", None)
    message = told(fit, f"Surv({LEAD}, {FLAG} == 'died')", table)
    filled = re.search(r"write (.*) in the test", message)[1]
    assert is_right(f"Surv({LEAD}, {filled} == 'died')", table, f"Surv({LEAD}, low)")


def test_the_summary_says_how_the_flag_was_read(wells):
    summary = " ".join(str(fit(f"Below({LEAD}, {FLAG})", flagged(wells, "U", "J"))).split())
    low = wells["low"].sum()
    assert f'"U" = below the limit, "J" = a value: {low} below and {90 - low} measured' in summary


@pytest.mark.parametrize(("event", "censored"), [("dead", "alive"), (0, 9), ("it's over", "on")])
def test_a_status_of_other_codes(heart, event, censored):
    table = heart.assign(**{"last seen": [event if died else censored for died in heart["died"]]})
    message = told(hs.censored_regression, "log(Surv(days, `last seen`)) ~ age", table)
    (call,) = [call for call in calls_in(message, "Surv") if call.endswith(f"{event!r})")]
    found = hs.censored_regression(f"log({call}) ~ age", table)
    assert found.params.equals(hs.censored_regression("log(Surv(days, died)) ~ age", heart).params)


@pytest.fixture
def dated(wells):
    days = np.random.default_rng(1).integers(0, 12, 90) * 200
    when = pd.Timestamp("2001-02-03") + pd.to_timedelta(days, "D")
    return wells.assign(**{"day sampled": when, "elapsed": (days - days.min()) / 365.25})


@pytest.mark.parametrize("as_text", [False, True])
def test_a_date_as_a_covariate(dated, as_text):
    if as_text:
        dated["day sampled"] = dated["day sampled"].dt.strftime("%Y-%m-%d")
    message = told(hs.censored_regression, f"log({LEAD}) ~ {DAY}", dated)
    (trend,) = calls_in(message, "years")
    found, expected = (
        hs.censored_regression(f"log(truth) ~ {x}", dated) for x in (trend, "elapsed")
    )
    assert found.params.tolist() == pytest.approx(expected.params.tolist())
    for levels in calls_in(message, "C"):
        assert len(hs.censored_regression(f"log({LEAD}) ~ {levels}", dated).params) == 12


def test_a_duration_as_a_covariate(dated):
    dated["time in"] = dated["day sampled"] - dated["day sampled"].min()
    (days,) = calls_in(told(hs.censored_regression, "log(truth) ~ `time in`", dated), "I")
    found, expected = (
        hs.censored_regression(f"log(truth) ~ {x}", dated) for x in (days, "elapsed")
    )
    assert 365.25 * found.params.iloc[1] == pytest.approx(expected.params.iloc[1])


def test_a_duration_as_a_survival_time(heart):
    table = heart.assign(**{"time in": pd.to_timedelta(heart["days"] * 24, "h")})
    message = told(hs.censored_regression, "log(Surv(`time in`, died)) ~ age", table)
    days = re.search(r"as (`.*) does", message)[1]
    found = hs.censored_regression(f"log(Surv({days}, died)) ~ age", table)
    expected = hs.censored_regression("log(Surv(days, died)) ~ age", heart)
    assert found.params.tolist() == pytest.approx(expected.params.tolist())


def test_labels_that_look_censored(wells):
    wells["dip stick"], wells["grade"] = ["1+", "2+", "3+"] * 30, list("abc") * 30
    (levels,) = calls_in(told(hs.censored_regression, "log(truth) ~ `dip stick`", wells), "C")
    found, expected = (
        hs.censored_regression(f"log(truth) ~ {x}", wells) for x in (levels, "grade")
    )
    assert found.params.tolist() == pytest.approx(expected.params.tolist())


@pytest.mark.parametrize(("event", "other"), [("ill", "well"), (2, 1), ('a "case"', "none")])
def test_a_binary_outcome_of_other_codes(wells, event, other):
    table = flagged(wells, event, other)
    message = told(hs.covariate_regression, f"{FLAG} ~ depth", table, family="binomial")
    choices = re.findall(rf"""{FLAG} == (?:"(?:[^"\\]|\\.)*"|\d)""", message)
    fits = [hs.covariate_regression(f"{c} ~ depth", table, family="binomial") for c in choices]
    slope = hs.covariate_regression("low ~ depth", table, family="binomial").params["depth"]
    assert sorted(f.params["depth"] for f in fits) == pytest.approx([-slope, slope])


@pytest.mark.parametrize("lower", [0, 0.05])
def test_the_logarithm_of_a_truncated_outcome(lower):
    rng = np.random.default_rng(0)
    x = rng.normal(size=2000)
    table = pd.DataFrame({"x": x, "net pay": np.exp(0.3 * x + 1.5 * rng.normal(size=2000))})
    table = table[table["net pay"] > lower]
    message = told(hs.truncated_regression, "`net pay` ~ x", table, lower=lower)
    (outcome,), (limit,) = calls_in(message, "log"), options_in(message, "lower")
    found = hs.truncated_regression(f"{outcome} ~ x", table, lower=limit)
    assert np.exp(limit) == pytest.approx(lower)
    assert abs(found.params["x"] - 0.3) < 3 * found.bse["x"] < 0.15


def test_rows_at_a_truncation_point_may_be_censored(wells):
    message = told(hs.truncated_regression, f"log({LEAD}) ~ depth", wells, lower=np.log(0.6))
    assert "use censored_regression with" in message
    found = hs.censored_regression(f"{calls_in(message, 'Limits')[0]} ~ depth", wells)
    assert found.params.tolist() == pytest.approx(fit("truth", wells).params.tolist())


def test_a_method_that_needs_every_limit(wells):
    wells["mixed"] = hs.Limits(wells["truth"], lower=np.tile([0.6, 0.7], 45))
    options = {"method": "clad", "bootstrap": 0}
    message = told(hs.censored_regression, "log(mixed) ~ depth", wells, **options)
    declared, strictest = calls_in(message, "Limits")
    wells["floor"] = np.log(np.tile([0.6, 0.7], 45))
    for advice, by_hand in (
        (declared.replace("COLUMN", "floor"), "log(Limits(truth, lower=exp(floor)))"),
        (strictest, "log(Limits(truth, lower=0.7))"),
    ):
        found, expected = (
            hs.censored_regression(f"{y} ~ depth", wells, **options) for y in (advice, by_hand)
        )
        assert found.params.tolist() == pytest.approx(expected.params.tolist())
    (method,) = options_in(message, "method")
    assert (
        hs.censored_regression("log(mixed) ~ depth", wells, method=method, bootstrap=0).nobs == 90
    )


POINTERS = [
    (hs.censored_regression, "depth ~ log(truth)", {}),
    (hs.truncated_regression, "depth ~ log(truth)", {"lower": 0}),
    (hs.missing_regression, "depth ~ log(truth)", {}),
    (hs.missing_regression, "log(truth) ~ depth", {}),
    (hs.covariate_regression, "log(truth) ~ depth", {}),
    (hs.truncated_regression, "log(truth) ~ depth", {"lower": -9}),
    (hs.covariate_regression, "depth ~ log(truth) + I(log(truth)**2)", {}),
    (hs.covariate_regression, "depth ~ poly(log(truth), 2)", {}),
    (hs.censored_regression, "log(truth) ~ offset(depth / 100)", {}),
]


@pytest.mark.parametrize(("function", "formula", "options"), POINTERS)
def test_a_function_that_is_named_fits_that_very_formula(wells, run, function, formula, options):
    (name,) = re.findall(r"\w*regression", told(function, formula, wells, **options))
    assert getattr(hs, name)(formula, wells).nobs == 90

    wells.to_csv("wells.csv", index=False)
    kind = function.__name__.removesuffix("_regression").replace("covariate", "covariates")
    flags = [part for option, value in options.items() for part in (f"--{option}", value)]
    *_, err = run("fit", kind, "wells.csv", "--formula", formula, *flags)
    status, out, _ = run(
        "fit", re.search(r"[Tt]he kind (\w+)", err)[1], "wells.csv", "--formula", formula
    )
    assert (status, "90 used" in out) == (0, True)


METHODS = [
    (hs.censored_regression, "log(Limits(truth, upper=3)) ~ depth", {"method": "buckley-james"}),
    (hs.censored_regression, "log(Limits(truth, upper=3)) ~ depth", {"method": "scls"}),
    (hs.truncated_regression, f"{LEAD} ~ depth", {"method": "qme", "lower": -9, "upper": 99}),
    (hs.missing_regression, f"{LEAD} ~ gappy + depth", {"method": "modified-zero-order"}),
    (hs.missing_regression, f"{LEAD} ~ gappy * depth", {}),
]


@pytest.mark.parametrize(("function", "formula", "options"), METHODS)
def test_a_method_that_is_named_takes_the_same_model(wells, function, formula, options):
    wells["gappy"] = np.where(wells.index % 7, np.cos(wells.index), np.nan)
    (method,) = options_in(told(function, formula, wells, **options), "method")
    assert function(formula, wells, **options | {"method": method}).converged
