import numpy as np
import pandas as pd
import pytest
from scipy import stats

import halfseen as hs

LAWS = {
    "normal": stats.norm(),
    "laplace": stats.laplace(),
    "weibull": stats.weibull_min(1.5),
    "lognormal": stats.lognorm(0.75),
}


def hidden(data):
    return data["y"].array.lower < data["y"].array.upper


@pytest.mark.parametrize("errors", LAWS)
def test_errors_follow_their_law_at_mean_0_and_the_given_scale(errors):
    data = hs.simulate_censored(20_000, errors=errors, coefficients=[3, 2], scale=5)
    law, e = LAWS[errors], (data["latent"] - 3 - 2 * data["x1"]) / 5
    assert stats.kstest(law.mean() + law.std() * e, law.cdf).pvalue > 0.001


@pytest.mark.parametrize("errors", LAWS)
@pytest.mark.parametrize("censoring", ["type-1", "type-2", "random"])
@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize(("share", "coefficients"), [(0.1, [2, 1, -1]), (0.7, [-3])])
def test_the_share_is_met_and_every_interval_holds_its_value(
    errors, censoring, side, share, coefficients
):
    n = 50_000
    data = hs.simulate_censored(
        n, share, censoring=censoring, errors=errors, side=side, coefficients=coefficients
    )
    y = data["y"].array
    assert hidden(data).mean() == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / n))
    assert ((y.lower <= data["latent"]) & (data["latent"] <= y.upper)).all()
    assert np.isinf(y.upper if side == "right" else y.lower).sum() == hidden(data).sum()


def test_type_1_fixes_the_limit_and_type_2_the_count():
    def limits_and_counts(censoring):
        samples = [hs.simulate_censored(50, 0.4, censoring=censoring, seed=s) for s in range(9)]
        limits = {limit for d in samples for limit in d["y"].array.lower[hidden(d)]}
        return len(limits), {hidden(d).sum() for d in samples}

    limits, counts = limits_and_counts("type-1")
    assert limits == 1 < len(counts)
    assert limits_and_counts("type-2") == (9, {20})


def test_seeds_and_a_share_of_zero():
    by_generator = hs.simulate_censored(20, seed=np.random.default_rng(3))
    pd.testing.assert_frame_equal(by_generator, hs.simulate_censored(20, seed=3))
    assert not hidden(hs.simulate_censored(20, 0)).any()


@pytest.mark.parametrize(
    "options",
    [
        {"share": 30},
        {"n": 0},
        {"scale": 0},
        {"errors": "t"},
        {"censoring": 1},
        {"coefficients": []},
    ],
)
def test_bad_options(options):
    with pytest.raises(hs.DataError, match=next(iter(options))):
        hs.simulate_censored(**{"n": 10} | options)
