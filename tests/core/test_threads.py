import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import halfseen as hs
from halfseen.core.threads import one_thread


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
