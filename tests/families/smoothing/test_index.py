import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import halfseen as hs

TRUTH = pd.Series({"a": 1.0, "b": -0.5, "c": 0.8})
OUTCOMES = {
    "wave": lambda u, rng: np.sin(u) + 0.3 * rng.normal(size=len(u)),
    "bowl": lambda u, rng: (u - 0.4) ** 2 + rng.normal(size=len(u)),  # least squares sees nothing
    "logit": lambda u, rng: rng.random(len(u)) < special.expit(1.5 * u),
    "bump": lambda u, rng: rng.random(len(u)) < 0.1 + 0.8 * np.exp(-(u**2) / 2),
}


def sample(rng, link, n):
    data = pd.DataFrame({"a": rng.normal(size=n), "b": rng.uniform(-2, 2, n)})
    data["c"] = rng.integers(2, size=n)
    return data.assign(y=1.0 * OUTCOMES[link](data @ TRUTH, rng))


def fitted(data, rng=None):
    method = "klein-spady" if data["y"].nunique() == 2 else "ichimura"
    return hs.single_index("y ~ a + b + c", data, method)


@pytest.mark.parametrize("link", OUTCOMES)
def test_a_known_index_is_recovered(link):
    fit = fitted(sample(np.random.default_rng(0), link, 3000))
    assert fit.converged
    assert fit.params["a"] == 1
    assert ((fit.params - TRUTH).abs() < 3 * fit.bse)[1:].all()
    assert fit.bse.max() < 0.1
    if link == "wave":
        curve = fit.curve(at=np.linspace(-2, 3, 11))
        np.testing.assert_allclose(curve["estimate"], np.sin(curve.index), atol=0.07)


@pytest.mark.parametrize("link", ["wave", "bump"])
def test_the_original_kernel_estimators_agree(link):
    data = sample(np.random.default_rng(1), link, 600)
    x, y = data[TRUTH.index].to_numpy(), data["y"].to_numpy()

    def leave_one_out(free):
        u = x @ [1, *free] / np.sqrt((x @ [1, *free]).var())
        weights = np.exp(-0.5 * (np.subtract.outer(u, u) / 0.25) ** 2) - np.eye(len(u))
        mean = weights @ y / weights.sum(axis=1)
        return ((y - mean) ** 2 if link == "wave" else -np.log(np.abs(1 - y - mean))).sum()

    kernel, fit = optimize.minimize(leave_one_out, [-0.3, 0.5], tol=1e-2).x, fitted(data)
    assert (np.abs(fit.params[1:] - kernel) < fit.bse[1:]).all()


@pytest.mark.slow
def test_coverage():
    study = hs.Study(sample, {"index": fitted}, dict(TRUTH[1:]), {"link": ["wave"], "n": [300]})
    table = study.run(120, seed=1).performance()
    assert (table["failures"] == 0).all()
    assert abs(table["coverage"].mean() - 0.95) < 3 * np.sqrt(0.95 * 0.05 / 240)
    assert (table["rmse"] < 1.2 * table["model_se"]).all()  # no start ends in a far valley


def test_what_cannot_be_measured_is_pointed_out():
    rng = np.random.default_rng(0)
    data = sample(rng, "wave", 300).assign(noise=rng.normal(size=300))
    assert "Put a clearer term first" in repr(hs.single_index("y ~ noise + a + b + c", data))
    assert "clearer" not in repr(fitted(data))
    data["y"] = data["a"] + 20 * data["c"] + rng.normal(size=300)
    assert "The groups of c hardly overlap" in repr(fitted(data))
