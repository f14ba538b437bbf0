import pytest

import halfseen as hs


@pytest.mark.parametrize(
    ("door", "formula", "data", "options"),
    [
        (hs.truncated_regression, "hours ~ age", "mroz_workers", {"lower": 0}),
        (hs.missing_regression, "ozone ~ solar", "airquality", {}),
        (hs.covariate_regression, "wind ~ ozone", "airquality", {}),
        (hs.robust_arima, "flow", "nile", {"order": (1, 0, 1), "method": "cls"}),
    ],
)
def test_a_fit_that_stops_short_warns_at_the_users_own_line(door, formula, data, options):
    with pytest.warns(hs.ConvergenceWarning, match="without converging") as caught:
        fit = door(formula, hs.load(data), max_iter=1, **options)
    assert caught[0].filename == __file__
    assert str(caught[0].message) in fit.summary()
