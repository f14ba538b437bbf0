import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from halfseen.numerics.arrays import by_content
from halfseen.numerics.sorting import scratch, sort_again


@given(
    rows=st.integers(1, 3000),
    shape=st.sampled_from(["normal", "cauchy", "tied", "constant", "outlier"]),
    earlier=st.sampled_from(["shuffled", "nearly sorted", "rotated"]),
    seed=st.integers(0, 999),
)
def test_equals_numpy_from_any_earlier_order(rows, shape, earlier, seed):
    rng = np.random.default_rng(seed)
    keys = {
        "normal": rng.standard_normal(rows),
        "cauchy": rng.standard_cauchy(rows),
        "tied": rng.integers(3, size=rows) * 1.0,
        "constant": np.ones(rows),
        "outlier": np.append(rng.standard_normal(rows - 1), 1e12),
    }[shape]
    ranked, (order, work) = np.empty(rows), scratch(rows)
    order[:] = {
        "shuffled": rng.permutation(rows),
        "nearly sorted": np.argsort(keys + 0.1 / rows * rng.standard_normal(rows)),
        "rotated": np.roll(np.argsort(keys), rows // 2),  # one fall, but too far for insertion
    }[earlier]
    sort_again(keys, ranked, order, work)
    np.testing.assert_array_equal(ranked, np.sort(keys))
    np.testing.assert_array_equal(keys[order], ranked)
    assert len(set(order)) == rows


@given(st.lists(st.tuples(*[st.sampled_from([0, 1, 2.5, np.nan, -np.inf])] * 3), min_size=1))
def test_rows_by_content_are_in_numpys_order(rows):
    keys = np.array(rows, float).T
    np.testing.assert_array_equal(by_content(keys), np.lexsort(keys))


def test_keys_that_are_not_finite_cannot_write_out_of_bounds():
    keys, (order, work) = np.array([1, np.nan, -np.inf, 2, np.inf]), scratch(5)
    sort_again(keys, np.empty(5), order, work)
    assert sorted(order) == [0, 1, 2, 3, 4]
