"""`pool`: one fit from the fits of several completed tables, whoever made them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from halfseen.base.alarms import raise_alarms
from halfseen.base.errors import AssumptionWarning, DataError, listing
from halfseen.families.joint.support import formula_of, support_checks
from halfseen.fitting.verdicts import with_checks
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.rubin import Pooled, rubin
from halfseen.results.checks import warnings_of
from halfseen.results.fit import Description, Figure, Fit, Fitted, inner
from halfseen.results.ratios import ratio_table
from halfseen.results.summary import monte_carlo_cells

_NOISY = 0.15  # a Monte Carlo error, in standard errors, that more tables should bring down


@dataclass(frozen=True, eq=False)
class PooledFitted(Fitted):
    pooled: Pooled
    estimates: pd.DataFrame
    fits: tuple[Any, ...]


@dataclass(frozen=True, eq=False, repr=False)
class PooledFit(Fit):
    """A `Fit` of `pool`. It has no `scale` and no `llf`."""

    _inner: PooledFitted

    @property
    def fmi(self) -> pd.Series:
        """The fraction of the information on each coefficient that the hidden values took."""
        return self._by_term(self._inner.pooled.fmi, "fmi")

    @property
    def mcse(self) -> pd.Series:
        """The Monte Carlo error of each coefficient: how far other imputations would move it."""
        return self._by_term(self._inner.pooled.mcse, "mcse")

    def ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """`exp` of each coefficient and its interval: a Cox model's hazard ratios, for one."""
        return ratio_table(self.params, self.conf_int(alpha), 1.0)

    def predict(self, data: Any = None) -> pd.Series:
        """The mean of the fits' own predictions."""
        fits = self._inner.fits
        if not all(hasattr(fit, "predict") for fit in fits):
            raise DataError("These fits have no predict(), so the pooled fit has none.")
        each = [fit.predict() if data is None else fit.predict(data) for fit in fits]
        each = [getattr(one, "predicted_values", one) for one in each]
        return pd.Series(
            np.mean(each, axis=0), getattr(each[0], "index", None), name="mean prediction"
        )

    def plot(self) -> Figure:
        """Each table's estimates, inside the pooled intervals."""
        from halfseen.families.joint.figures import by_imputation  # matplotlib is slow to load

        return by_imputation(self._inner.estimates, self.tidy())

    def _facts(self) -> dict[str, str]:
        facts = super()._facts() | {"Rows": f"{self.nobs:,}" * bool(self.nobs)}
        return {name: fact for name, fact in facts.items() if fact}

    def _cells(self) -> pd.DataFrame:
        cells = super()._cells()
        cells.insert(2, "MC error", monte_carlo_cells(self.mcse, self.bse))
        return cells.assign(**{"information lost": self.fmi.map("{:.0%}".format)})


class _One(NamedTuple):
    params: pd.Series
    covariance: pd.DataFrame
    df: pd.Series


def pool(fits: Iterable[Any]) -> PooledFit:
    """Combine the fits of completed tables by Rubin's rules.

    A fit needs `params`, and `cov_params()` or `bse`, as those of statsmodels and halfseen have.
    Those of lifelines serve too. If the tables came from `impute`, and the fits have a formula, it
    gives `AssumptionWarning` where their model cannot support that formula.

    >>> from halfseen import impute, load, regression
    >>> tables = impute(load("valley_metals"))
    >>> fit = pool(regression("log(zinc + copper) ~ zone", t, checks=False) for t in tables)
    >>> fit.params.round(1).to_dict()
    {'Intercept': 2.7, 'zone[T.basin trough]': 0.2}
    """
    if hasattr(fits, "params") or not isinstance(fits, Iterable):
        raise DataError("pool takes a list of fits, one for each completed table.")
    fits = tuple(fits)
    if len(fits) < 2:
        raise DataError(f"pool needs the fits of at least 2 tables, and has {len(fits)}.")
    each = [_read(fit, number) for number, fit in enumerate(fits, 1)]
    terms = list(each[0].params.index)
    for number, one in enumerate(each, 1):
        if differing := set(terms) ^ set(one.params.index):
            raise DataError(
                f"Fits 1 and {number} differ in their terms: only one has "
                f"{listing(sorted(differing))}. Give every table the same model, or merge levels."
            )
    estimates = pd.DataFrame([one.params[terms].to_numpy() for one in each], columns=terms)
    covariances = np.array([one.covariance.loc[terms, terms] for one in each])
    pooled = rubin(
        estimates.to_numpy(), covariances, np.mean([one.df[terms] for one in each], axis=0)
    )
    failed = [str(k) for k, fit in enumerate(fits, 1) if not _converged(fit)]
    alarms = [f"Fit {listing(failed)} did not converge, so the pooled one is not final."] * bool(
        failed
    )
    about = Description(
        title=f"Pooled fit of {len(fits):,} completed tables",
        label="multiple-imputation",
        formula=formula_of(fits[0]) or "",
        counts={"exact": round(np.mean([_rows(fit) for fit in fits])), "missing": 0, "dropped": 0},
        standard_errors=pooled.words,
        errors="",
        alarms=raise_alarms(alarms),
        notes=_notes(pooled, terms, len(fits)),
    )
    about = with_checks(about, support_checks(fits))
    raise_alarms(warnings_of(about.checks), AssumptionWarning)
    solution = replace(pooled.solution, converged=not failed)
    return PooledFit(
        PooledFitted(about.label, tuple(terms), solution, about, pooled, estimates, fits)
    )


