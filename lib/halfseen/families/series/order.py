"""The order of a seasonal ARIMA model, and its parameters as users know them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from halfseen.base.errors import DataError
from halfseen.numerics.arrays import Matrix, Positions, Vector

EDGE = 0.999  # the largest partial autocorrelation, as in the thesis's search
FEWEST_TO_CHOOSE = 12  # values
_SPARE = 3  # errors beyond the parameters
NO_SEASON = (0, 0, 0, 1)
PRESAMPLES = ("mean", "drop", "exact")
_PARTS = (("ar", 1.0), ("ma", -1.0), ("sar", 1.0), ("sma", -1.0))  # with R's signs


@dataclass(frozen=True)
class Order:
    plain: tuple[int, int, int]
    seasonal: tuple[int, int, int, int] = NO_SEASON
    drift: bool = False
    presample: str = "mean"
    covariates: tuple[str, ...] = ()
    intercept: bool = True  # unless the formula takes it out

    def __str__(self) -> str:
        *seasonal, period = self.seasonal
        text = "ARIMA({},{},{})".format(*self.plain)
        text += "({},{},{})[{}]".format(*seasonal, period) if any(seasonal) else ""
        return f"{text} with {'a trend' if self.trend else 'drift'}" if self.drift else text

    @property
    def differences(self) -> int:
        return self.plain[1] + self.seasonal[1]

    @property
    def constant(self) -> int:
        """1 if the first parameter is a mean or a drift."""
        return int(self.drift if self.differences else self.intercept)

    @property
    def trend(self) -> bool:
        """Without differences, a drift is one more regressor."""
        return self.drift and not self.differences

    @property
    def regressors(self) -> tuple[str, ...]:
        return ("drift",) * self.trend + self.covariates

    @property
    def memory(self) -> slice:
        """The autoregressive and moving average terms. The regressors come after them."""
        return slice(self.constant, self.constant + sum(self.counts))

    @cached_property
    def linear(self) -> Positions:
        """The other terms: the constant and the regressors."""
        return np.flatnonzero(np.isinf(self.bounds))

    @property
    def counts(self) -> tuple[int, int, int, int]:
        return self.plain[0], self.plain[2], self.seasonal[0], self.seasonal[2]

    @property
    def exact(self) -> bool:
        return self.presample == "exact"

    @property
    def moving_average(self) -> bool:
        return bool(self.plain[2] or self.seasonal[2])

    @property
    def conditioned(self) -> int:
        """How many first values get no error of their own."""
        (p, d, _), (sp, sd, _, period) = self.plain, self.seasonal
        return d + period * sd + (self.presample == "drop") * (p + period * sp)

    def require_enough(self, values: int, errors: int) -> None:
        reach = max(self.seasonal[0], self.seasonal[2]) * self.seasonal[3]
        needed = max(len(self.terms), reach + len(self.regressors)) + _SPARE
        if errors < needed:
            raise DataError(
                f"{self} needs at least {self.conditioned + needed:,} values, and the series has "
                f"{values:,}. Choose a smaller order{', or fewer terms' * bool(self.covariates)}."
            )

    @cached_property
    def terms(self) -> tuple[str, ...]:
        names = [
            f"{p}{k + 1}" for (p, _), n in zip(_PARTS, self.counts, strict=True) for k in range(n)
        ]
        first = "drift" if self.differences else "Intercept" if self.covariates else "mean"
        return (*[first][: self.constant], *names, *self.regressors)

    @cached_property
    def shape(self) -> Positions:
        """As the compiled recursion takes it."""
        return np.array(
            [*self.plain, *self.seasonal, self.constant, self.presample == "drop", self.exact],
            np.intp,
        )

    @cached_property
    def bounds(self) -> Vector:
        bounds = np.full(len(self.terms), np.inf)
        bounds[self.memory] = EDGE
        return bounds

    def coefficients(self, theta: Vector) -> Vector:
        """`theta` with the partial autocorrelations turned into coefficients."""
        from halfseen.families.series.recursion import from_partial  # numba loads only when needed

        values, at = np.array(theta, float), self.constant
        for (_, sign), count in zip(_PARTS, self.counts, strict=True):
            values[at : at + count] = sign * from_partial(values[at : at + count])
            at += count
        return values

    def derivative(self, theta: Vector) -> Matrix:
        """Of `coefficients`, which is linear in each parameter."""
        base = self.coefficients(theta)
        moves = [self.coefficients(theta + step) - base for step in np.eye(len(theta))]
        return np.array(moves).reshape(len(theta), len(theta)).T

    def parameters(self, coefficients: Vector) -> Vector:
        """The inverse of `coefficients`. Outside the box a value passes 1, or is NaN."""
        theta, at = np.array(coefficients, float), self.constant
        for (_, sign), count in zip(_PARTS, self.counts, strict=True):
            c = theta[at : at + count]
            c *= sign
            with np.errstate(all="ignore"):
                for k in range(count - 1, 0, -1):
                    c[:k] = (c[:k] + c[k] * c[:k][::-1]) / (1 - c[k] ** 2)
            at += count
        return theta


def whole_numbers(name: str, value: Any, example: tuple[int, ...]) -> Any:
    """`value` as a tuple like `example`."""
    try:
        # As text from the command line, and from papermill, which makes text of a tuple.
        text = isinstance(value, str)
        numbers = tuple(map(int, value.strip("()[] ").split(",")) if text else value)
    except (TypeError, ValueError):
        numbers = ()
    whole = all(
        isinstance(k, int | np.integer) and not isinstance(k, bool) and k >= 0 for k in numbers
    )
    if not whole or len(numbers) != len(example):
        raise DataError(
            f"{name}= takes {len(example)} whole numbers of at least 0, such as "
            f"{','.join(map(str, example))}, not {value!r}."
        )
    return tuple(map(int, numbers))
