"""`Fit`: what every family returns."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import wraps
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from halfseen.base.errors import require_alpha, require_choice
from halfseen.numerics.iteration import Solution
from halfseen.results.checks import Check, checks_table, in_brief
from halfseen.results.hypotheses import Test, joint_test
from halfseen.results.summary import (
    Summarised,
    Summary,
    coefficient_cells,
    count_used,
    describe_rows,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Figure
else:
    Figure = Any  # for annotations alone: matplotlib loads only when something is drawn


OTHER_OUTCOME = (
    "their outcomes differ, in rows, limits or transform. Give each the same table and left side."
)


def terms_of_interest(terms: Iterable[str]) -> list[str]:
    """Every term but the intercept, or the intercept if it is alone."""
    names = list(terms)
    return [term for term in names if term != "Intercept"] or names


@dataclass(frozen=True)
class Description:
    """The words of a summary."""

    title: str
    label: str  # the method with any option that is not its default
    formula: str
    counts: Mapping[str, int]
    standard_errors: str
    errors: str
    alarms: tuple[str, ...]  # what was also raised as a warning
    notes: tuple[str, ...]
    cautions: tuple[str, ...] = ()  # the notes that say that the model does not fit
    bias: str | None = None  # what to tell the reader if the method is biased on this data
    checks: tuple[Check, ...] = ()
    facts: Mapping[str, str] = field(default_factory=dict)  # further lines


class Part(Protocol):
    """What some methods add to a fit. Its own members are lent to the fit by `lent`."""

    def facts(self) -> dict[str, str]: ...

    def extras(self) -> dict[str, Any]: ...


@dataclass(frozen=True, eq=False)
class Fitted:
    """All that a fit knows. A family extends it, and `Fit` shows users the public side of it."""

    method: str
    terms: tuple[str, ...]
    solution: Solution
    description: Description
    part: Part | None = field(default=None, kw_only=True)

    @property
    def parameters(self) -> float:
        """How many an information criterion counts; NaN if `llf` is no basis for one."""
        return len(self.terms) + 1

    def differs_from(self, other: "Fitted") -> str | None:
        """Why their likelihoods are not of the same data, if that is so."""
        one, two = (count_used(fitted.description.counts) for fitted in (self, other))
        if one != two:
            return (
                f"one has {one:,} rows and another {two:,}. Drop the rows with a blank in any of "
                "their columns, and fit each again."
            )
        left = {fitted.description.formula.partition("~")[0].strip() for fitted in (self, other)}
        return OTHER_OUTCOME if len(left) > 1 else None


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Summarised):
    """A fitted model, named as in statsmodels. Immutable and picklable.

    Fitting functions make these; the constructor is not public. Tables come back as copies.
    """

    _inner: Fitted

    @property
    def method(self) -> str:
        """The name of the method, as `method=` takes it."""
        return self._inner.method

    @property
    def params(self) -> pd.Series:
        """The coefficients, by term."""
        return self._by_term(self._inner.solution.beta, "estimate")

    @property
    def bse(self) -> pd.Series:
        """The coefficients' standard errors; NaN where a bootstrap was skipped or failed."""
        return self._by_term(self._inner.solution.standard_errors, "std_error")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided tests that a coefficient is 0, which agree with `conf_int()`."""
        return self._by_term(self._inner.solution.p_values, "p_value")

    @property
    def scale(self) -> float:
        """The errors' standard deviation, or the scale parameter of a law other than the normal.

        Under `spread=` it is the geometric mean over the rows. It leaves out a random intercept.
        """
        return self._inner.solution.scale

    @property
    def llf(self) -> float:
        """The log-likelihood of the outcome as the formula transforms it; NaN if there is none."""
        return self._inner.solution.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting every parameter as R does. NaN without a true likelihood."""
        return 2 * self._inner.parameters - 2 * self.llf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, for `nobs` rows."""
        return math.log(self.nobs) * self._inner.parameters - 2 * self.llf

    @property
    def notes(self) -> list[str]:
        """The notes of the summary, with the words of any warning."""
        return [*map(str, self._inner.description.alarms + self._inner.description.notes)]

    @property
    def checks(self) -> pd.DataFrame:
        """A row for each assumption that was looked at, and none under `checks=False`.

        `holds` is false if the data contradict it, and blank if they cannot tell. `matters` is
        true if it also moves an estimate or its interval. `p_value`, `evidence` and `way_out` say
        why, and what to do.
        """
        return checks_table(self._inner.description.checks)

    @property
    def nobs(self) -> int:
        """The number of rows used, censored ones included."""
        return count_used(self._inner.description.counts)

    @property
    def converged(self) -> bool:
        """False if the iteration stopped short, so that the estimate is not final."""
        return bool(self._inner.solution.converged)

    @property
    def n_iter(self) -> int:
        """The number of steps taken; 0 for a method with a closed form."""
        return self._inner.solution.n_iter

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients."""
        terms = list(self._inner.terms)
        return pd.DataFrame(self._inner.solution.covariance, terms, terms, dtype=float, copy=True)

    def conf_int(self, alpha: float = 0.05, method: str | None = None) -> pd.DataFrame:
        """Intervals, in the columns `lower` and `upper`.

        Args:
            method: By default, a likelihood fit's intervals allow for a small sample or for few
                clusters. `"wald"` gives the large-sample interval from `bse`, as R does.
        """
        require_alpha(alpha)
        if method is not None:
            require_choice("method", method, ["wald"])
        lower, upper = self._inner.solution.interval(alpha, wald=method == "wald")
        return pd.DataFrame({"lower": lower, "upper": upper}, list(self._inner.terms))

    def joint_test(self, *terms: str) -> Test:
        """Test that several coefficients are all 0. With no `terms`, all but the intercept.

        A category's name stands for all its levels, and `"a:b"` for a whole interaction.
        """
        return joint_test(self._inner.terms, self._inner.solution, terms)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row per term: `estimate`, `std_error`, `statistic`, `p_value`, `lower` and `upper`."""
        return tidy_table(self._inner.terms, self._inner.solution, alpha)

    def summary(self) -> Summary:
        """The fit as text, which a notebook shows as a table."""
        return self._summary(self._inner.description.alarms + self._inner.description.notes)

    @abstractmethod
    def predict(self, data: Any = None) -> pd.Series:
        """Predictions for new rows, or for the rows that were fitted."""

    @abstractmethod
    def plot(self) -> Figure:
        """The fit's diagnostic figure."""

    def __dir__(self) -> list[str]:
        """Less the members that only other methods have."""
        lent = {
            k
            for k, item in vars(type(self)).items()
            if hasattr(getattr(item, "fget", item), "lent")
        }
        return [name for name in super().__dir__() if self._inner.part or name not in lent]

    def _summary(self, notes: Sequence[str], most_rows: int = 0) -> Summary:
        return Summary.of(self._inner.description.title, self._facts(), self._cells(), notes)

    def _facts(self) -> dict[str, str]:
        about = self._inner.description
        facts = {
            "Formula": about.formula,
            "Rows": describe_rows(about.counts),
            "Errors": about.errors,
            "Standard errors": about.standard_errors,
            **about.facts,
        }
        if not math.isnan(self.llf):
            facts["Log-likelihood"] = f"{self.llf:.3f}"
        if self.n_iter:
            facts["Converged"] = "yes" if self.converged else "NO"
        if about.checks:
            facts["Checks"] = in_brief(about.checks)
        return facts | (self._inner.part.facts() if self._inner.part else {})

    def _extras(self) -> dict[str, Any]:
        """What a family adds to `halfseen fit --json`: plain values, or a Series by term."""
        return self._inner.part.extras() if self._inner.part else {}

    def _cells(self) -> pd.DataFrame:
        return coefficient_cells(self.tidy())

    def _further_tables(self) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
        """What a family exports beside the coefficients, by title: as text, and as numbers."""
        return {}

    def _by_term(self, values: Any, name: str) -> pd.Series:
        return pd.Series(values, index=list(self._inner.terms), name=name, copy=True)


