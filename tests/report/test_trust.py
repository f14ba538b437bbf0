"""The section of a report that ranks the methods."""

import pickle

import numpy as np
import pytest

import designs
import halfseen as hs
from halfseen.report.trust import MOST_ROWS, TrustSection
from halfseen.study.contest import Contest
from halfseen.study.rounds import Rounds
from support import HEART

OPTIONS = {"replicates": None, "workers": None, "seed": 0, "bootstrap": 200}


def section(fit, **options):
    return TrustSection(fit, OPTIONS | options)


@pytest.fixture(scope="module")
def heart_fit():
    return hs.censored_regression(HEART, hs.load("stanford_heart"))


def test_a_slight_lead_is_not_advised(heart_fit):
    own = section(heart_fit)
    own.start()
    assert own.better is None
    assert "a mean that needs the square of age" in own.text().plain
    assert own.figure().axes[1].get_xlim() == (0, 1)


def test_following_the_advice_gives_the_truth():
    data = designs.two_spreads(np.random.default_rng(0), 1000)
    data["g"] = data["g"].map({0: "a", 1: "b"})
    fit = hs.censored_regression("y ~ g", data)
    own = section(fit)
    assert own.better[:2] == ("ml (spread by g)", {"spread": "g"})
    assert "for g = b" in own.better.sentence
    assert "a spread that changes with g" in own.text().plain
    assert "[T." not in own.text().markup
    advised = hs.censored_regression("y ~ g", data, **own.better.options)
    assert fit.pvalues["g[T.b]"] < 0.05 < advised.pvalues["g[T.b]"]  # the means are equal


def test_a_biased_method_gives_way():
    fit = hs.censored_regression("y ~ x1", hs.simulate_censored(200, 0.5), "ols")
    assert section(fit).better.options == {"methods": ["ml"]}


def test_replicates_are_exact_and_the_result_can_be_handed_over(heart_fit):
    first, second = section(heart_fit, replicates=23), section(None)
    assert {row.samples for row in first.ranked().standings} == {23}
    second.adopt(pickle.loads(pickle.dumps(first.ranked())))
    assert second.text() == first.text()


def test_rounds_draw_the_samples_of_a_full_study(heart_fit):
    contest = Contest.of(heart_fit, 0)
    found = Rounds(contest, 3, 1).until_settled().evidence
    drawn = found.values[found.law, "buckley-james"][:, :, 0]
    whole = contest.study().run(30, 3).estimates
    whole = whole.query("errors == 'like yours' and method == 'buckley-james'")
    np.testing.assert_array_equal(drawn[:30].ravel(), whole["estimate"])


@pytest.mark.slow
def test_workers_change_nothing(heart_fit):
    alone, spread = (section(heart_fit, workers=count) for count in (1, 2))
    spread.start()
    assert alone.text() == spread.text()


def test_a_large_file_is_ranked_on_a_part_of_its_rows():
    data = designs.line(np.random.default_rng(0), 20_000, share=0.2)
    fit = hs.censored_regression("y ~ x0", data, spread="x0")
    sample = Contest.of(fit, 0, MOST_ROWS).trial.simulate(np.random.default_rng(0), "normal")
    assert len(sample.y) == pytest.approx(MOST_ROWS, rel=0.1)
    assert "smaller than your data" in section(fit, replicates=20).text().plain


def test_sections_with_nothing_to_show(heart_fit):
    smooth = hs.smoothing_spline("accel ~ times", hs.load("motorcycle"))
    whole = hs.missing_regression("accel ~ times", hs.load("motorcycle"))
    for own, words in (
        (section(heart_fit, replicates=0), "skipped"),
        (section(smooth), "could not be ranked"),
        (section(whole), "every method gives the same fit"),
    ):
        assert words in own.text().plain
        assert own.better is None
        assert own.figure() is None
