"""The shortcuts in a chain's draws, each against the plain way."""

import numpy as np
import pytest
from scipy import stats

import halfseen as hs
from halfseen.engines.chain.draws import Posterior, run_sums
from halfseen.numerics import truncated_normal


@pytest.mark.parametrize("lengths", [[1, 1, 1], [2, 2, 2], [2, 1, 3], [2, 2, 5], [9, 9], [4]])
def test_run_sums(lengths):
    values = np.random.default_rng(0).normal(size=(3, sum(lengths)))
    starts = np.cumsum([0, *lengths[:-1]])
    expected = [part.sum(axis=1) for part in np.split(values, starts[1:], axis=1)]
    assert run_sums(values, starts) == pytest.approx(np.transpose(expected))


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ([-np.inf, -np.inf], [np.inf, np.inf]),
        ([-np.inf, 1.0], [-0.5, np.inf]),
        ([-np.inf, 0.5], [np.inf, 2.0]),
    ],
)
def test_quantiles_with_open_ends(a, b):
    p = np.array([0.2, 0.9])
    value, log_mass = truncated_normal.quantile(np.array(a), np.array(b), p)
    assert value == pytest.approx(stats.truncnorm.ppf(p, a, b))
    assert np.exp(log_mass) == pytest.approx(stats.norm.cdf(b) - stats.norm.cdf(a))


def test_a_pick_is_the_quantile_of_its_rows_weights(monkeypatch):
    picked, sizes = Posterior.picked, set()

    def compared(found, uniform, weight=None):
        v, codes = picked(found, uniform, weight)
        weight = found.weight if weight is None else weight
        for row in range(0, len(uniform), 50):
            (entries,) = (found.place == row).nonzero()
            running = weight[:, entries].T.cumsum()
            entry, draw = divmod(running.searchsorted(uniform[row] * running[-1]), len(weight))
            assert (v[:, row] == found.at.v[:, draw, entries[entry]]).all()
            assert (codes[:, row] == found.at.codes[:, entries[entry]]).all()
            sizes.add(len(entries) > 1)
        return v, codes

    monkeypatch.setattr(Posterior, "picked", compared)
    hs.impute(hs.load("nhanes_metals"), 2)
    hs.regression("wind ~ ozone", hs.load("airquality"))
    hs.impute(hs.load("airquality")[["solar", "wind"]], 2)
    assert sizes == {True, False}
