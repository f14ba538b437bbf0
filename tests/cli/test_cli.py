import json

import pytest

import halfseen as hs
from support import HEART, ROOT

DATA = ROOT / "data" / "stanford_heart.csv"


def test_fit_prints_the_library_summary(run, heart):
    fit = hs.censored_regression(HEART, heart)
    status, out, err = run("fit", "censored", DATA, "--formula", HEART)
    assert (status, out) == (0, f"{fit}\n")
    assert err.count("halfseen: warning: ") == fit.checks["matters"].sum() == 2


@pytest.mark.parametrize(
    "options",
    [
        {"errors": "logistic"},
        {"method": "buckley-james", "tail": "renormalise", "bootstrap": 20, "seed": 3},
        {"method": "em", "tolerance": 0.01},
    ],
)
def test_flags_are_the_library_options(run, heart, options):
    flags = [part for name, value in options.items() for part in (f"--{name}", value)]
    answer = json.loads(run("fit", "censored", DATA, "--formula", HEART, "--json", *flags)[1])
    fit = hs.censored_regression(HEART, heart, **options)
    assert (answer["params"], answer["bse"]) == (fit.params.to_dict(), fit.bse.to_dict())
    assert (answer["nobs"], answer["converged"]) == (157, True)


def test_json_stays_valid_without_standard_errors_or_convergence(run):
    flags = ["--method", "buckley-james", "--bootstrap", 0, "--max-iter", 1, "--json"]
    _, out, err = run("fit", "censored", DATA, "--formula", HEART, *flags)
    answer = json.loads(out, parse_constant=pytest.fail)
    assert (answer["bse"]["age"], answer["converged"]) == (None, False)
    assert "warning" in err
    assert "--max-iter" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["study", "censord"], 'Did you mean "censored"'),
        (["study", "censored", "--method", "tobit"], "not known"),
        (["study", "censored", "--replicates", 0], "at least 2"),
        (["study", "censored", "--workers", 0], "at least 1"),
        (["study", "censored", "--store", ROOT / "data"], "not a study store"),
        (["report", "--replicates", 5], "at least 20"),
        (["report", "a.toml", "b.csv"], "names its own files"),
        (["report", "a.toml"], "does not exist"),
    ],
)
def test_bad_settings_start_no_kernel(run, arguments, message):
    code, _, err = run(*arguments)
    assert (code, err.count("\n")) == (2, 1)
    assert message in err


def test_a_bad_cell_matters_only_in_a_column_of_the_formula(run, tmp_path):
    (tmp_path / "a.csv").write_text("y,x,z\n<1,1,1\n2,2,oops\n5,3,3\n4,4,4\n7,5,2\n")
    assert run("fit", "censored", "a.csv", "--formula", "y ~ x")[0] == 0
    code, _, err = run("fit", "censored", "a.csv", "--formula", "y ~ z")
    assert code == 2
    assert 'z, row 3: "oops" is not a number. If it means below a limit, give --below oops' in err
    assert "Only if there is no result, give --missing oops." in err
    assert run("fit", "censored", "a.csv", "--formula", "y ~ z", "--missing", "oops")[0] == 0


@pytest.mark.parametrize("command", ["fit", "report"])
@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["censored", "nowhere.csv", "--formula", "y ~ x"], 2, "nowhere.csv does not exist"),
        (["censored", DATA], 2, "needs a formula"),
        (["censord", DATA], 2, 'Did you mean "censored"'),
        (["censored", DATA, "--formula", "days ~ agee"], 2, 'Did you mean "age"'),
        (["censored", DATA, "--formula", "days ~ (age"], 2, "cannot be read"),
        (["censored", DATA, "--formula", "days ~ age + I(2*age)"], 2, "collinear"),
        (["censored", DATA, "--formula", "log(mismatch) ~ age"], 2, "log(mismatch), row"),
        (["censored", DATA, "--formula", HEART, "--method", "tobit"], 2, "not known"),
        (
            ["censored", DATA, "--formula", HEART, "--method", "em", "--errors", "logistic"],
            2,
            "to ml",
        ),
        (["censored", DATA, "--formula", "Surv(days, 0) ~ age"], 1, "Every row"),
        (["censored", DATA, "--formula", "Surv(days, died) ~ died"], 1, "died = 0"),
    ],
)
def test_bad_input_gets_one_line_and_harms_nothing(
    run, tmp_path, command, arguments, status, message
):
    earlier = tmp_path / "out.html"
    earlier.write_text("earlier")
    code, out, err = run(command, *arguments, *(["-o", earlier] if command == "report" else []))
    assert (code, out, err.count("\n")) == (status, "", 1)
    assert message in err
    assert list(tmp_path.iterdir()) == [earlier]
    assert earlier.read_text() == "earlier"


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("data.csv", "not the name of an HTML file"),
        ("mine.html", "not a halfseen report"),
        ("mine.ipynb/report.html", "cannot be written"),
    ],
)
def test_a_report_replaces_nothing_but_a_report(run, tmp_path, output, message):
    (tmp_path / "mine.ipynb").write_text('{"metadata": {}}')
    code, _, err = run("report", "-o", output)
    assert code == 2
    assert message in err


@pytest.mark.parametrize(
    ("kind", "flags", "words"),
    [
        (
            "censored",
            ["--family", "poisson"],
            "--family applies to the kind regression, covariates and smoothing, not to",
        ),
        (
            "covariates",
            ["--errors", "logistic"],
            "--errors applies to the kind regression and censored, not to",
        ),
        (
            "covariates",
            ["--sampler", "arms", "--method", "limit"],
            "--sampler arms applies to mcem",
        ),
        ("covariates", ["--formula", "systolic ~ sex * income"], "sex:income is an interaction"),
    ],
)
def test_an_option_or_term_that_the_kind_cannot_take(run, kind, flags, words):
    status, _, err = run("report", kind, *flags)
    assert status == 2
    assert words in err
