"""How often a report's ranking gives the advice of a large run: the table in docs/studies.md.

python tools/ranking_agreement.py [SEEDS]

Beside it is a run of a fixed size, on all the rows.
"""

import sys
import time
import warnings
from collections import Counter

import numpy as np
import pandas as pd

import halfseen as hs
from halfseen.engines.windows.losses import LOSSES
from halfseen.numerics.draws import draw_errors
from halfseen.report.trust import MOST_ROWS
from halfseen.study.contest import RESAMPLES, Contest
from halfseen.study.rounds import Rounds

LARGE_RUN = 400


def line(rows, share, law="normal", spread=0.0, one_limit=False):
    """`y = 1 + x + z / 2`, censored from below. `spread` is the slope of its log scale in `x`."""
    rng = np.random.default_rng(0)
    x, z = rng.standard_normal((2, rows))
    y = 1 + x + z / 2 + np.exp(spread * x) * draw_errors(rng, law, rows)
    limit = np.quantile(y, share) + (0 if one_limit else rng.normal(0, 0.3, rows))
    data = pd.DataFrame({"x": x, "z": z, "y": np.maximum(y, limit), "under": y < limit})
    return hs.censored_regression("Below(y, under) ~ x + z", data)


def example(function, formula, name, **options):
    return function(formula, hs.load(name), **options)


DESIGNS = {
    "no departure, 300 rows": lambda: line(300, 0.3),
    "no departure, 60 rows": lambda: line(60, 0.3),
    "no departure, one limit": lambda: line(300, 0.3, one_limit=True),
    "80% censored, 600 rows": lambda: line(600, 0.8),
    "skew, 600 rows": lambda: line(600, 0.5, "right-skewed"),
    "skew, one limit": lambda: line(600, 0.5, "right-skewed", one_limit=True),
    "heavy tails, one limit": lambda: line(600, 0.2, "heavy-tailed", one_limit=True),
    "spread, 300 rows": lambda: line(300, 0.4, spread=0.4),
    "slight spread, 1,000 rows": lambda: line(1000, 0.4, spread=0.12),
    "no departure, 100,000 rows": lambda: line(100_000, 0.3),
    "skew, 100,000 rows": lambda: line(100_000, 0.5, "right-skewed"),
    "Stanford heart": lambda: example(
        hs.censored_regression, "log10(Surv(days, died)) ~ age + mismatch", "stanford_heart"
    ),
    "Mroz's workers": lambda: example(
        hs.truncated_regression,
        "hours ~ youngkids + age + education + experience",
        "mroz_workers",
        lower=0,
    ),
    "air quality": lambda: example(
        hs.missing_regression, "log(ozone) ~ solar + wind + temp", "airquality"
    ),
}


def fixed(contest, replicates, seed):
    """Only the nearest law can change the advice."""
    return Rounds(contest, seed, 1).exactly(replicates, [contest.trial.likeness.law]).better


def main(seeds):
    warnings.simplefilter("ignore")
    print("| design | large run | fixed size | rounds | seconds | other advice of the rounds |")
    for name, make in DESIGNS.items():
        fit = make()
        is_large = fit.nobs > 20_000
        whole = Contest.of(fit, 0 if is_large else RESAMPLES)
        has_windows = any(method in LOSSES for method in whole.trial.methods)
        count = 20 if has_windows or is_large else 100
        large = fixed(whole, 100 if is_large else LARGE_RUN, 1000)
        agreed = sum(fixed(whole, count, seed) == large for seed in range(seeds))
        part, began = Contest.of(fit, RESAMPLES, MOST_ROWS), time.process_time()
        found = Counter(Rounds(part, seed, 1).until_settled().better for seed in range(seeds))
        seconds = (time.process_time() - began) / seeds
        row = [name, large or "keep", agreed, found.pop(large, 0), f"{seconds:.1f}", dict(found)]
        print("|", " | ".join(map(str, row)), "|", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10)
