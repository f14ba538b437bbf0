"""The simulations of chapter 6 that go beyond its thesis: trends, tails and coverage."""

import warnings
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy import signal

import halfseen as hs
from chapter_practice import as_fit

_RUN_IN, _AHEAD = 50, 12


def ar1(shocks: np.ndarray, memory: float) -> np.ndarray:
    return signal.lfilter([1], [1, -memory], shocks)[_RUN_IN:]


def quietly(*arguments: object, **options: object) -> hs.Fit:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hs.AssumptionWarning)
        return hs.robust_arima(*arguments, **options)


COURSES = {  # the rise in a step, and the shift half way
    "level": (0, 0),
    "trend of 0.02": (0.02, 0),
    "trend of 0.03": (0.03, 0),
    "shift of 2": (0, 2),
    "shift of 3": (0, 3),
}


def with_a_course(rng: np.random.Generator, course: str) -> np.ndarray:
    (rise, shift), steps = COURSES[course], np.arange(100 + _AHEAD)
    return rise * steps + shift * (steps >= 50) + ar1(rng.normal(size=_RUN_IN + len(steps)), 0.3)


def trends_and_shifts() -> hs.Study:
    def found(y: np.ndarray, rng: np.random.Generator, **options: object) -> SimpleNamespace:
        fit = quietly(y[:-_AHEAD], **options)
        miss = (fit.forecast(_AHEAD)["mean"] - y[-_AHEAD:]).mean()
        shift = (fit.outliers["kind"] == "LS").any()
        return as_fit({"shift": shift, "warned": fit.checks["matters"].any(), "miss": miss})

    methods = {"order chosen": found, "AR(1) given": partial(found, order=(1, 0, 0))}
    truth = dict.fromkeys(["shift", "warned", "miss"], 0.0)
    return hs.Study(with_a_course, methods, truth, {"course": list(COURSES)})


SHOCKS = ["normal", "Student's t", "one large shock", "one slip"]


def with_shocks(rng: np.random.Generator, shocks: str, n: int) -> np.ndarray:
    drawn = rng.standard_t(5, _RUN_IN + n) if shocks == SHOCKS[1] else rng.normal(size=_RUN_IN + n)
    drawn[-n // 2] += 6 * (shocks == SHOCKS[2])
    return ar1(drawn, 0.6) + 6 * (shocks == SHOCKS[3]) * (np.arange(n) == n // 2)


def tails_and_events() -> hs.Study:
    def found(y: np.ndarray, rng: np.random.Generator) -> SimpleNamespace:
        fit = quietly(y, order=(1, 0, 0))
        looks, heavy = fit.outliers["looks_like"], not fit.checks["holds"]["error law"]
        return as_fit({"outlier": len(looks) > 0, "event": (looks == "event").any(), "law": heavy})

    truth = dict.fromkeys(["outlier", "event", "law"], 0.0)
    return hs.Study(with_shocks, {"chen-liu": found}, truth, {"shocks": SHOCKS, "n": [100, 300]})


MODELS = {
    "ARMA(1,1)": ("y", {"order": (1, 0, 1)}, {"mean": 0.0, "ar1": 0.6, "ma1": 0.3}),
    "regression": ("y ~ law + x", {"order": (1, 0, 0)}, {"ar1": 0.6, "law": 2.0, "x": 1.0}),
}


def with_outliers(rng: np.random.Generator, model: str, kind: str, n: int) -> tuple:
    truth = MODELS[model][2]
    errors = hs.simulate_arma(n, 0.6, truth.get("ma1", ()), share=0.02, kind=kind, seed=rng)["y"]
    law, x = np.arange(n) >= 0.6 * n, ar1(rng.normal(size=_RUN_IN + n), 0.8)
    y = errors + truth.get("law", 0) * law + truth.get("x", 0) * x
    return model, pd.DataFrame({"y": y, "law": 1 * law, "x": x})


def series_coverage() -> hs.Study:
    def fitted(sample: tuple, rng: np.random.Generator, method: str | None = None) -> object:
        formula, options, _ = MODELS[sample[0]]
        with warnings.catch_warnings():  # a fit on the boundary counts with its interval
            warnings.simplefilter("ignore", hs.ConvergenceWarning)
            fit = hs.robust_arima(formula, sample[1], checks=False, **options)
        return SimpleNamespace(
            params=fit.params,
            bse=fit.bse,
            converged=fit.converged,
            conf_int=partial(fit.conf_int, method=method),
        )

    def truth(model: str, **others: object) -> dict[str, float]:
        return MODELS[model][2]

    methods = {"wald": partial(fitted, method="wald"), "default": fitted}
    grid = {"model": list(MODELS), "kind": ["IO", "AO"], "n": [100, 250]}
    return hs.Study(with_outliers, methods, truth, grid)
