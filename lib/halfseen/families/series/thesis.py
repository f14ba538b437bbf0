"""The comparison that the Thai thesis on ARMA outliers sets up, on arrays."""

import numpy as np

from halfseen.families.series.methods import STARTS, Ordered, SeriesPlan
from halfseen.families.series.order import Order
from halfseen.families.series.simulate import draw_arma
from halfseen.fitting.family import Comparison

MODELS = {"AR(1)": {"ar1": 0.6}, "MA(1)": {"ma1": 0.6}, "ARMA(1,1)": {"ar1": 0.6, "ma1": 0.3}}
SIZE = 5.0
# Nearly always every start reaches one root, so a study need not pay for a hundred.
STUDY_STARTS = 5
_TOLERANCE = 1e-3


def thesis_method(name: str, bootstrap: int = 0, critical: float | None = None) -> SeriesPlan:
    starts = STUDY_STARTS if name == "bwls" else STARTS
    return SeriesPlan.checked(name, critical=critical, starts=starts, tolerance=_TOLERANCE)


def thesis_truth(model: str, **others: object) -> dict[str, float]:
    return {**MODELS[model], "mean": 0.0}


def thesis_sample(
    rng: np.random.Generator, model: str, kind: str, share: float, n: int = 100
) -> Ordered:
    ar, ma = (
        np.array([v for k, v in MODELS[model].items() if k == name]) for name in ("ar1", "ma1")
    )
    return Ordered(draw_arma(rng, n, ar, ma, share, SIZE, kind)[0], Order((len(ar), 0, len(ma))))


COMPARISON = Comparison(
    "arma",
    "Five estimators of ARMA models with outliers",
    "Series of 100 follow AR(1) with ar1 = 0.6, MA(1) with ma1 = 0.6, or ARMA(1,1) with 0.6 "
    "and 0.3, with normal shocks of variance 1. The given share of times gets an innovational "
    "(IO) or additive (AO) outlier of 5, up or down. The three models and the methods other "
    "than chen-liu are those of a Thai thesis. Its surviving chapter gives no design, so the "
    f"rest is ours. bwls has {STUDY_STARTS} starts.",
    thesis_sample,
    thesis_method,
    ("cls", "joint", "huber", "bwls", "chen-liu"),
    thesis_truth,
    {"model": tuple(MODELS), "kind": ("IO", "AO"), "share": (0.0, 0.02, 0.05, 0.1)},
    200,
)
