"""Times one Python peer on the data that peers.py hands over. It runs in the peers' environment.

Only the call is timed: arrays are laid out before it, and the answer is read after it.
"""

import json
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from harness import timed

LAWS = {"normal": "gaussian", "logistic": "logistic", "extreme-value": "extreme"}
Job = dict[str, Any]


class Call(NamedTuple):
    run: Callable[[], Any]
    answer: Callable[[Any], Any]  # the numbers that peers.py compares


def with_errors(coefficients: Any, covariance: Any, count: int) -> list[float]:
    return [*coefficients[:count], *np.sqrt(np.diag(covariance))[:count]]


def steps_at(times: Any, heights: Any, points: list[float]) -> Any:
    return np.asarray(heights)[np.searchsorted(times, points, side="right") - 1]


def survival_formula(data: pd.DataFrame, job: Job) -> Call:
    import survival

    formula = job["formula"]
    if job["task"] == "curve":
        return Call(
            lambda: survival.survfit(formula, data, conf_type="log-log"),
            lambda fit: steps_at(fit.time, fit.surv, job["points"]),
        )
    if job["task"] == "test":
        return Call(lambda: survival.survdiff(formula, data), lambda test: [test.chisq])
    design = {"weights": data["w"], "cluster": data["site"]} if "site" in data else {}
    count = len(job["covariates"]) + 1
    return Call(
        lambda: survival.survreg(formula, data, dist=LAWS[job["errors"]], **design),
        lambda fit: with_errors(survival.coef(fit), survival.vcov(fit), count),
    )


def survival_arrays(data: pd.DataFrame, job: Job) -> Call:
    from survival import regression, surv_analysis

    y, event = data["y"].to_numpy(), data["event"].to_numpy(np.int32)
    if job["task"] == "curve":
        return Call(
            lambda: surv_analysis.survfitkm(y, event, conf_type="log-log"),
            lambda fit: steps_at(fit.time, fit.surv, job["points"]),
        )
    if job["task"] == "test":
        group = data["group"].to_numpy(np.int32)
        return Call(lambda: surv_analysis.survdiff(y, event, group), lambda test: [test.chisq])
    x = np.ascontiguousarray(np.column_stack([np.ones(len(y)), data[job["covariates"]]]))
    law = regression.SurvregDistribution(LAWS[job["errors"]])
    if "site" not in data:
        return Call(
            lambda: regression.survreg_fit_raw(regression.SurvregData(y, event, x), law),
            lambda fit: with_errors(fit.coefficients, fit.var, x.shape[1]),
        )
    design = {"weights": data["w"].to_numpy(), "cluster": data["site"].tolist()}
    return Call(
        lambda: regression.survreg_fit(regression.SurvregData(y, event, x, **design), law),
        lambda fit: with_errors(fit.coefficients, fit.variance_matrix, x.shape[1]),
    )


def lifelines_call(data: pd.DataFrame, job: Job) -> Call:
    import lifelines
    from lifelines.statistics import multivariate_logrank_test

    y, event = data["y"].to_numpy(), data["event"].to_numpy()
    if job["task"] == "curve":
        return Call(
            lambda: lifelines.KaplanMeierFitter().fit(y, event),
            lambda fit: fit.predict(job["points"]),
        )
    if job["task"] == "test":
        group = data["group"].to_numpy()
        return Call(
            lambda: multivariate_logrank_test(y, group, event), lambda test: [test.test_statistic]
        )
    # Its models are of a time, whose logarithm is our outcome.
    times = data.assign(y=np.exp(y))
    fitter, mean = {
        "normal": (lifelines.LogNormalAFTFitter, "mu_"),
        "extreme-value": (lifelines.WeibullAFTFitter, "lambda_"),
    }[job["errors"]]
    terms = ["Intercept", *job["covariates"]]
    return Call(
        lambda: fitter().fit(times, "y", "event"),
        lambda fit: [*fit.params_[mean][terms], *fit.standard_errors_[mean][terms]],
    )


CALLS = {
    "survival, arrays": survival_arrays,
    "survival, formula": survival_formula,
    "lifelines": lifelines_call,
}

if __name__ == "__main__":
    job = json.loads(sys.argv[1])
    values = np.fromfile(job["path"]).reshape(-1, job["rows"])
    data = pd.DataFrame(dict(zip(job["columns"], values, strict=True)))
    data = data.astype({name: int for name in ("event", "group", "site") if name in data})
    call = CALLS[job["call"]](data, job)
    seconds, result = timed(call.run, 1)
    if seconds < job["long"]:
        seconds, result = timed(call.run, 3)
    print(json.dumps({"seconds": seconds, "answer": [*map(float, call.answer(result))]}))
