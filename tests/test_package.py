"""The wheel, used away from the checkout, and its pages in a browser with no network."""

import doctest
import html
import json
import os
import re
import subprocess
import sys
import zipfile

import pytest

from halfseen.book.lab import chapters_in
from halfseen.book.reference import api_page
from halfseen.families import FAMILIES
from support import ROOT, halfseen, in_browser


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(folder / "site")
    return folder


def installed(home, *arguments):
    done = halfseen(*arguments, cwd=home, PYTHONPATH=str(home / "site"))
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def book(home):
    return (home / installed(home, "book", "-o", "book").stdout.strip()).parent


@pytest.mark.slow
def test_the_wheel_holds_what_it_needs_and_no_more(home):
    names = zipfile.ZipFile(next(home.glob("*.whl"))).namelist()
    wanted = ["py.typed", "LICENSE", "data/SOURCES.md", "liu_tables.csv", "chapter_figures.py"]
    wanted += ["slider.js", "results/arma.csv", "thesis.sty"]
    for name in [*wanted, *(f"bundled/reports/{kind}.ipynb" for kind in [*FAMILIES, "study"])]:
        assert any(found.endswith(name) for found in names), name
    assert not [name for name in names if re.search("__pycache__|checkpoints|/out/", name)]


@pytest.mark.slow
def test_a_report_from_the_wheel(home, tmp_path):
    done = installed(home, "report", "--method", "buckley-james", "--replicates", 0)
    assert len(re.findall("^halfseen: compiling for a first run", done.stderr, re.M)) == 1
    page = in_browser((home / done.stdout.strip()).as_uri(), tmp_path)
    assert len(re.findall(r'<img alt="[^"]{30,}" src="data:image/png', page)) == 3
    assert "site/halfseen/bundled" in (home / done.stdout.strip()).with_suffix(".ipynb").read_text()


@pytest.mark.slow
def test_every_example_and_a_study_from_the_wheel(home):
    code = (
        "from halfseen.report.kinds import *\n"
        "for kind in FAMILIES: print((given := complete(kind, None, {}))['file'])"
        "; checked_report(kind, given)"
    )
    settings = os.environ | {"PYTHONPATH": str(home / "site")}
    found = subprocess.check_output([sys.executable, "-c", code], cwd=home, env=settings, text=True)
    assert found.count(str(home / "site")) == len(FAMILIES)
    done = installed(home, "study", "mcem", "--replicates", 2, "--method", "schisterman")
    assert "Over 3 scenarios of 2 replicates" in done.stdout


@pytest.mark.slow
def test_a_chapter_has_mathematics_and_described_figures(book, tmp_path):
    page = in_browser((book / "notebooks" / "04_semiparametric_regression.html").as_uri(), tmp_path)
    assert page.count("<mjx-container") > 50
    assert "<mjx-merror" not in page
    figures = re.findall(r'<img alt="[^"]{30,}" src="\.\./(_images/[^"]+)"', page)
    assert len(figures) == 9  # and one more is a slider
    assert all((book / figure).exists() for figure in figures)
    assert "api.html#api-single-index" in page


@pytest.mark.slow
def test_every_equation_of_the_book_is_typeset_and_fits_its_page(book, tmp_path):
    """The chapters are put on one page, which a browser opens far sooner than a page each."""
    pages = [path.read_text("utf-8") for path in sorted(book.glob("notebooks/[01]*.html"))]
    articles = [re.search("<article.*</article>", page, re.DOTALL)[0] for page in pages]
    measure = """<script>setTimeout(() => {
        const wide = [...document.querySelectorAll("div.math")].filter(box =>
            [...box.querySelectorAll("mjx-mtd, mjx-math > *")].some(part =>
                part.getBoundingClientRect().width > box.clientWidth + 1));
        document.title = `too wide: ${wide.length}`;
    }, 8000)</script>"""
    whole = book / "notebooks" / "whole.html"
    whole.write_text(pages[1].replace(articles[1], "".join(articles) + measure), "utf-8")
    page = in_browser(whole.as_uri(), tmp_path)
    assert page.count("<mjx-container") == "".join(articles).count('class="math ') > 500
    assert "<mjx-merror" not in page
    assert "<title>too wide: 0</title>" in page
    assert not re.search(r'<img alt="(?![^"]{30})[^"]*" src="\.\./_images', page)


def with_script(page, script):
    """A copy of the page that runs `script` once loaded, and has the result as its title."""
    run = f"<script>setTimeout(() => document.title = JSON.stringify({script}), 3000)</script>"
    copy = page.with_name("scripted.htm")
    copy.write_text(page.read_text("utf-8").replace("</body>", f"{run}</body>"), "utf-8")
    return copy.as_uri()


def title_of(page):
    return json.loads(html.unescape(re.search("<title>(.*?)</title>", page)[1]))


