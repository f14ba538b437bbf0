"""Whatever repeats a family's options is held to its record, which is all that a kind needs."""

import inspect
import json
import re
from dataclasses import dataclass

import numpy as np
import pytest
import typer.main

import halfseen as hs
from halfseen.base.options import Option
from halfseen.cli import app
from halfseen.families import FAMILIES
from halfseen.fitting.censored_fit import CensoredFit
from halfseen.fitting.family import Family, Trial, by_term
from halfseen.fitting.line import Line, LineMethod, LinePlan, solve_line
from halfseen.fitting.options import BOOTSTRAP, ITERATION
from halfseen.formula.design import build_design
from halfseen.numerics.arrays import Bounds
from halfseen.numerics.iteration import Solution, Stop
from halfseen.report.kinds import every_option, kinds, report_of, report_type
from halfseen.report.parameters import read_parameters
from halfseen.report.study import STUDY
from halfseen.tables.options import READING
from support import ROOT

each_kind = pytest.mark.parametrize("kind", FAMILIES)


def keywords(function):
    given = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in given if p.kind == p.KEYWORD_ONLY}


def defaults(options):
    return {option.name: option.default for option in options}


def parameter_cell(kind):
    cells = json.loads((ROOT / "reports" / f"{kind}.ipynb").read_text("utf-8"))["cells"]
    (cell,) = (cell for cell in cells if "parameters" in cell["metadata"].get("tags", ()))
    exec("".join(cell["source"]), {}, variables := {})
    return variables


@each_kind
def test_the_function_takes_the_declared_options_and_describes_each(kind):
    family = FAMILIES[kind]
    assert keywords(family.function) == defaults(family.plan.declared)
    method = inspect.signature(family.function).parameters["method"]
    assert method.default == next(iter(family.plan.methods))
    described = re.findall(
        r"\w+", " ".join(re.findall(r"(?m)^    (\S[^:]*):", inspect.getdoc(family.function)))
    )
    assert set(keywords(family.function)) <= set(described)


def test_read_table_takes_the_declared_options():
    assert set(keywords(hs.read_table)) == set(defaults(READING))


@pytest.mark.parametrize("kind", kinds())
def test_the_template_has_the_declared_options(kind):
    cell, report = parameter_cell(kind), report_type(kind)
    assert set(cell) == set(report.parameters())
    # Its data is an example, which may need an option of its own.
    differing = {name for name, value in defaults(report.options()).items() if cell[name] != value}
    assert differing == set()


def test_the_study_template_has_the_declared_options():
    assert set(parameter_cell("study")) == {"name", "methods", *defaults(STUDY)}


def test_every_option_is_a_flag_and_a_key(tmp_path):
    flags = {given.name for given in typer.main.get_command(app).commands["report"].params}
    samples = {str: '"a"', int: "1", float: "0.5", bool: "true", dict: "{ a = 1 }"}
    for name, (option, _) in every_option().items():
        assert name in flags
        text = 'kind = "censored"\nfile = "a"\nformula = "y ~ 1"\n'
        text += f"{name} = {samples[option.main_kind]}"
        (path := tmp_path / "a.toml").write_text(text)
        assert name in read_parameters(path, {}).entries[0].parameters


def test_options_of_one_name_are_written_alike():
    first = every_option()
    for kind in kinds():
        for option in (*report_type(kind).options(), *READING):
            other, _ = first[option.name]
            for member in ("kind", "many", "as_text", "choices"):
                assert getattr(option, member) == getattr(other, member), option.name


RESTRICTED = [(f.plan, o) for f in FAMILIES.values() for o in f.plan.declared if o.methods]


@pytest.mark.parametrize(("plan", "option"), RESTRICTED, ids=lambda x: getattr(x, "name", None))
def test_an_option_is_refused_by_each_method_that_does_not_take_it(plan, option):
    value = option.choices[-1] if option.choices else 7
    assert set(option.methods) <= set(plan.methods)
    for method in plan.methods:
        if method in option.methods:
            assert plan.checked(method, **{option.name: value}).taken[option.name] in (value, (7,))
        else:
            with pytest.raises(hs.DataError, match=f"^{option.name}=.* not to {method}"):
                plan.checked(method, **{option.name: value})


