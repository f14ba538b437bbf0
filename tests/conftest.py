import matplotlib.pyplot as plt
import pytest

import halfseen as hs

plt.switch_backend("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture
def heart():
    return hs.load("stanford_heart")
