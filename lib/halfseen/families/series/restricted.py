"""The likelihood of the memory alone, with the mean, covariates and outliers integrated out."""

import math
from functools import cache

import numpy as np
from scipy import special

from halfseen.families.series.detection import possible
from halfseen.families.series.effects import Traces
from halfseen.families.series.model import Estimate
from halfseen.families.series.order import EDGE
from halfseen.families.series.readings import BRIEF, Readings
from halfseen.numerics.arrays import Matrix, Vector

_NODES = {1: 15, 2: 8, 3: 5}  # along each of so many dimensions
_POINTS = 256  # in more
_WIDER = 1.5


class GivenMemory:
    """Generalised least squares for the effects and then the linear terms."""

    def __init__(self, fit: Estimate, memory: Vector) -> None:
        model, theta = fit.model, fit.theta.copy()
        theta[model.order.memory] = memory
        self._fit, self._theta, self._filter = fit, theta, model.filter(theta)
        whitened, self._deviations = model.whitened(theta, np.vstack([model.z, model.columns]))
        self._errors, self._slopes = whitened[:1], whitened[1:]
        self._traces = traces = Traces(self._filter, fit.outliers)
        self.gram = traces.gram().bordered(
            traces.products(self._slopes), self._slopes @ self._slopes.T
        )
        self._df = len(model.used) - len(self.gram)

    @property
    def bread(self) -> Matrix:
        """The covariance of the linear terms, for errors of variance 1."""
        count = len(self._fit.outliers)
        return self.gram.solve(np.eye(len(self.gram), len(self._slopes), -count))[count:]

    def _regress(self, rows: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        """What is left of each row, its effects, and its linear terms."""
        values = self.gram.solve(np.vstack([self._traces.products(rows), self._slopes @ rows.T]))
        effects, linear = np.split(values, [len(self._fit.outliers)])
        left = rows - linear.T @ self._slopes
        self._traces.subtract(effects, left)
        return left, effects, linear

    @property
    def errors(self) -> Vector:
        return self._regress(self._errors)[0][0, self._fit.model.used]

    def statistics(self, columns: Matrix) -> tuple[Vector, Matrix]:
        """Of each row as one more regressor; 0 for one that the model has already.

        With how far each unit of that statistic moves the linear terms.
        """
        whitened = self._fit.model.whitened(self._theta, columns)[0]
        left, _, linear = self._regress(np.vstack([self._errors, whitened]))
        squares, sums = (left * left).sum(axis=1), left[1:] @ left[0]
        new = squares[1:] > 1e-8 * (whitened * whitened).sum(axis=1) + 1e-20
        roots = np.where(new, np.sqrt(squares[1:]), np.inf)
        scales = np.sqrt(
            np.maximum(squares[0] - (sums / roots) ** 2, 1e-300) / max(self._df - 1, 1)
        )
        return sums / roots / scales, -linear[:, 1:] * scales / roots

    def readings(self) -> tuple[Readings, float]:
        """With the restricted log-likelihood of the chosen reading, but for a constant."""
        (errors,), effects, _ = self._regress(self._errors)
        outliers, df = self._fit.outliers, self._df
        scale = math.sqrt(errors @ errors / df)
        found = Readings.of(self._filter, errors / scale, outliers, effects[:, 0] / scale)
        own = (
            df * math.log(scale) + np.log(self._deviations).sum() + self.gram.log_determinant() / 2
        )
        return found, -float(own)


class Restricted:
    """The likelihood over every reading of the fit's outliers, and of its near misses."""

    def __init__(self, fit: Estimate) -> None:
        self._fit, self._allowed = fit, possible(fit.model)[BRIEF]
        found = GivenMemory(fit, fit.theta[fit.model.order.memory]).readings()[0]
        self._suspects = found.suspects(self._allowed)

    def __call__(self, memory: Vector) -> float:
        found, chosen = GivenMemory(self._fit, memory).readings()
        return chosen + found.weighed(self._suspects, self._allowed, self._fit.typical).gain

    def weighed(self, centre: Vector, spread: Matrix) -> tuple[Matrix, Vector] | None:
        """Values of the memory around `centre`, and weights that follow the likelihood.

        None if nearly all the weight falls on too few of them to show its spread.
        """
        nodes, log_weights = _rule(len(centre))
        # On the scale of the arcsine, the spread is much the same up to the edge of the box.
        rate = 1 / np.sqrt(1 - np.minimum(centre**2, 0.9))
        values, vectors = np.linalg.eigh(spread * np.outer(rate, rate))
        reach = np.minimum(_WIDER * np.sqrt(np.maximum(values, 0)), 0.5)
        angles = np.arcsin(centre) + (nodes * reach) @ vectors.T
        if not (inside := (np.abs(angles) < np.pi / 2).all(axis=1)).any():
            return None
        points, prior = np.sin(angles[inside]).clip(-EDGE, EDGE), np.log(np.cos(angles[inside]))
        weights = special.softmax(log_weights[inside] + prior.sum(axis=1) + list(map(self, points)))
        return (points, weights) if 1 / (weights @ weights) > len(centre) + 0.5 else None


@cache
def _rule(dimensions: int) -> tuple[Matrix, Vector]:
    """Standard normal nodes, and the logs of the weights that make their sum a plain integral."""
    if dimensions in _NODES:
        nodes, weights = special.roots_hermitenorm(_NODES[dimensions])
        picks = np.indices([len(nodes)] * dimensions).reshape(dimensions, -1).T
        return nodes[picks], (np.log(weights) + nodes**2 / 2)[picks].sum(axis=1)
    from scipy.stats import qmc  # slow to import

    nodes = special.ndtri(qmc.Sobol(dimensions, scramble=False).random(_POINTS) + 0.5 / _POINTS)
    return nodes, (nodes**2).sum(axis=1) / 2
