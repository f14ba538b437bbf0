import numpy as np
import pytest
from scipy import integrate, stats

from halfseen.numerics.laws import LAWS

PEERS = {"normal": stats.norm, "logistic": stats.logistic, "extreme-value": stats.gumbel_l}
Z = np.array([-30.0, -6, -1, -0.1, 0, 0.7, 3])
every_law = pytest.mark.parametrize("name", LAWS)


@every_law
@pytest.mark.parametrize(
    ("ours", "theirs"), [("density", "logpdf"), ("above", "logsf"), ("below", "logcdf")]
)
def test_values_equal_scipy_and_derivatives_equal_differences(name, ours, theirs):
    curve, h = getattr(LAWS[name], ours), 1e-5
    np.testing.assert_allclose(curve(Z).value, getattr(PEERS[name], theirs)(Z), atol=1e-14)
    ahead, behind = curve(Z + h), curve(Z - h)
    np.testing.assert_allclose(curve(Z).slope, (ahead.value - behind.value) / (2 * h), atol=1e-7)
    np.testing.assert_allclose(
        curve(Z).curvature, (ahead.slope - behind.slope) / (2 * h), atol=1e-6
    )


@every_law
def test_moments_quantiles_and_excess(name):
    law, peer = LAWS[name], PEERS[name]
    assert (law.mean, law.deviation) == pytest.approx((peer.mean(), peer.std()))
    assert law.quantile(np.array([0.01, 0.7])) == pytest.approx(peer.ppf([0.01, 0.7]))
    points = np.array([-50.0, -2, 0, 1.5])
    assert law.excess(points) == pytest.approx([integrate.quad(peer.sf, z, 40)[0] for z in points])


@every_law
@pytest.mark.parametrize("width", [1e-12, 9e-6, 2e-5, 0.3, 8])
def test_intervals_of_any_width(name, width):
    law, peer, h = LAWS[name], PEERS[name], 1e-3
    middle, widths = np.array([-9.0, -1, 0.2, 2]), np.full(4, width)
    window = law.within(middle, widths)
    areas = [integrate.quad(lambda u, m=m: peer.pdf(m + u * width), -0.5, 0.5)[0] for m in middle]
    np.testing.assert_allclose(window.middle.value, np.log(width * np.array(areas)), atol=1e-8)

    def change(pick, shift, stretch):
        ahead = law.within(middle + shift, widths * (1 + stretch))
        behind = law.within(middle - shift, widths * (1 - stretch))
        return (pick(ahead) - pick(behind)) / (2 * h)

    for analytic, numeric in [
        (window.middle.slope, change(lambda w: w.middle.value, h, 0)),
        (window.middle.curvature, change(lambda w: w.middle.slope, h, 0)),
        (window.by_width, change(lambda w: w.middle.value, 0, h)),
        (window.by_width_twice + window.by_width, change(lambda w: w.by_width, 0, h)),
        (window.by_both, change(lambda w: w.by_width, h, 0)),
    ]:
        np.testing.assert_allclose(analytic, numeric, rtol=1e-4, atol=1e-4)


def test_the_far_normal_tail():
    normal = LAWS["normal"]
    assert normal.below(np.array([-40.0])).value[0] == pytest.approx(-804.608, abs=5e-4)
    assert normal.within(np.array([41.0]), np.array([2.0])).middle.value[0] == pytest.approx(
        -804.608, abs=5e-4
    )
    z = np.array([99.0, 101, 1e6])
    np.testing.assert_allclose(normal.above(z).curvature, -1 + z**-2, rtol=1e-6)
