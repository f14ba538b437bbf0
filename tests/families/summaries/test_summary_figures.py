import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection, PathCollection

import halfseen as hs
from advice import told

CELLS = ["<2", "<2", "<2", "<2", "<2", "<2", "3", "<4", "5", "6", "8"]
DATA = pd.DataFrame({"y": CELLS, "t": range(11), "g": "$x$ <b>"})


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def dots(ax, axis):
    points = [c for c in ax.collections if isinstance(c, PathCollection)]
    return {c.get_label(): sorted(c.get_offsets()[:, axis]) for c in points}


def test_a_box_is_cut_at_the_limit_and_has_no_median_under_it():
    (ax,) = hs.plot_censored("y ~ g", DATA).axes
    assert dots(ax, 0) == {"measured": [3, 5, 6, 8]}
    lines = [c for c in ax.collections if isinstance(c, LineCollection)]
    solid = [s for c in lines if c.get_label() != "a limit" for s in c.get_segments()]
    assert [s[0, 0] for s in solid if s[0, 0] == s[1, 0]] == [5]  # the upper quartile alone
    assert min(s[:, 0].min() for s in solid) == 2


def test_the_distribution_starts_at_the_limit():
    (line,) = hs.plot_censored("y ~ 1", DATA, "distribution").axes[0].lines
    np.testing.assert_allclose(
        line.get_xydata()[:3], [[2, 8 / 11 * 6 / 7], [3, 8 / 11], [5, 9 / 11]]
    )
    (line,) = hs.plot_censored("-y ~ 1", DATA, "distribution").axes[0].lines
    np.testing.assert_allclose(line.get_xydata()[0], [-2, 1 - 8 / 11 * 6 / 7])


def test_a_probability_plot_has_the_detects_alone():
    points, _ = hs.plot_censored("y ~ 1", DATA, "probability").axes[0].lines
    assert points.get_ydata().tolist() == [3, 5, 6, 8]
    assert points.get_xdata().min() > 0  # over half of the rows are lower


def test_over_time_a_limit_has_its_own_mark():
    (ax,) = hs.trend("y ~ t", DATA).plot().axes
    assert dots(ax, 1) == {"exact": [3, 5, 6, 8], "below its limit": [2] * 6 + [4]}


@pytest.mark.parametrize("kind", ["box", "distribution", "probability"])
def test_odd_groups_are_drawn(kind):
    cells = ["<1", "<1", "5", ">9", ">9", "<1", "3", ">9", "-2", "0"]
    data = pd.DataFrame({"y": cells, "g": [*"aabccddd", "$_", "$_"]})
    figure = hs.plot_censored("y ~ g", data, kind)
    figure.canvas.draw()
    assert "by g" in figure.description
    assert ("Draw some") in told(
        hs.plot_censored, "y ~ t", pd.DataFrame({"y": 1, "t": range(99)}), kind
    )
