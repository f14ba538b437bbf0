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


@pytest.mark.parametrize(
    "call",
    [
        lambda air: hs.general_location(air, [], ["ozone", "solar"], max_iter=1),
        lambda air: hs.censored_regression("Limits(ozone, lower=20) ~ wind", air, max_iter=1),
        lambda air: hs.partially_linear("temp ~ solar", air, smooth="wind", family="poisson"),
        lambda air: hs.single_index("ozone ~ wind + temp", air),
    ],
)
def test_the_line_is_the_users_however_deep_the_alarm_is_raised(call, monkeypatch):
    monkeypatch.setattr("halfseen.families.smoothing.penalised._MOST_STEPS", 1)
    monkeypatch.setattr("halfseen.families.smoothing.index._MOST_STEPS", 1)
    with pytest.warns(hs.ConvergenceWarning, match="without converging") as caught:
        call(hs.load("airquality"))
    assert (caught[0].filename, caught[0].lineno) == (__file__, call.__code__.co_firstlineno)
