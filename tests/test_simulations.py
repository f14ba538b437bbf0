"""The book's stored simulations, and proof that their replay and their verdicts can fail."""

import shutil

import numpy as np
import pandas as pd
import pytest

import chapter_results as results
from support import ROOT

FOLDER = ROOT / "notebooks"


@pytest.fixture
def copied(tmp_path, monkeypatch):
    for path in results.FOLDER.glob("towns*"):
        shutil.copy(path, tmp_path)
    monkeypatch.setattr(results, "FOLDER", tmp_path)
    return tmp_path


def test_every_design_is_stored_at_full_size_and_read_by_a_chapter():
    chapters = "".join(path.read_text("utf-8") for path in FOLDER.glob("*.ipynb"))
    assert len(list(results.FOLDER.iterdir())) == 2 * len(results.DESIGNS)
    for name, design in results.DESIGNS.items():
        assert set(pd.read_csv(results.FOLDER / f"{name}.csv")["replicates"]) == {design.replicates}
        assert design.replicates >= (250 if design.seed == 9 else 1000)
        assert f'\\"{name}\\"' in chapters


@pytest.mark.parametrize("column", ["estimate", "std_error"])
def test_a_changed_fit_fails_the_replay(copied, column):
    stored = pd.read_csv(copied / "towns-replay.csv")
    stored.loc[4, column] *= 1.001
    stored.to_csv(copied / "towns-replay.csv", index=False)
    with pytest.raises(AssertionError, match="make simulations"):
        results.load("towns")


@pytest.mark.slow
def test_one_simulation_is_stored_again_as_it_was(copied):
    results.store("towns")
    for name in ("towns.csv", "towns-replay.csv"):
        fresh, stored = (pd.read_csv(folder / name) for folder in (copied, FOLDER / "results"))
        pd.testing.assert_frame_equal(fresh, stored, rtol=1e-3)


def test_a_verdict_needs_two_errors_in_every_row():
    found = results.Measured(np.array([1.0, 2.0]), np.array([0.3, 0.4]))
    assert [found.above(bound) for bound in (0.39, 0.41)] == [True, False]
    assert [found.below(bound) for bound in (2.81, 2.79)] == [True, False]
    other = results.Measured(np.array([2.0, 4.0]), np.array([0.4, 0.3]))
    assert (other - found).error == pytest.approx([0.5, 0.5])
    assert (found / other).error == pytest.approx(
        [0.5 * np.hypot(0.3, 0.2), 0.5 * np.hypot(0.2, 0.075)]
    )
    assert not results.Measured(np.array([np.nan]), np.array([0.1])).between(-9, 9)


def test_a_verdict_on_no_rows_is_refused():
    with pytest.raises(KeyError, match="share"):
        results.Results(pd.read_csv(results.FOLDER / "censored.csv"))("bias", "ols", share=0.2)
