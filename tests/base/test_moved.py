"""What users kept from a release names modules that have moved since."""

import pickle
import subprocess
import sys

import pytest

import halfseen as hs
from halfseen.report.censored import CensoredReport
from support import ROOT


@pytest.mark.slow
def test_a_pickled_table_opens_where_halfseen_was_never_imported():
    code = "import pandas, sys; print(*pandas.read_pickle(sys.argv[1])['lead'])"
    path = ROOT / "tests" / "stored" / "table-v1.pickle"
    shown = subprocess.check_output([sys.executable, "-c", code, path], text=True)
    assert shown.startswith("<0.5 1.25 [3, 7] >60")


def test_a_pickled_value():
    stored = b"chalfseen.core.value\nCensoredValue\n(F3\nF7\ntR."
    assert pickle.loads(stored) == hs.Between([3], [7])[0]


def test_the_imports_of_a_readers_copy_of_the_chapters():
    from halfseen.core.column import bounds_of
    from halfseen.core.figures import method_colour
    from halfseen.covariates import thesis as liu
    from halfseen.missing import thesis

    assert bounds_of(hs.Between([3], [7])).upper == 7
    assert method_colour("ml").startswith("#")
    assert liu.COEFFICIENTS["x1"] == 3
    assert thesis.thesis_truth(slope=2)["x"] == 2


def test_the_call_in_the_notebook_of_a_stored_report():
    own = {"errors": "normal", "tail": "efron", "window": None, "bootstrap": 500, "seed": 0}
    own |= {"tolerance": None, "max_iter": None, "missing": [], "text": [], "reading": {}}
    own |= {"group": [], "replicates": None, "workers": None}
    report = CensoredReport(ROOT / "data" / "ammonium.csv", "log(ammonium) ~ week", ["ml"], **own)
    assert report.main_fit.params["week"] == pytest.approx(0.0037, abs=5e-5)
