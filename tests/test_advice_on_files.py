"""Advice about a file, followed as printed in Python and as flags, gives the right cells."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import halfseen as hs
from advice import calls_in, flags_in, options_in, told
from support import texts

NAME, MEASURED = "Pb (µg/L)", ["1.5", "2.25", "0.75", "3.5", "1.25", "4.5", "0.9"]
FORMULA = f"`{NAME}` ~ depth"


@pytest.fixture
def sheet(tmp_path):
    def write(*cells, name="lab.csv"):
        column = [*cells, *MEASURED]
        table = pd.DataFrame({"depth": np.arange(len(column)) % 4, NAME: column})
        table.to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return write


def slope(run, path, *flags):
    status, out, err = run(
        "fit", "censored", path, "--formula", FORMULA, "--json", "--no-checks", *flags
    )
    assert (status, err) == (0, "")
    return json.loads(out)["params"]["depth"]


# The cell, what it stands for, the options to take from the message, and which of their values.
CELLS = [
    ("ND", "<0.5", ["limits"], 0),
    ("TND", "<0.5", ["limits"], 0),
    ("*Non-detect", "<0.5", ["limits"], 0),
    ("trace", "<0.5", ["below", "limits"], 0),
    ("didn't show", "<0.5", ["below", "limits"], 0),
    ("Undetermined", ">60", ["above", "limits"], 0),
    ("spilt", "", ["missing"], 0),
    ("0.5L", "<0.5", ["suffixes"], 0),
    ("60L", ">60", ["suffixes"], 1),
    ("0.5 K", "<0.5", ["suffixes"], 0),
    ("0.6 H", "0.6", ["suffixes"], 2),
    ("1.2.3", "", ["missing"], None),
]


@pytest.mark.parametrize(("cell", "meant", "names", "choice"), CELLS)
def test_a_cell_that_is_not_known(sheet, run, cell, meant, names, choice):
    path, plain = sheet(cell, cell), sheet(meant, meant, name="plain.csv")
    limit = float(meant[1:] or 0)
    message, (*_, err) = (
        told(hs.read_table, path),
        run("fit", "censored", path, "--formula", FORMULA),
    )
    assert message.startswith(f"{NAME}, rows 2 and 3")
    if choice is None:  # the option is named, and the cell is shown
        assert "missing=" in message
        options, flags = {"missing": [cell]}, ["--missing", cell]
    else:
        options = {name: options_in(message, name, LIMIT=limit)[choice] for name in names}
        flags = [part for name in names for part in flags_in(err, name, LIMIT=limit)[choice]]
    assert texts(hs.read_table(path, **options)[NAME]) == texts(hs.read_table(plain)[NAME])
    assert slope(run, path, *flags) == slope(run, plain)


@pytest.mark.parametrize("word", ["TND", "trace", "Undetermined", "<20 copies", "neg"])
def test_no_word_is_sent_to_missing_before_its_side_is_asked(sheet, word):
    message = told(hs.read_table, sheet(word))
    assert "missing=" not in message.partition("limits=")[0]


def test_not_detected_among_cycle_counts(sheet, run):
    path, plain = sheet("ND", "ND"), sheet(">40", ">40", name="plain.csv")
    message = told(hs.read_table, path, limits={NAME: 40})
    for side, meant in (("above", ">40"), ("below", "<40")):
        (words,) = options_in(message, side)
        assert str(hs.read_table(path, limits={NAME: 40}, **{side: words})[NAME][0]) == meant
    limit = ["--limits", f"{NAME}=40"]
    *_, err = run("fit", "censored", path, "--formula", FORMULA, *limit)
    assert slope(run, path, *limit, *flags_in(err, "above")[0]) == slope(run, plain)


@pytest.mark.parametrize("cell", ["ND (40)", "40 U"])
def test_a_word_with_its_limit_among_cycle_counts(sheet, cell):
    message = told(hs.read_table, path := sheet(cell))
    options = {name: options_in(message, name, LIMIT=40)[0] for name in ("above", "limits")}
    assert str(hs.read_table(path, **options)[NAME][0]) == ">40"


@pytest.mark.parametrize(("no", "yes"), [("TRUE", "FALSE"), ("0", "1"), ("N", "Y")])
def test_blanks_beside_a_flag_of_yes_and_no(sheet, run, no, yes):
    table = pd.read_csv(path := sheet("", ""))
    table.assign(detect_flag=[no] * 2 + [yes] * 7).to_csv(path, index=False)
    expected = slope(run, sheet("<0.5", "<0.5", name="plain.csv"))
    *_, err = run("fit", "censored", path, "--formula", FORMULA)
    for message in (told(hs.censored_regression, FORMULA, hs.read_table(path)), err):
        formula = calls_in(message, "Below")[0].replace("LIMIT", "0.5") + " ~ depth"
        assert hs.censored_regression(formula, hs.read_table(path)).params["depth"] == expected


def test_words_on_both_sides(sheet, run):
    path, plain = sheet("ND", "TNTC"), sheet("<0.5", ">60", name="plain.csv")
    (limits,) = options_in(
        told(hs.read_table, path, limits={NAME: 0.5}), "limits", LOW=0.5, HIGH=60
    )
    assert texts(hs.read_table(path, limits=limits)[NAME])[:2] == ["<0.5", ">60"]
    *_, err = run("fit", "censored", path, "--formula", FORMULA, "--limits", f"{NAME}=0.5")
    assert slope(run, path, *flags_in(err, "limits", LOW=0.5, HIGH=60)[0]) == slope(run, plain)


def test_a_limit_for_a_column_of_plain_numbers(sheet):
    path = sheet("0.5", "0.5")
    (call,) = calls_in(told(hs.read_table, path, limits={NAME: 0.5}), "Limits")
    found = hs.censored_regression(f"{call.replace('LIMIT', '0.5')} ~ depth", hs.read_table(path))
    expected = hs.censored_regression(FORMULA, hs.read_table(sheet("<0.5", "<0.5")))
    assert found.params.equals(expected.params)


def test_non_reactive_among_titres(tmp_path):
    (path := tmp_path / "a.csv").write_text("k,rpr\n1,NR\n2,1:2\n3,1:8\n4,1:64\n")
    message = told(hs.read_table, path)
    options = {name: options_in(message, name, LIMIT=1)[0] for name in ("below", "limits")}
    assert texts(hs.read_table(path, **options)["rpr"]) == ["<1", "2", "8", "64"]
    assert hs.read_table(path, missing=options_in(message, "missing")[0])["rpr"].count() == 3


def test_labels_among_numbers(sheet):
    path = sheet("north")
    (names,) = options_in(told(hs.read_table, path), "text")
    assert hs.read_table(path, text=names)[NAME].tolist() == ["north", *MEASURED]


def test_a_mark_that_could_be_either(tmp_path, run):
    (path := tmp_path / "a.csv").write_text(f"depth;{NAME}\n1;1,250\n2;2,500\n3;3,750\n4;4,000\n")
    point, comma = options_in(told(hs.read_table, path), "decimal")
    assert [hs.read_table(path, decimal=mark)[NAME][0] for mark in (point, comma)] == [1250, 1.25]
    *_, err = run("fit", "censored", path, "--formula", FORMULA)
    slopes = [slope(run, path, *flags) for flags in flags_in(err, "decimal")]
    assert slopes == pytest.approx([950, 0.95])


def test_day_or_month_first(tmp_path):
    (path := tmp_path / "a.csv").write_text("day,y\n03/04/2011,1\n05/06/2011,3\n07/08/2012,2\n")
    message = told(hs.censored_regression, "y ~ years(day)", hs.read_table(path))
    first = [hs.read_table(path, dayfirst=x)["day"][0] for x in options_in(message, "dayfirst")]
    assert first == [pd.Timestamp("2011-04-03"), pd.Timestamp("2011-03-04")]


def test_serial_dates_in_a_trend(tmp_path):
    (path := tmp_path / "a.csv").write_text("the day,y\n40000,1\n41461,5.5\n42922,9\n")
    formula = "y ~ years(`the day`)"
    (dates,) = options_in(told(hs.censored_regression, formula, hs.read_table(path)), "dates")
    found = hs.censored_regression(formula, hs.read_table(path, dates=dates))
    assert found.params.iloc[1] == pytest.approx(1)


def test_a_labelled_code_among_measurements(tmp_path):
    ages = pd.DataFrame({"age": [*range(20, 60), 99]})
    ages.to_stata(
        path := tmp_path / "a.dta", write_index=False, value_labels={"age": {99: "refused"}}
    )
    message = told(hs.read_table, path)
    assert hs.read_table(path, missing=options_in(message, "missing")[0])["age"].max() == 59
    top = {name: options_in(message, name, LIMIT=60)[0] for name in ("above", "limits")}
    assert str(hs.read_table(path, **top)["age"].iloc[-1]) == ">60"
    assert hs.read_table(path, text=options_in(message, "text")[0])["age"].iloc[-1] == "refused"


def test_an_archive_of_several_files(sheet, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        archive.write(sheet("<0.5"), "export/results.csv")
        archive.writestr("readme.txt", "Results of 2011")
    message = told(hs.read_table, path)
    assert "export/results.csv and readme.txt. Name the one to read with sheet=" in message
    assert str(hs.read_table(path, sheet="export/results.csv")[NAME][0]) == "<0.5"


UNMATCHED = [
    ({"missing": ["-999"]}, 'missing=["-999"] matched no cell'),
    ({"keep": ["NA"]}, 'keep=["NA"] matched no cell'),
    ({"suffixes": {"L": "<"}}, "suffixes= matched no cell"),
    ({"limits": {NAME: 0.5}}, f"limits= matched no cell of {NAME}"),
    ({"dayfirst": True}, "dayfirst= matched no cell"),
]


@pytest.mark.parametrize(("options", "said"), UNMATCHED)
def test_an_option_that_matched_nothing_says_so(sheet, options, said):
    assert said in told(hs.read_table, sheet("<0.5"), **options)


def test_a_misspelt_word_gets_the_nearest(sheet):
    message = told(hs.read_table, sheet("ND"), limits={NAME: 0.5}, below=["NDD"])
    assert message.endswith('matched no cell of a column that limits= names. Did you mean "ND"?')