def test_a_notebook_from_before_an_option_still_runs():
    variables = parameter_cell("censored") | {"file": ROOT / "data" / "stanford_heart.csv"}
    del variables["tail"]
    assert report_of("censored", variables).main_fit.nobs == 157


def test_a_bad_order_is_bad_input_in_a_batch_by_group(run, tmp_path):
    keys = 'kind = "series"\nfile = "a.csv"\nformula = "y"\nby = "g"\norder = [1, 0]'
    (tmp_path / "a.csv").write_text("g,y\n" + "".join(f"a,{k % 7}\n" for k in range(30)))
    (tmp_path / "a.toml").write_text(keys)
    status, _, err = run("report", "a.toml")
    assert (status, "--order takes 3 whole numbers" in err) == (2, True)


def test_help_groups_the_flags_by_subject(run):
    _, out, _ = run("report", "--help")
    groups = dict(re.findall(r"(?m)^(\S.*):\n((?:  .*\n)+)", out))
    for subject, flag in [
        ("The kind censored", "--tail"),
        ("The kind series", "--order"),
        ("Fitting", "--seed"),
        ("Reading the file", "--limits"),
        ("The report", "--replicates"),
    ]:
        assert [name for name, text in groups.items() if f"  {flag} " in text] == [subject]


def _shrunk(x, y, stop, shrink):
    return Solution(np.linalg.lstsq(x, y.face, rcond=None)[0] * (1 - shrink))


class ShrunkPlan(LinePlan):
    methods = {"shrunk": LineMethod("shrinking", _shrunk, Stop(1e-8, 1))}  # noqa: RUF012
    declared = (
        Option("shrink", float, "A share.", 0.0, methods=("shrunk",)),
        BOOTSTRAP,
        *ITERATION,
    )


@dataclass(frozen=True, eq=False, repr=False)
class ShrunkFit(hs.Fit):
    predict, plot = CensoredFit.predict, CensoredFit.plot


def _trial(fit, bootstrap, most_rows):
    def simulate(rng, errors):
        y = fit.line + rng.normal(size=len(fit.line))
        return Line(fit.design.x, Bounds(y, y), fit.terms)

    plans = [ShrunkPlan.checked("shrunk", bootstrap=bootstrap)]
    return Trial(simulate, plans, by_term(fit.terms, fit.solution.beta), ())


def test_a_new_family_needs_only_its_record(monkeypatch, run):
    family = Family(
        "shrunk",
        lambda formula, data, **options: family.fit(formula, data, "shrunk", **options),
        ShrunkPlan,
        design=lambda formula, data, options, rows: build_design(formula, data, rows),
        solve=lambda design, plan: solve_line(
            "Shrunk regression", design, design.sample.y, plan, False, ""
        ),
        result=ShrunkFit,
        trial=_trial,
        example_data="mroz",
        example={"formula": "hours ~ age"},
    )
    monkeypatch.setitem(FAMILIES, "shrunk", family)
    plain = hs.censored_regression("hours ~ age", hs.load("mroz"), "ols")
    fit = family.function("hours ~ age", hs.load("mroz"), shrink=0.5, bootstrap=400)
    assert fit.params.tolist() == pytest.approx((plain.params / 2).tolist())
    assert fit.bse.tolist() == pytest.approx((plain.bse / 2).tolist(), rel=0.15)
    assert hs.compare(fit).columns[0][0] == "shrunk (shrink 0.5)"
    assert "shrunk" in str(hs.rank_methods(fit, 20, bootstrap=0))

    path = ROOT / "data" / "mroz.csv"
    report = report_type("shrunk")(path, "hours ~ age", shrink=0.5, bootstrap=20)
    assert "Shrunk regression of mroz.csv" in report.finding().markup
    assert "shrink" in report.provenance().markup
    status, out, _ = run("fit", "shrunk", path, "--formula", "hours ~ age", "--bootstrap", 20)
    assert (status, out.splitlines()[0]) == (0, "Shrunk regression by shrinking")