@pytest.mark.slow
def test_a_slider_moves_with_no_kernel(book, tmp_path):
    move = """[0, 6].map(place => {
        const box = document.querySelector(".halfseen-slider"), input = box.querySelector("input");
        input.value = place;
        input.dispatchEvent(new Event("input"));
        const lines = [...box.querySelectorAll("[role=img] polyline")].map(({points}) =>
            (points[0].y - points[1].y) / (points[1].x - points[0].x));
        return [box.querySelector("strong").textContent, lines.map(slope => slope / lines[0])];
    })"""
    page = with_script(book / "notebooks" / "02_buckley_james.html", move)
    (first, before), (last, after) = title_of(in_browser(page, tmp_path))
    assert (first, last) == ("10% censored", "70% censored")
    # Beside the true line, least squares keeps the share of its slope that is not censored.
    assert [before[1], after[1]] == pytest.approx([0.9, 0.3], abs=0.1)
    assert [before[3], after[3]] == pytest.approx([1, 1], abs=0.15)


@pytest.mark.slow
def test_solutions_are_folded_and_no_table_is_cut_off(book, tmp_path):
    look = """[
        [...document.querySelectorAll(".solution")].map(s => [s.open, s.children.length > 1]),
        [...document.querySelectorAll("article table")].map(table =>
            table.scrollWidth - table.parentElement.clientWidth),
    ]"""
    page = with_script(book / "notebooks" / "09_monte_carlo_em.html", look)
    solutions, excess = title_of(in_browser(page, tmp_path, width=1300))
    assert solutions == [[False, True]] * 3
    assert len(excess) > 8
    assert max(excess) <= 1


@pytest.mark.slow
def test_on_a_phone_nothing_is_out_of_reach(book, tmp_path):
    look = """[
        document.documentElement.scrollWidth - innerWidth,
        [...document.querySelectorAll("div.math")].map(box => Math.min(
            ...[...box.querySelectorAll("mjx-c")].map(sign => sign.getBoundingClientRect().left)
        ) - box.getBoundingClientRect().left),
    ]"""
    page = with_script(book / "notebooks" / "03_em_and_tobit.html", look)
    excess, starts = title_of(in_browser(page, tmp_path, width=390))
    assert excess <= 0
    assert len(starts) > 20
    assert min(starts) > -1  # a wide equation scrolls, but only to the right


@pytest.mark.slow
def test_the_site_opens_on_the_title_page_and_gives_each_notebook(book):
    front = re.search("<article.*</article>", (book / "index.html").read_text("utf-8"), re.DOTALL)
    assert "Abstract" in front[0]
    archive = zipfile.ZipFile(book / "downloads" / "halfseen-chapters.zip")
    assert "halfseen-chapters/results/liu-replay.csv" in archive.namelist()
    for path in ROOT.glob("notebooks/*.ipynb"):
        page = (book / "notebooks" / f"{path.stem}.html").read_text("utf-8")
        assert f'href="../downloads/{path.name}"' in page
        assert (book / "downloads" / path.name).read_bytes() == path.read_bytes()


@pytest.mark.slow
def test_a_link_to_an_equation_or_a_figure_leads_to_it(book):
    pages = {path.name: path.read_text("utf-8") for path in book.glob("notebooks/*.html")}
    links = re.findall(r'href="(\w+\.html)#([EFT]\w+-[\d.]+)"', "".join(pages.values()))
    assert len(links) > 30
    assert [link for link in links if f'id="{link[1]}"' not in pages[link[0]]] == []


@pytest.mark.slow
def test_the_manual_links_to_the_api(book):
    assert 'href="../api.html#api-study"' in (book / "docs" / "studies.html").read_text("utf-8")
    assert not [page for page in book.rglob("*.html") if "](#api" in page.read_text("utf-8")]


@pytest.mark.slow
def test_the_api_examples_need_only_the_imports_that_their_page_names():
    page, names = api_page(), {}
    for line in re.search("The examples assume `(.*)` and `(.*)`", page).groups():
        exec(line, names)
    text = page.replace("\n```", "\n\n```")
    examples = doctest.DocTestParser().get_doctest(text, names, "api", None, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert failed == 0
    assert attempted > 50


@pytest.mark.slow
def test_search_works_offline(book, tmp_path):
    page = in_browser((book / "search.html").as_uri() + "?q=winsorised", tmp_path)
    assert re.search(r'class="search".*05_truncation_and_windows', page, re.DOTALL)


@pytest.mark.slow
def test_the_book_replaces_no_other_folder(home):
    done = halfseen("book", "-o", "site", cwd=home)
    assert (done.returncode, "is not a halfseen book" in done.stderr) == (2, True)


@pytest.mark.slow
def test_the_lab_works_on_a_copy_and_keeps_a_readers_changes(home):
    tour = home / "halfseen-chapters" / "00_tour.ipynb"
    assert re.match(r"4\.\d", installed(home, "lab", "--", "--version").stdout)
    assert (tour.parent / "results" / "towns.csv").exists()
    for page in [*tour.parent.glob("*.ipynb"), *tour.parent.rglob("*.md")]:
        for target in re.findall(r"\]\(([\w./-]+\.(?:md|ipynb|png))", page.read_text("utf-8")):
            found = (page.parent / target).resolve()  # JupyterLab opens nothing above its folder
            assert (found.exists(), tour.parent.resolve() in found.parents) == (True, True), target
    tour.write_text("mine")
    assert chapters_in(tour.parent) == tour.parent
    assert tour.read_text() == "mine"
    assert chapters_in(None) == ROOT / "notebooks"
