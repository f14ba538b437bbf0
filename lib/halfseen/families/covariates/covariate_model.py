"""The fitted distribution of the hidden covariates, in the user's own terms and units."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from halfseen.engines.hidden.joint import Joint, describe
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.results.summary import Summarised, Summary


@dataclass(frozen=True, eq=False, repr=False)
class CovariateModel(Summarised):
    """What `mcem` found the hidden covariates' distribution to be.

    Attributes:
        coefficients: A column for each hidden continuous term: the regression that gives its mean.
        covariance: The covariance of those terms about their means.
        logits: A column for each level of each incomplete categorical term, against its first.
        probabilities: Each such level's share of the rows, the blank ones included.
    """

    coefficients: pd.DataFrame
    covariance: pd.DataFrame
    logits: pd.DataFrame
    probabilities: pd.Series
    _words: str

    def summary(self) -> Summary:
        spread = np.sqrt(np.diag(self.covariance))
        correlation = self.covariance / np.outer(spread, spread)
        table = pd.concat(
            [
                self.coefficients,
                pd.DataFrame([spread], ["standard deviation"], self.covariance.columns),
                correlation.iloc[:-1].rename("correlation with {}".format),
            ]
        )
        if len(self.logits.columns):
            logits = self.logits.rename(columns="log odds of {}".format)
            table = pd.concat([table, logits], axis=1) if len(spread) else logits
        facts = {"Model": self._words}
        for name, shares in self.probabilities.groupby(level=0, sort=False):
            levels = [f"{level} {share:.1%}" for (_, level), share in shares.items()]
            facts[f"Shares of {name}"] = ", ".join(levels)
        cells = table.map(lambda value: "" if np.isnan(value) else f"{value:#.3g}")
        return Summary.of("The hidden covariates", facts, cells, [])


def covariate_model(joint: Joint) -> CovariateModel:
    data, at = joint.data, joint.model.unpack(joint.ascent.theta)
    names = [x.name for x in data.continuous]
    spread = np.array([marginal.spread for marginal in joint.model.marginals])
    factor = spread[:, None] * at.cholesky
    logits = [
        pd.DataFrame(
            _in_terms(joint, logit),
            _regressor_names(joint, k),
            [f"{z.name} = {level}" for level in z.levels[1:]],
        )
        for k, (z, logit) in enumerate(zip(data.categorical, at.logits, strict=True))
    ]
    levels = [(z.name, level) for z in data.categorical for level in z.levels]
    return CovariateModel(
        pd.DataFrame(mean_coefficients(joint), _regressor_names(joint, len(at.logits)), names),
        pd.DataFrame(factor @ factor.T, names, names),
        pd.concat(logits, axis=1) if logits else pd.DataFrame(),
        pd.Series(
            level_shares(joint),
            pd.MultiIndex.from_tuples(levels, names=["term", "level"]),
            name="share",
        ),
        describe(joint),
    )


def mean_coefficients(joint: Joint) -> Matrix:
    """A column for each `x`, in its own units."""
    marginals, at = joint.model.marginals, joint.model.unpack(joint.ascent.theta)
    coefficients = _in_terms(joint, at.means) * [marginal.spread for marginal in marginals]
    coefficients[0] += [marginal.centre for marginal in marginals]
    return coefficients


def _in_terms(joint: Joint, coefficients: Matrix) -> Matrix:
    """Rows of coefficients on the model's regressors, as columns on the user's terms."""
    to_terms = joint.model.given_to_terms
    return np.vstack([to_terms @ coefficients.T[: len(to_terms)], coefficients.T[len(to_terms) :]])


def _regressor_names(joint: Joint, before: int) -> list[str]:
    data, model = joint.data, joint.model
    levels = [[f"{z.name} = {level}" for level in z.levels] for z in data.categorical[:before]]
    if model.cell_means:
        cells = [", ".join(cell) for cell in itertools.product(*levels)][1:]
    else:
        cells = [level for each in levels for level in each[1:]]
    return ["Intercept", *(data.terms[j] for j in model.given_columns), *cells]


def level_shares(joint: Joint) -> Vector:
    """The expected share of the rows at each level of each `z` in turn, given the data."""
    levels = np.array(joint.model.levels, np.intp)
    totals = np.zeros(levels.sum())
    for block in joint.posteriors() if len(levels) else ():
        places = block.cells.codes + (levels.cumsum() - levels)
        np.add.at(totals, places, block.weight.sum(axis=1)[:, None])
    return totals / len(joint.data)