def lent(member: Any, part_of: Callable[[Fitted], Part]) -> Any:
    """A method or property of a `Part`, as one of a fit. `part_of` raises where there is none."""
    function = getattr(member, "fget", member)

    @wraps(function)
    def forward(fit: Fit, *arguments: Any, **options: Any) -> Any:
        return function(part_of(fit._inner), *arguments, **options)

    vars(forward)["lent"] = True
    return property(forward) if isinstance(member, property) else forward


def tidy_table(terms: Sequence[str], solution: Solution, alpha: float = 0.05) -> pd.DataFrame:
    require_alpha(alpha)
    errors = solution.standard_errors
    table = pd.DataFrame(
        {"estimate": solution.beta, "std_error": errors}, pd.Index(terms, name="term")
    )
    lower, upper = solution.interval(alpha)
    return table.assign(
        statistic=table["estimate"] / errors, p_value=solution.p_values, lower=lower, upper=upper
    )


# The rest of the library sees the inside of a fit through these, so that users need not see it.


def inner(fit: Fit) -> Any:
    """The fit's `Fitted`, of its family's own kind."""
    return fit._inner


def facts_of(fit: Fit) -> dict[str, str]:
    return fit._facts()


def cells_of(fit: Fit) -> pd.DataFrame:
    return fit._cells()


def further_tables_of(fit: Fit) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
    return fit._further_tables()


def extras_of(fit: Fit) -> dict[str, Any]:
    return fit._extras()


def summary_with(fit: Fit, notes: Sequence[str], most_rows: int) -> Summary:
    """With other notes, and with so many rows of any further table."""
    return fit._summary(notes, most_rows)
