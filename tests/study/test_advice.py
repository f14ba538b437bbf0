"""The rules of the advice, on estimates whose accuracy and coverage are known."""

import numpy as np
import pytest

from halfseen.study.advice import Advice
from halfseen.study.evidence import Evidence

HONEST = {"spread": 1.0}


def estimates(rng, shared, spread, bias=0.0, claims=1.0, fails=0.0):
    """Any two methods correlate by 0.9. One that `claims` 1 has the right standard error."""
    estimate = bias + spread * (0.9**0.5 * shared + 0.1**0.5 * rng.standard_normal(len(shared)))
    error = np.full(len(shared), claims * spread)
    values = np.column_stack([estimate, error, estimate - 1.96 * error, estimate + 1.96 * error])
    values[rng.random(len(shared)) < fails] = np.nan
    return values[:, None]


def advice_on(mine, other, skewed=None, samples=1000, seed=0, **known):
    rng, values = np.random.default_rng(seed), {}
    for law, own in (("normal", mine), ("skewed", skewed or mine)):
        shared = rng.standard_normal(samples)
        values[law, "mine"] = estimates(rng, shared, **own)
        values[law, "other"] = estimates(rng, shared, **other)
    evidence = Evidence({"normal": {"x": 0.0}, "skewed": {"x": 0.0}}, "normal", values)
    return Advice(evidence, "mine", ["other"], **known)


@pytest.mark.parametrize(
    ("mine", "other", "better", "preferred", "words"),
    [
        (HONEST, {"spread": 0.975}, None, None, "Keep mine."),
        (HONEST, {"spread": 0.8}, "other", "other", "lower than that of mine"),
        (HONEST, {"spread": 1.3}, None, "mine", "Keep mine."),
        (HONEST, {"spread": 0.7, "claims": 0.5}, None, "mine", "lower, but it had 95% intervals"),
        (HONEST, {"spread": 0.7, "fails": 0.4}, None, "mine", "lower, but it failed in"),
        ({"spread": 1, "claims": 0.4}, {"spread": 1.4}, "other", "other", "The price is"),
        ({"spread": 1, "bias": 1.5}, HONEST, "other", "other", "held the truth only"),
        ({"spread": 1, "fails": 0.3}, {"spread": 1.4}, "other", "other", "mine failed in"),
        ({"spread": 1, "claims": 0.4}, {"spread": 1, "fails": 1}, None, None, "with caution"),
        # A coverage of 85% is worth a change, but not one that loses so much accuracy.
        ({"spread": 1, "claims": 0.735}, HONEST, "other", "other", "held the truth only"),
        ({"spread": 1, "claims": 0.735}, {"spread": 1.6}, None, None, "with caution"),
    ],
)
def test_the_verdict(mine, other, better, preferred, words):
    advice = advice_on(mine, other)
    assert (advice.better, advice.preferred) == (better, preferred)
    assert words in advice.verdict
    assert "nan" not in advice.verdict + advice.caveat + advice.warning(["other"])


@pytest.mark.parametrize(("known", "words"), [(True, "show no sign"), (False, "cannot rule")])
def test_a_fault_under_another_law_is_only_a_caveat(known, words):
    advice = advice_on(HONEST, HONEST, {"spread": 1, "bias": 3}, law_is_known=known)
    assert advice.better is None
    assert advice.verdict.startswith("Keep mine.")
    assert advice.caveat.startswith("A caveat: with skewed errors, mine had")
    assert words in advice.caveat
    assert not advice_on(HONEST, HONEST).caveat


def test_a_method_known_to_be_biased_is_never_kept():
    assert advice_on({"spread": 0.5}, HONEST, is_biased=True).better == "other"


@pytest.mark.parametrize("samples", [20, 200])
@pytest.mark.parametrize(("spread", "rate"), [(1.0, 0.01), (0.9, 0.05)])
def test_a_change_is_advised_no_more_often_than_chance(samples, spread, rate):
    """For an equal method, and for one whose lead is just the 10% that it must be shown to pass."""
    found = [advice_on(HONEST, {"spread": spread}, None, samples, seed) for seed in range(300)]
    share = np.mean([advice.better is not None for advice in found])
    assert share < rate + 3 * np.sqrt(rate * (1 - rate) / 300)


def test_the_monte_carlo_error_of_a_lead():
    leads = [advice_on(HONEST, {"spread": 0.8}, None, 100, s).leads["other"] for s in range(300)]
    logs, errors, _ = np.transpose(leads)
    assert logs.mean() == pytest.approx(np.log(0.8), abs=3 * logs.std() / np.sqrt(300))
    assert errors.mean() == pytest.approx(logs.std(), rel=3 / np.sqrt(600))
