import json
import shutil

import numpy as np
import pandas as pd
import pytest

import halfseen as hs
import toy_study as toy
from support import ROOT

VERSION_1 = ROOT / "tests" / "stored" / "study-v1"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def store(tmp_path):
    toy.study().run(10, store=tmp_path / "store", chunk=4)
    return tmp_path / "store"


@pytest.mark.slow
def test_more_replicates_extend_a_run_and_fewer_read_part_of_it(store):
    calls, before = [], contents(store)

    def counted(rng, n, share):
        calls.append(n)
        return toy.simulate(rng, n, share)

    for replicates in (13, 6):
        stored = toy.study(simulate=counted).run(replicates, store=store).estimates
        pd.testing.assert_frame_equal(
            stored, toy.study().run(replicates).estimates, check_exact=True
        )
    assert len(calls) == 2 * (3 + 2 + 2)  # the new replicates, and two replayed by each call
    assert before.items() < contents(store).items()


@pytest.mark.parametrize(
    ("changes", "seed", "reason"),
    [
        ({}, 1, "its seed is 0, not 1"),
        ({"methods": {"ml": toy.ml}}, 0, "its methods are ml and bj, not ml"),
        ({"grid": {"n": [6, 50], "share": [0.6]}}, 0, r"its grid is .*\[6, 40\].*\[6, 50\]"),
        ({"truth": {"x1": 2.5}}, 0, "its truth is"),
        ({"methods": {"ml": toy.ml, "bj": toy.ml}}, 0, "bj now gives other results"),
        ({"simulate": lambda rng, n, share: toy.simulate(rng, n + 1, share)}, 0, "simulate or"),
    ],
)
def test_a_different_study_is_refused_with_the_reason(store, changes, seed, reason):
    before = contents(store)
    with pytest.raises(hs.DataError, match=f"holds a different study: .*{reason}"):
        toy.study(**changes).run(12, seed=seed, store=store)
    assert contents(store) == before


def test_the_order_of_methods_does_not_matter(store):
    study = toy.study(methods={"bj": toy.bj, "ml": toy.ml})
    pd.testing.assert_frame_equal(study.run(10, store=store).estimates, study.run(10).estimates)


@pytest.mark.parametrize("kept", [0, 50, 200, -3])
def test_a_damaged_chunk_is_named_and_can_be_made_again(store, kept):
    expected = hs.read_study(store).estimates
    path = store / "chunks" / "1-4-8.csv"
    path.write_bytes(path.read_bytes()[:kept])
    (store / "chunks" / ".draft.part").write_text("left by a killed run")
    with pytest.raises(hs.DataError, match=r"1-4-8\.csv is damaged"):
        toy.study().run(10, store=store)
    path.unlink()
    pd.testing.assert_frame_equal(toy.study().run(10, store=store).estimates, expected)


def test_a_store_with_no_finished_chunk_is_empty(store):
    shutil.rmtree(store / "chunks")
    result = hs.read_study(store)
    assert result.estimates.empty
    assert result.performance()["replicates"].sum() == 0


def test_folders_that_are_not_our_stores(store, tmp_path):
    for wrong in (tmp_path, store / "study.json"):
        with pytest.raises(hs.DataError, match="not a study store"):
            toy.study().run(2, store=wrong)
    about = json.loads((store / "study.json").read_text())
    (store / "study.json").write_text(json.dumps(about | {"version": 2}))
    with pytest.raises(hs.DataError, match="later halfseen"):
        hs.read_study(store)
    (store / "study.json").write_text("[]")
    with pytest.raises(hs.DataError, match="cannot be read"):
        hs.read_study(store)


def test_a_version_1_store_opens_whole_and_resumes(tmp_path, capsys):
    """The stored files are frozen. If this fails, the release needs a migration."""
    plain = pd.concat(map(pd.read_csv, sorted(VERSION_1.glob("chunks/*.csv"))), ignore_index=True)
    opened = hs.read_study(VERSION_1).estimates
    assert opened["failure"].count() == plain["failure"].count() > 0
    columns = ["replicate", "estimate", "std_error", "lower", "upper"]
    np.testing.assert_allclose(opened[columns], plain[columns])

    store = shutil.copytree(VERSION_1, tmp_path / "store")
    resumed = toy.study(methods={"ml": toy.ml}).run(12, seed=1, store=store).estimates
    assert len(resumed) == 24
    # Its intervals were Wald's, and the new rows must not mix another kind in with them.
    np.testing.assert_allclose(resumed.eval("upper - estimate"), 1.959964 * resumed["std_error"])
    assert "large-sample intervals for ml" in capsys.readouterr().err
