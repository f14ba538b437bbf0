"""What is seen in every row, made ready to explain the hidden variables."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from halfseen.numerics.arrays import Matrix, Vector

REACH = 3.0  # standard deviations, past which a far value no longer changes a spread or a bend
_SKEWED = 1.0


@dataclass(frozen=True, eq=False)
class Effect:
    """One variable, as it stands in a spread, a square or a product."""

    columns: list[int]
    logged: bool
    centre: Vector
    unit: Vector
    curves: bool  # whether it is a number with more than two values

    @classmethod
    def of(cls, given: Matrix, columns: list[int]) -> "Effect":
        x = given[:, columns]
        curves = x.shape[1] == 1 and bool(((x > x.min()) & (x < x.max())).any())
        logged = bool(curves and x.min() > 0 and _skew(x) > max(_SKEWED, abs(_skew(np.log(x)))))
        x = np.log(x) if logged else x
        # The indicator of a rare level is no far value.
        unit = x.std(axis=0) if curves else np.ptp(x, axis=0) / 2
        return cls(columns, logged, x.mean(axis=0), np.maximum(unit, 1e-300), curves)

    def on(self, given: Matrix) -> Matrix:
        x = given[:, self.columns]
        x = np.log(np.maximum(x, 1e-300)) if self.logged else x
        return np.clip((x - self.centre) / self.unit, -REACH, REACH).T


@dataclass(frozen=True, eq=False)
class Given:
    centre: Vector
    whitening: Matrix  # which leaves out whatever is collinear
    effects: dict[str, Effect]

    @classmethod
    def of(cls, given: Matrix, effects: Mapping[str, list[int]]) -> "Given":
        centre, varies = given.mean(axis=0), np.ptp(given, axis=0) > 0
        unit = np.where(varies, given.std(axis=0), np.inf)
        x = (given - centre) / unit
        values, vectors = np.linalg.eigh(x.T @ x / len(x))
        kept = vectors[:, values > 1e-10]
        # The symmetric root, where there is one, does not turn when eigenvalues are close.
        whitening = kept / np.sqrt(values[values > 1e-10])
        whitening = whitening @ kept.T if kept.shape[1] == len(values) else whitening
        own = {k: Effect.of(given, js) for k, js in effects.items() if varies[js].all()}
        return cls(centre, whitening / unit[:, None], own)

    @property
    def width(self) -> int:
        return 1 + self.whitening.shape[1]

    def basis(self, given: Matrix) -> Matrix:
        """A regressor a row, of which the first is 1."""
        return np.vstack([np.ones(len(given)), self.whitening.T @ (given - self.centre).T])


def _skew(x: Matrix) -> float:
    z = (x - x.mean()) / x.std()
    return float((z * z * z).mean())
