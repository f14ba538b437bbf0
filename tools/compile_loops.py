"""Fill numba's cache, by running each compiled loop once: python tools/compile_loops.py

It takes the names `series` and `regressions`, which are about as slow, to share them between cores.
"""

import sys

import halfseen as hs


def series() -> None:
    for method in ("chen-liu", "bwls"):
        hs.robust_arima("flow", hs.load("nile"), method, order=(1, 0, 1), checks=False)


def regressions() -> None:
    hs.covariate_regression("wind ~ solar", hs.load("airquality"), sampler="arms", checks=False)
    hs.censored_regression(
        "log(ammonium) ~ week", hs.load("ammonium"), "buckley-james", bootstrap=0
    )
    hs.censored_regression("Limits(hours, lower=0) ~ age", hs.load("mroz"), "clad", bootstrap=0)
    hs.describe("zinc ~ zone", hs.load("valley_metals"))
    hs.trend("ammonium ~ week", hs.load("ammonium"), dependent=True)


PARTS = {"series": series, "regressions": regressions}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
