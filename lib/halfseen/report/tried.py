"""Several methods tried on one file, and which of them gives the main fit."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar, cast

from halfseen.base.background import Background, LostError
from halfseen.base.errors import (
    AssumptionWarning,
    ConvergenceWarning,
    DataError,
    EstimationError,
    listing,
    require_choice,
)
from halfseen.base.options import Option
from halfseen.fitting.family import Family
from halfseen.fitting.options import BOOTSTRAP
from halfseen.fitting.plan import Plan
from halfseen.report.markup import in_flags
from halfseen.report.source import GroupError, as_typed, opened, reading_options
from halfseen.report.trust import RANKING
from halfseen.results.fit import Description, Fit, inner
from halfseen.tables.options import Options

DROP_ROWS = Option(
    "drop_rows",
    (int, str),
    "Rows to leave out, as your spreadsheet counts them: 14,27.",
    many=True,
    as_text=True,
)


AnyFit = TypeVar("AnyFit", bound=Fit)


class Tried(Generic[AnyFit]):
    """Making one reads the file and checks everything that can be checked without fitting."""

    family: ClassVar[Family]
    own_options: ClassVar[tuple[Option, ...]] = (DROP_ROWS, *RANKING)  # and not a fit's
    _needs_unbiased = True  # whether it is refused if only the biased methods give a fit

    def __init__(
        self,
        file: str,
        formula: str,
        methods: Sequence[str] = (),
        *,
        missing: Sequence[str] = (),
        text: Sequence[str] = (),
        reading: Mapping[str, Any] | None = None,  # the other options of `read_table`
        group: Sequence[str] = (),
        **given: Any,
    ) -> None:
        declared, known = self.family.plan.declared, list(self.family.plan.methods)
        self._own = {o.name: o.checked(given.pop(o.name, o.default)) for o in self.own_options}
        self._options = options = {o.name: given.pop(o.name, o.default) for o in declared}
        if given:
            raise TypeError(f"A {self.family.name} report does not take {listing(given)}.")
        reading = reading_options(missing, text, reading)
        names = list(dict.fromkeys([methods] if isinstance(methods, str) else methods or known))
        for name in names:
            require_choice("method", name, known)
        self._plans = self.family.plan.shared_out(names, **options)

        also = [(option, options[option.name]) for option in declared]
        dropped = _row_numbers(self._own.get("drop_rows"))
        self.source = opened(file, Options(**reading)).source(
            self._whole(formula), group, also, dropped
        )
        self._file, self._formula, self._reading = as_typed(file), formula, reading
        self._outcomes: dict[str, AnyFit | Exception] = {}
        self._background: Background | None = None
        try:
            self._design = self.family.design(
                formula, self.source.data, options, self.source.within
            )
            self._checked = self._first_sound()
        except DataError as error:
            if not self.source.group:
                raise
            # A fault that the whole file lacks is the group's, and a batch can go on past it.
            self._check_whole_file(formula)
            raise GroupError(error) from None
        shown = {k: str(v) for k, v in (self._listed() | reading).items() if v or v == 0}
        self._settings = {"Formula": formula, "Methods": ", ".join(names), **shown}

    @classmethod
    def options(cls) -> tuple[Option, ...]:
        return (*cls.family.plan.declared, *cls.own_options)

    @classmethod
    def parameters(cls) -> list[str]:
        """Those of its template."""
        fixed = ["file", "formula", "methods", "missing", "text", "reading", "group"]
        return fixed + [option.name for option in cls.options()]

    def _whole(self, formula: str) -> str:
        return formula

    def _listed(self) -> dict[str, Any]:
        return self._options

    def _check_whole_file(self, formula: str) -> None:
        self.family.design(formula, self.source.data, self._options, None)

    def _first_sound(self) -> Any:
        """A report that could show only biased methods, when better were asked for, is refused."""
        faults = []
        for plan in [plan for plan in self._plans if not plan.method.bias] or self._plans:
            try:
                return self.family.check(self._design, plan)
            except (DataError, EstimationError) as fault:
                faults.append(fault)
        raise faults[0]

    def _fit(self, plan: Plan[Any]) -> AnyFit:
        return cast(AnyFit, self.family.fit_design(self._design, plan))

    def _others(self) -> dict[str, AnyFit | Exception]:
        """They only stand beside the main fit, so they need no checks."""
        found = {}
        for plan in (plan for plan in self._plans if plan.label not in self._outcomes):
            plan = replace(plan, options={**plan.options, "checks": False})
            is_usual = plan.options.get("bootstrap") == BOOTSTRAP.default
            found[plan.label] = self._attempt(plan.sparing() if is_usual else plan)
        return found

    @cached_property
    def _all(self) -> dict[str, AnyFit | Exception]:
        self.main_fit  # noqa: B018
        with suppress(LostError):
            self._outcomes |= self._background.result(0) if self._background else {}
        self._outcomes |= self._others()
        return {plan.label: self._outcomes[plan.label] for plan in self._plans}

    def _attempt(self, plan: Plan[Any]) -> AnyFit | Exception:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)  # the fit's notes say it
                warnings.simplefilter("ignore", AssumptionWarning)
                return self._fit(plan)
        except Exception as error:  # whatever one method does, the others are still reported
            return error

    @property
    def fits(self) -> dict[str, AnyFit]:
        """The methods that gave an estimate, by label."""
        return {k: fit for k, fit in self._all.items() if not isinstance(fit, Exception)}

    @property
    def failures(self) -> dict[str, str]:
        """The others, each with its reason."""
        return {k: in_flags(e) for k, e in self._all.items() if isinstance(e, Exception)}

    @cached_property
    def main_fit(self) -> AnyFit:
        """The first method asked for, passing over biased and unconverged ones if it can."""
        tried = self._outcomes
        for plan in self._plans:
            found = tried[plan.label] = self._attempt(plan)
            if isinstance(found, Fit) and found.converged and not about(found).bias:
                return found
        fits = [found for found in tried.values() if not isinstance(found, Exception)]
        asked = [tried[plan.label] for plan in self._plans if not plan.method.bias]
        faults = [found for found in asked if isinstance(found, Exception)]
        if not fits or (self._needs_unbiased and 0 < len(faults) == len(asked)):
            raise faults[0] if faults else cast(Exception, next(iter(tried.values())))
        return min(fits, key=lambda fit: (bool(about(fit).bias), not fit.converged))

    def _passed_over(self) -> list[str]:
        """Why the main fit is not by the first method that was asked for."""
        said = []
        for label, found in self._outcomes.items():
            if found is self.main_fit:
                break
            why = "is biased" if isinstance(found, Fit) and found.converged else "did not converge"
            said.append(
                f"{label} failed: {in_flags(found)}"
                if isinstance(found, Exception)
                else f"{label} {why}."
            )
        return [*said, f"So this report is of {self.main_fit.method}."] if said else []


def _row_numbers(given: Any) -> list[int]:
    items = given if isinstance(given, list | tuple) else [] if given is None else [given]
    try:
        return sorted({int(part) for item in items for part in str(item).split(",")})
    except ValueError:
        raise DataError(f"drop_rows= takes the numbers of rows, as 14,27, not {given!r}.") from None


def about(fit: Fit) -> Description:
    return inner(fit).description
