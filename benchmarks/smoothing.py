"""What each smoother costs as its rows grow tenfold."""

from functools import partial

import numpy as np
import pandas as pd

import halfseen as hs
from harness import machine, peak_bytes, timed, verdict

TARGET = 15
PARTIAL = partial(hs.partially_linear, smooth="t")
SMOOTHERS = {
    "smoothing_spline": partial(hs.smoothing_spline, "y ~ t"),
    "partially_linear, spline": partial(PARTIAL, "y ~ a + b", method="spline"),
    "partially_linear, robinson": partial(PARTIAL, "y ~ a + b", method="robinson"),
    "partially_linear, binomial": partial(PARTIAL, "event ~ a + b", family="binomial"),
    "partially_linear, poisson": partial(PARTIAL, "count ~ a + b", family="poisson"),
    "partially_linear, censored": partial(PARTIAL, "Limits(y, lower=0) ~ a + b"),
    "varying_coefficient": partial(hs.varying_coefficient, "y ~ a + b", along="t"),
    "single_index, ichimura": partial(hs.single_index, "wave ~ a + b + t"),
    "single_index, klein-spady": partial(
        hs.single_index, "event ~ a + b + t", method="klein-spady"
    ),
}


def sample(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    (a, b, e), t = rng.normal(size=(3, rows)), rng.random(rows)
    eta = 0.5 * a - 0.3 * b + np.sin(6 * t)
    outcomes = {"y": eta + e, "event": 1 * (eta > rng.logistic(size=rows))}
    outcomes |= {"count": rng.poisson(np.exp(eta)), "wave": np.sin(a - b / 2 + t) + e / 2}
    return pd.DataFrame({"a": a, "b": b, "t": t, **outcomes})


def growth() -> None:
    for name, smoother in SMOOTHERS.items():
        calls = [partial(smoother, sample(rows)) for rows in (10_000, 100_000)]
        small, large = (np.array([timed(call, 3)[0], peak_bytes(call)]) for call in calls)
        ratios = large / small
        print(
            f"{name}, 100,000 rows: {large[0]:.2f} s, {large[1] / 1e6:.0f} MB; {ratios[0]:.1f} "
            f"times the time of 10,000 and {ratios[1]:.1f} the memory; target {TARGET}: "
            f"{verdict(ratios.max() <= TARGET)}"
        )


if __name__ == "__main__":
    print(machine())
    growth()
