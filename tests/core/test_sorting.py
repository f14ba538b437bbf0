import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from halfseen.core.sorting import sort_again


@given(
    rows=st.integers(1, 3000),
    shape=st.sampled_from(["normal", "cauchy", "tied", "constant", "outlier"]),
    seed=st.integers(0, 999),
)
def test_equals_numpy_from_any_earlier_order(rows, shape, seed):
    rng = np.random.default_rng(seed)
    keys = {
        "normal": rng.standard_normal(rows),
        "cauchy": rng.standard_cauchy(rows),
        "tied": rng.integers(3, size=rows) * 1.0,
        "constant": np.ones(rows),
        "outlier": np.append(rng.standard_normal(rows - 1), 1e12),
    }[shape]
    ranked, order = np.empty(rows), rng.permutation(rows)
    sort_again(keys, ranked, order, np.empty(3 * rows + 1, np.intp))
    np.testing.assert_array_equal(ranked, np.sort(keys))
    np.testing.assert_array_equal(keys[order], ranked)
    assert len(set(order)) == rows


def test_keys_that_are_not_finite_cannot_write_out_of_bounds():
    keys, order = np.array([1, np.nan, -np.inf, 2, np.inf]), np.arange(5)
    sort_again(keys, np.empty(5), order, np.empty(16, np.intp))
    assert sorted(order) == [0, 1, 2, 3, 4]
