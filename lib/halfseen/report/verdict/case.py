"""One fit of a file as the command would make it, and the changes that lead to another."""

import shlex
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from halfseen.base.errors import DataError, EstimationError
from halfseen.base.options import Option
from halfseen.families import FAMILIES
from halfseen.families.series.sample import as_formula
from halfseen.formula.parsing import sides_of, split_terms
from halfseen.numerics.arrays import Mask
from halfseen.report.source import Source
from halfseen.results.fit import Fit

# The kinds that mean the same by a formula, so that one can take over what another lacks.
_ALIKE = ("regression", "censored", "covariates", "missing", "smoothing")
_NO_OPTIONS = ("method", "formula", "outcome", "drop_rows")
REFUSALS = (DataError, EstimationError)


@dataclass(frozen=True, eq=False)
class Case:
    kind: str
    formula: str
    method: str
    options: Mapping[str, Any]  # those that are not the default
    drop_rows: tuple[int, ...] = ()
    curves: tuple[tuple[str, str], ...] = ()  # each term that a smoother bends, and a spline for it

    @classmethod
    def of(
        cls, kind: str, formula: str, method: str, given: Mapping[str, Any], **more: Any
    ) -> "Case":
        own = {
            option.name: given[option.name]
            for option in FAMILIES[kind].plan.declared
            if given.get(option.name, option.default) != option.default
            and option.takes(method, given[option.name])
        }
        return cls(kind, formula, method, own, **more)

    def changed(self, change: Mapping[str, Any], kind: str = "") -> Iterator["Case"]:
        """In each kind that can make the `change`, its own first; or in that `kind` alone."""
        formula = change.get("formula", self.formula)
        if "outcome" in change:
            formula = f"{change['outcome']} ~ {sides_of(formula)[1] if '~' in formula else 1}"
        asked = {name: value for name, value in change.items() if name not in _NO_OPTIONS}
        rows = tuple(sorted({*self.drop_rows, *change.get("drop_rows", ())}))
        others = _ALIKE[:2] if self.kind in _ALIKE else ()
        for name in [kind] if kind else dict.fromkeys([self.kind, *others]):
            plan, is_own = FAMILIES[name].plan, name == self.kind
            usual = self.method if is_own or self.method == "complete-case" else "ml"
            method = change.get("method", usual)
            declared = {option.name: option for option in plan.declared}
            # Another kind must keep what the model means, though not how it was computed.
            kept = {"family", "errors", "spread"}.intersection(self.options)
            if method not in plan.methods or not {*asked, *kept} <= set(declared):
                continue
            if not all(declared[key].takes(method, value) for key, value in asked.items()):
                continue
            if is_own or "along" not in self.options:
                own = replace(self, formula=formula)
                own, options = own if is_own else own.with_splines(), {**self.options, **asked}
                yield Case.of(name, own.formula, method, options, drop_rows=rows, curves=own.curves)

    def with_splines(self) -> "Case":
        """With a spline in place of each curve, for a kind that has no smoother."""
        if not self.curves:
            return self
        outcome, right = sides_of(self.formula)
        terms = split_terms(right)
        for name, spline in self.curves:
            if name in terms:
                terms[terms.index(name)] = spline
            else:  # it is a part of a product, or only smooth= names it
                terms.append(spline + f" - {name}" * (name in right))
        return replace(self, formula=f"{outcome} ~ {' + '.join(terms)}", curves=())

    def source_in(self, other: Source) -> Source:
        """The columns and rows that it reads, of the same file and group."""
        also = [(o, self.options.get(o.name)) for o in FAMILIES[self.kind].plan.declared]
        return other.file.source(as_formula(self.formula), other.chosen, also, self.drop_rows)

    def fit(self, source: Source, rows: Mask | None = None, data: Any = None, **quick: Any) -> Fit:
        """To `source`'s file, or to `data` in its place. `rows` keeps only some of its rows.

        `quick` are options that the command need not repeat, if the kind has them.
        """
        family = FAMILIES[self.kind]
        declared = family.plan.declared
        quick = {o.name: quick[o.name] for o in declared if o.name in quick}
        (plan,) = family.plan.shared_out([self.method], **{**self.options, **quick})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the fit holds its own, and the data's were given
            if data is None:
                source = self.source_in(source)
            within = source.within
            within = within if rows is None else rows if within is None else rows & within
            table = source.data if data is None else data
            return family.fit_design(
                family.design(self.formula, table, plan.options, within), plan.sparing()
            )

    def command(self, file: str, source: Source, reading: Mapping[str, Any]) -> str:
        words = ["halfseen", "report", self.kind, file, "--formula", self.formula]
        plan = FAMILIES[self.kind].plan
        if self.method != next(iter(plan.methods)):
            words += ["--method", self.method]
        declared = {option.name: option for option in plan.declared}
        for name, value in {**self.options, **reading}.items():
            words += flags(name, value, declared.get(name))
        words += ["--group", *source.chosen] if source.chosen else []
        words += ["--drop-rows", ",".join(map(str, self.drop_rows))] if self.drop_rows else []
        return " ".join(map(_for_a_shell, words))

    def without(self, *names: str) -> "Case":
        return replace(self, options={k: v for k, v in self.options.items() if k not in names})


def first_fit(cases: Iterator[Case], source: Source, **how: Any) -> tuple[Case, Fit] | None:
    for case in cases:
        try:
            fit = case.fit(source, **how)
        except REFUSALS:
            continue
        if fit.converged:
            return case, fit
    return None


def flags(name: str, value: Any, option: Option | None = None) -> Sequence[str]:
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return [f"--{'no-' * (not value)}{flag}"]
    if isinstance(value, Mapping):
        value = [f"{key}={_joined(entry, '..')}" for key, entry in value.items()]
    many = isinstance(value, list | tuple) and not (option and option.as_text)
    values = [] if value is None else value if many else [value]
    return [word for item in values for word in (f"--{flag}", _joined(item, ","))]


def _joined(value: Any, mark: str) -> str:
    if isinstance(value, list | tuple):
        return mark.join("" if item is None else str(item) for item in value)
    return {"\t": "tab"}.get(str(value), str(value))


def _for_a_shell(word: str) -> str:
    """Double quotes where they will do, since Windows knows no others."""
    if (quoted := shlex.quote(word)) == word or any(sign in word for sign in '"`$\\!'):
        return quoted
    return f'"{word}"'