def _read(fit: Any, number: int) -> _One:
    params = getattr(fit, "params", getattr(fit, "params_", None))
    if params is None or isinstance(fit, pd.DataFrame):
        raise DataError(
            f"Item {number} is a {type(fit).__name__}, which has no params. Fit a model to each "
            "table, and give pool the fitted results."
        )
    if np.ndim(params) != 1:
        raise DataError(f"Fit {number} has a table of params. pool takes one equation's at a time.")
    names = getattr(params, "index", None)
    if not isinstance(names, pd.Index):
        names = getattr(getattr(fit, "model", None), "exog_names", None) or ()
        names = names if len(names) == len(params) else [f"x{j}" for j in range(len(params))]
    names = [":".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in names]
    covariance, df = _covariance(fit, number), np.full(len(names), _df(fit))
    if isinstance(fit, Fit):
        covariance, df = _with_allowance(fit)
    values = np.asarray(params, float)
    if (bad := ~np.isfinite(values + covariance.diagonal())).any():
        raise DataError(
            f"Fit {number} has no finite estimate or standard error for "
            f"{listing(np.array(names)[bad])}. Simplify the model, so that every table can fit it."
        )
    return _One(
        pd.Series(values, names), pd.DataFrame(covariance, names, names), pd.Series(df, names)
    )


def _covariance(fit: Any, number: int) -> Matrix:
    if hasattr(fit, "cov_params") or hasattr(fit, "variance_matrix_"):
        return np.array(
            fit.cov_params() if hasattr(fit, "cov_params") else fit.variance_matrix_, float
        )
    if not hasattr(fit, "bse"):
        raise DataError(f"Fit {number} has neither cov_params() nor bse, so it cannot be pooled.")
    variances = np.asarray(fit.bse, float) ** 2
    return np.where(np.eye(len(variances)), variances, np.nan)


def _df(fit: Any) -> float:
    """Of the t law behind the fit's own intervals."""
    if not getattr(fit, "use_t", True):
        return math.inf
    return float(getattr(fit, "df_resid_inference", None) or getattr(fit, "df_resid", math.inf))


def _with_allowance(fit: Fit) -> tuple[Matrix, Vector]:
    """What the fit's own intervals rest on, which in a small sample is more than its `bse`."""
    solution, covariance = inner(fit).solution, fit.cov_params().to_numpy()
    if (inference := solution.inference) is None:
        return covariance, np.broadcast_to(solution.df, len(covariance))
    growth, df = inference.allowance(solution.contrasts)
    root = np.sqrt(growth)[:, None] * solution.contrasts
    return root @ inference.covariance @ root.T, df


def _converged(fit: Any) -> bool:
    returned = getattr(fit, "mle_retvals", None) or {}
    return bool(getattr(fit, "converged", returned.get("converged", True)))


def _rows(fit: Any) -> float:
    endog = getattr(getattr(fit, "model", None), "endog", getattr(fit, "durations", ()))
    return float(getattr(fit, "nobs", len(endog)))


def _notes(pooled: Pooled, terms: list[str], count: int) -> tuple[str, ...]:
    noise = pooled.mcse / pooled.solution.standard_errors
    if noise.max() < 1e-10:
        return ("The fits are all the same, so nothing that they read was imputed.",)
    if noise.max() <= _NOISY:
        return ()
    wanted = 10 * math.ceil(count * (noise.max() / 0.1) ** 2 / 10)
    return (
        f"Other imputations would move {terms[noise.argmax()]} by {noise.max():.2f} standard "
        f"errors. imputations={wanted} brings that to about 0.1.",
    )
