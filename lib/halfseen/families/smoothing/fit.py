"""The results of the smoothers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, listing, require_alpha, require_choice
from halfseen.column.array import from_bounds
from halfseen.engines.intervals.distributions import Parametric
from halfseen.families.smoothing.design import Expansion, Smooth
from halfseen.families.smoothing.penalised import Penalised
from halfseen.formula.design import Design
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.linear import blocks
from halfseen.numerics.responses import Response
from halfseen.results.fit import Figure, Fit, Fitted
from halfseen.results.predictions import KINDS, predict_censored
from halfseen.tables.frames import as_table

_GRID = 200
_SCALES = {"gaussian": "{}", "binomial": "log odds of {}", "poisson": "log mean of {}"}


@dataclass(frozen=True, eq=False)
class SmoothFitted(Fitted):
    design: Design
    family: Response
    expansion: Expansion
    whole: Penalised  # for every column of the expansion
    smoothness: str

    @property
    def parameters(self) -> float:
        return float(self.whole.shares.sum()) + self.family.dispersed


@dataclass(frozen=True, eq=False, repr=False)
class SmoothFit(Fit):
    """A `Fit` with curves. `params` is its linear part."""

    _inner: SmoothFitted

    @property
    def edf(self) -> pd.Series:
        """Each curve's effective degrees of freedom. A straight line has 2."""
        shares = self._inner.whole.shares
        sizes = {s.name: 1 + shares[s.columns].sum() for s in self._inner.expansion.smooths}
        return pd.Series(sizes, name="edf")

    @property
    def resid(self) -> pd.Series:
        """Outcome minus fitted mean. Censored rows stay censored."""
        sample = self._inner.design.sample
        r = sample.y - self._inner.family.mean(self._linear_predictor(self._inner.design.x))
        return pd.Series(r.face if r.exact.all() else from_bounds(r), sample.index, name="residual")

    def curve(self, name: str | None = None, at: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """A curve's `estimate`, `std_error`, `lower` and `upper`, on the linear predictor's scale.

        A smooth term's curve has the other terms at their means, and a varying term's is its
        coefficient. The band is pointwise, and holds its level on average along the curve.

        Args:
            name: One of `edf.index`. It may be left out if there is one curve.
            at: Values of the term that the curve runs along. The default spans the data.
        """
        require_alpha(alpha)
        smooth, whole = self._smooth(name), self._inner.whole
        try:
            grid = np.linspace(smooth.spline.low, smooth.spline.high, _GRID)
            places = grid if at is None else np.atleast_1d(np.asarray(at, float))
        except (TypeError, ValueError):
            places = np.array([np.nan])
        if places.ndim > 1 or not (places.size and np.isfinite(places).all()):
            raise DataError("at= must be a number or a list of numbers, with no blanks.")
        change = self._inner.expansion.to_curve(smooth, places)
        assert whole.covariance is not None
        estimate = change @ whole.beta
        error = np.sqrt(((change @ whole.covariance) * change).sum(axis=1).clip(0))
        reach = whole.critical_value(alpha) * error
        band = {"std_error": error, "lower": estimate - reach, "upper": estimate + reach}
        index = pd.Index(places, name=self._inner.expansion.terms[smooth.along])
        return pd.DataFrame({"estimate": estimate, **band}, index)

    def predict(
        self,
        data: Any = None,
        kind: str | None = None,
        *,
        limit: Any = None,
        lower: Any = None,
        upper: Any = None,
    ) -> pd.Series:
        """Predict for the rows of `data`, or for the fitted rows. The result's name says what.

        A row that lacks a covariate gives NaN. Past the data, a curve goes straight on.

        Args:
            kind: `"mean"`, the default, or `"link"` for the log odds or log mean. A normal
                outcome also takes the kinds and limits of `censored_regression`, and if it is
                censored the default is `"latent"`.
        """
        sample, family = self._inner.design.sample, self._inner.family
        kinds = ["mean", "link"] * bool(sample.y.exact.all()) + list(KINDS) * family.dispersed
        kind = kinds[0] if kind is None else kind
        require_choice("kind", kind, kinds)
        if data is None:
            table, eta = sample.table[sample.used], self._linear_predictor(self._inner.design.x)
        else:
            table = as_table(data)
            x, complete = self._inner.design.encoder.encode(table)
            eta = np.full(len(table), np.nan)
            eta[complete] = self._linear_predictor(x)
        if kind in KINDS:
            errors = Parametric("normal", self.scale)
            return predict_censored(sample, errors, table, eta, kind, limit, lower, upper)
        if not (limit is None and lower is None and upper is None):
            raise DataError(f'kind="{kind}" takes no limit. Leave it out, or change kind=.')
        if kind == "link":
            return pd.Series(eta, table.index, name=self._scale_name)
        return pd.Series(
            family.mean(eta), table.index, name=f"mean of {sample.formula.outcome.text}"
        )

    def plot(self) -> Figure:
        """Each curve with its 95% band. For a normal outcome, the rows are drawn about it."""
        from halfseen.families.smoothing.figures import (  # matplotlib loads only when needed
            Panel,
            curves,
        )

        y, x = self._inner.design.sample.y, self._smoothed_terms(self._inner.design.x)
        eta, panels = self._linear_predictor(self._inner.design.x), []
        for smooth in self._inner.expansion.smooths:
            along, points = x[:, smooth.along], None
            if smooth.by is None and self._inner.family.dispersed:
                own = smooth.spline.columns(along) @ self._inner.whole.beta[smooth.columns]
                points = y - (eta - own - self._inner.whole.beta[0])
            label = self._scale_name if smooth.by is None else f"coefficient of {smooth.name}"
            if smooth.by is None and self._inner.expansion.free > 2:
                label += ", other terms at their means"
            panels.append(
                Panel(self.curve(smooth.name), label, along, points, smooth.by is not None)
            )
        return curves(panels)

    @property
    def _scale_name(self) -> str:
        own = self._inner
        return _SCALES[own.family.name].format(own.design.sample.formula.outcome.text)

    def _smooth(self, name: str | None) -> Smooth:
        named = {smooth.name: smooth for smooth in self._inner.expansion.smooths}
        if name is None and len(named) > 1:
            raise DataError(f"This fit has several curves. Name {listing(named, last='or')}.")
        name = next(iter(named)) if name is None else name
        require_choice("The curve", name, list(named))
        return named[name]

    def _smoothed_terms(self, x: Matrix) -> Matrix:
        return x

    def _linear_predictor(self, x: Matrix) -> Vector:
        x, eta = self._smoothed_terms(x), np.empty(len(x))
        for rows in blocks(len(x)):
            eta[rows] = self._inner.expansion.matrix(x[rows]) @ self._inner.whole.beta
        return eta

    def _facts(self) -> dict[str, str]:
        sizes = ", ".join(f"{name} {size:.2f}" for name, size in self.edf.items())
        return super()._facts() | {
            "Curves": f"degrees of freedom, of which a straight line has 2: {sizes}",
            "Smoothness": self._inner.smoothness,
        }


@dataclass(frozen=True, eq=False, repr=False)
class IndexFit(SmoothFit):
    """A `Fit` of `single_index`. Its one curve runs along the index."""

    def _smoothed_terms(self, x: Matrix) -> Matrix:
        return np.column_stack([x[:, 0], x[:, 1:] @ self._inner.solution.beta])
