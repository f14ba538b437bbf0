"""Fill numba's cache, by running each compiled loop once: python tools/compile_loops.py"""

import halfseen as hs

if __name__ == "__main__":
    for method in ("chen-liu", "bwls"):
        hs.robust_arima("flow", hs.load("nile"), method, order=(1, 0, 1))
    hs.covariate_regression("wind ~ solar", hs.load("airquality"), sampler="arms")
    hs.censored_regression(
        "log(ammonium) ~ week", hs.load("ammonium"), "buckley-james", bootstrap=0
    )
    hs.censored_regression("Limits(hours, lower=0) ~ age", hs.load("mroz"), "clad", bootstrap=0)
