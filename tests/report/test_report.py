import hashlib
import json
import re
from dataclasses import replace

import nbformat
import pytest

import halfseen as hs
from halfseen.families.censored.methods import METHODS
from halfseen.report.censored import CensoredReport
from halfseen.report.execute import execute
from halfseen.report.publish import publish
from support import HEART, ROOT, from_readme, halfseen

DATA = ROOT / "data" / "stanford_heart.csv"


@pytest.mark.slow
def test_the_example_from_a_hostile_folder(tmp_path):
    """A user's own python3 kernel and a stray module must be passed over, by workers too."""
    kernel = tmp_path / "jupyter" / "kernels" / "python3"
    kernel.mkdir(parents=True)
    (kernel / "kernel.json").write_text(json.dumps({"argv": ["false"], "display_name": "mine"}))
    out = tmp_path / "reports" / "out"
    out.mkdir(parents=True)
    (out / "formulaic.py").write_text("raise SystemExit")

    jupyter = {"JUPYTER_PATH": str(kernel.parents[1])}
    done = from_readme(
        "halfseen report censored data/stanford", "--workers", 2, cwd=tmp_path, **jupyter
    )
    assert not re.search("Traceback|leaked", done.stderr)
    page = (tmp_path / done.stdout.strip()).read_text(encoding="utf-8")
    assert "Do not rely on this model yet: it fails 2 checks." in page
    assert ">-0.0168" in page
    assert "Budget:" in page
    assert hashlib.sha256(DATA.read_bytes()).hexdigest() in page
    assert all(f"<th>{method}</th>" in page for method in list(METHODS)[:5])
    assert "Not for this data: scls, clad, wme and rc" in page
    assert len(re.findall(r'<img alt="[^"]{30,}" src="data:image/png;base64,', page)) == 3
    assert not re.search(r'<script|(src|href)="(?!data:)|@import|url\(', page)
    assert "report.finding()" not in page.split('<details class="code">')[0]

    notebook = nbformat.read(out / "stanford_heart-censored.ipynb", 4)
    nbformat.validate(notebook)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")


@pytest.mark.slow
def test_a_failing_method_is_shown_and_labels_stay_text(tmp_path):
    data = hs.load("nephropathy").replace({"male": "<script>$x^$"})
    data.rename(columns={"sex": "<b>{a}"}).to_csv(tmp_path / "o'dd {x}.csv", index=False)
    formula = "Between(earliest, latest) ~ `<b>{a}`"
    arguments = [
        "censored",
        "o'dd {x}.csv",
        "--formula",
        formula,
        "--bootstrap",
        20,
        "--replicates",
        0,
    ]
    done = halfseen("report", *arguments, "-o", "new/{r}.html", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "new" / "{r}.html").read_text(encoding="utf-8")
    assert "wme and rc. This method needs all censoring on one side" in page
    assert "<th>ml</th><th>em</th><th>chatterjee-mcleish</th><th>ols</th>" in page
    assert "&lt;script&gt;$x^$" in page
    assert not re.search("<script|<b>", page)
    assert "This section was skipped" in page
    assert str(tmp_path) not in page


@pytest.mark.slow
def test_a_failure_in_a_cell_leaves_the_earlier_report(tmp_path):
    output = tmp_path / "report.html"
    output.write_text("earlier")
    with pytest.raises(hs.DataError, match=r"^The formula names \"agee\""):
        publish("censored", {"file": str(DATA), "formula": "days ~ agee"}, output, "title")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_an_unknown_parameter_is_an_error(tmp_path):
    with pytest.raises(hs.DataError, match="no parameter formla"):
        execute(ROOT / "reports" / "censored.ipynb", {"formla": "y ~ x"}, tmp_path)


@pytest.mark.slow
def test_a_progress_bar_in_the_kernel_reaches_the_terminal_and_is_not_stored(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.delenv("TQDM_DISABLE")
    source = (
        "import time\nfrom halfseen.base.progress import ticking\n"
        "with ticking(2, 'Slow work', 'step') as tick:\n    time.sleep(2.1)\n    tick()"
    )
    path = tmp_path / "slow.ipynb"
    cells = [nbformat.v4.new_code_cell(source)]
    nbformat.write(
        nbformat.v4.new_notebook(cells=cells, metadata={"language_info": {"name": "python"}}), path
    )
    assert execute(path, {}, tmp_path).cells[0].outputs == []
    assert "Slow work:  50%" in capsys.readouterr().err


def test_a_crash_in_one_method_does_not_sink_the_others(monkeypatch):
    def crash(*arguments, **options):
        raise FloatingPointError("overflow")

    monkeypatch.setitem(METHODS, "ml", replace(METHODS["ml"], estimate=crash))
    report = CensoredReport(DATA, HEART, ["ml", "ols", "em"])
    assert report.failures == {"ml": "overflow"}
    assert report.main_fit.method == "em"
    assert "ml failed: overflow" in report.comparison().markup


def test_a_biased_or_unfinished_finding_carries_its_warning():
    assert "so it is biased" in CensoredReport(DATA, HEART, ["ols"]).finding().markup
    assert "without converging" in CensoredReport(DATA, HEART, ["em"], max_iter=2).finding().markup


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("log(Between(earliest, latest)) ~ sex", "the value between earliest and latest"),
        ("log2(latest) ~ earliest", "% higher for each increase of 10 in earliest"),
        ("log(latest) ~ 0 + sex", "where sex is male than where it is female"),
        ("log(latest) ~ 1", "The median of latest is"),
    ],
)
def test_the_finding_is_in_the_words_of_the_file(formula, words):
    report = CensoredReport(ROOT / "data" / "nephropathy.csv", formula, ["ml"], checks=False)
    assert words.lower() in repr(report.finding()).lower()


def test_the_window_estimators_run_on_many_rows_only_by_name(report, monkeypatch):
    monkeypatch.setattr("halfseen.report.censored._MOST_FOR_WINDOWS", 50)
    data = hs.simulate_censored(100, side="left")
    said = report(data, "y ~ x1", "censored", bootstrap=0).comparison().plain
    assert "slow on so many rows: scls, clad, wme and rc" in said
    assert "clad" in report(data, "y ~ x1", "censored", methods=["ml", "clad"], bootstrap=0).fits


def test_no_sentence_on_the_methods_is_said_twice(report):
    made = report(hs.simulate_censored(150, side="left"), "y ~ x1", "censored", bootstrap=20)
    sentences = [own for own in made.comparison().plain.split(". ") if len(own) > 40]
    sentences = [own for own in sentences if not own.startswith("The slopes")]  # half of a pair
    assert len(sentences) == len(set(sentences)) > 5


def test_a_sparing_bootstrap_gives_the_standard_errors_of_a_full_one():
    """With next to no censoring they are those of ml. From 60 resamples, their own error is 9%."""
    data = hs.simulate_censored(40_000, 0.01)
    family = CensoredReport.family
    plan = family.plan.checked("buckley-james", checks=False).sparing()
    fit = family.fit_design(family.design("y ~ x1", data, plan.options, None), plan)
    assert "60 resamples, 0 failed, each of 12.50% of the rows" in str(fit)
    exact = hs.censored_regression("y ~ x1", data, checks=False)
    assert fit.bse.tolist() == pytest.approx(exact.bse.tolist(), rel=0.3)
