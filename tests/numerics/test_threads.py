import ctypes.util
import sys

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import halfseen as hs
from halfseen.numerics.threads import one_thread, one_thread_for_any_code


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_the_users_setting_returns_after_overlapping_and_failed_fits():
    with threadpool_limits(2):
        own = threads()
        first, second = one_thread(), one_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() <= {1}
        second.__exit__(None, None, None)
        with pytest.raises(hs.EstimationError):
            hs.censored_regression("Limits(y, lower=9) ~ 1", {"y": np.arange(5)})
        assert threads() == own


@pytest.mark.skipif(not ctypes.util.find_library("gomp"), reason="needs GNU OpenMP")
def test_a_pool_that_came_with_a_later_import_is_limited_too(monkeypatch):
    with one_thread_for_any_code():
        pass
    openmp = ctypes.CDLL(ctypes.util.find_library("gomp"))
    monkeypatch.setitem(sys.modules, "a_module_that_uses_openmp", sys)
    with threadpool_limits(2):
        with one_thread_for_any_code():
            assert openmp.omp_get_max_threads() == 1
        assert openmp.omp_get_max_threads() == 2
