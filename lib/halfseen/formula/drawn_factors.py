"""A formula's factors, rewritten so that each is a function of plain columns.

A constructor such as `Below(lead, flag)` becomes a column of its own. Any factor can then be
evaluated on draws of the columns that it reads.
"""

import ast
import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, listing
from halfseen.column.array import from_bounds
from halfseen.formula.covariates import blank_rows
from halfseen.formula.evaluation import handles_blanks
from halfseen.formula.expression import Expression
from halfseen.formula.hiding import hidden_columns
from halfseen.formula.outcome import evaluate_outcome
from halfseen.formula.parsing import CONSTRUCTORS, Formula
from halfseen.formula.units import Units, units_of
from halfseen.formula.variables import is_censored_in
from halfseen.numerics.arrays import Mask


@dataclass(frozen=True, eq=False)
class Built:
    """The columns that constructors make, by the text of their calls."""

    calls: Mapping[str, Expression]
    owners: Mapping[str, str]  # for one that censors a plain column, that column

    def added_to(self, table: pd.DataFrame) -> pd.DataFrame:
        work = table.copy(deep=False)
        for name, call in self.calls.items():
            y = evaluate_outcome(call, table).y
            work[name] = y.face if (y.exact | y.missing).all() else from_bounds(y)
        return work


def with_plain_columns(
    formulas: Sequence[Formula], table: pd.DataFrame
) -> tuple[list[Formula], Built, list[str]]:
    """The formulas on the columns that `Built` adds, and notes on how flags were read."""
    calls, owners, censors, notes = {}, {}, dict[str, str](), []
    for factor in (factor for formula in formulas for factor in formula.factors):
        for node in _building(factor, factor.tree, table):
            if (name := factor.written(node)) in calls:
                continue
            y, said, calls[name], _ = evaluate_outcome(replace(factor, text=name, tree=node), table)
            notes += said
            if (y.exact | y.missing).all():
                continue
            for _, column in hidden_columns(replace(factor, tree=node), y, table, False):
                if censors.setdefault(column, name) != name:
                    raise _twice(column, censors[column], name)
            if node.args and isinstance(node.args[0], ast.Name) and not factor.calls("Between"):
                owners[name] = factor.names(node.args[:1])[0]
    meant = {column: name for name, column in owners.items()}
    rewritten = [_rewritten(formula, calls, meant, table) for formula in formulas]
    for factor in (factor for formula in rewritten for factor in formula.factors):
        if clash := [column for column in factor.names() if column in censors]:
            raise _twice(clash[0], censors[clash[0]], factor.text)
    return rewritten, Built(calls, owners), notes


def _twice(column: str, one: str, other: str) -> DataError:
    return DataError(
        f"{one} censors {column} in some rows, and {other} reads it in another way. Write {one} "
        "in both, with any transform outside it."
    )


def _building(factor: Expression, node: ast.AST, table: pd.DataFrame) -> Iterator[ast.Call]:
    """The outermost calls of constructors, and of `years()` on dates with blanks."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        dates = factor.names([node]) if node.func.id == "years" else []
        if node.func.id in CONSTRUCTORS or any(table[n].hasnans for n in dates if n in table):
            yield node
            return
    for child in ast.iter_child_nodes(node):
        yield from _building(factor, child, table)


def _rewritten(
    formula: Formula, calls: Mapping[str, Expression], meant: Mapping[str, str], table: pd.DataFrame
) -> Formula:
    factors = tuple(_plain(factor, calls, meant) for factor in formula.factors)
    read = [n for factor in factors for n in factor.names() if n in table or n in calls]
    return replace(formula, factors=factors, covariates=tuple(dict.fromkeys(read)))


def _plain(
    factor: Expression, calls: Mapping[str, Expression], meant: Mapping[str, str]
) -> Expression:
    aliases = dict(factor.aliases)

    class Rewriter(ast.NodeTransformer):
        def column(self, name: str) -> ast.Name:
            aliases[key := f"_column_{len(aliases)}_"] = name
            return ast.Name(key, ast.Load())

        def visit_Name(self, node: ast.Name) -> ast.Name:
            name = factor.aliases.get(node.id, node.id)
            return self.column(meant[name]) if name in meant else node

        def visit_Call(self, node: ast.Call) -> ast.AST:
            if (name := factor.written(node)) in calls:
                return self.column(name)
            # A draw may lie outside the values that set a spline's boundary.
            if ast.unparse(node.func) == "bs" and all(
                k.arg != "extrapolation" for k in node.keywords
            ):
                node.keywords.append(ast.keyword("extrapolation", ast.Constant("extend")))
            return self.generic_visit(node)

    tree = Rewriter().visit(copy.deepcopy(factor.tree))
    if isinstance(tree, ast.Name) and len(aliases) > len(factor.aliases):
        tree = ast.Call(ast.Name("I", ast.Load()), [tree], [])  # a bare column is found by its text
    return replace(factor, tree=tree, aliases=aliases)


def exposed_columns(formulas: Sequence[Formula], work: pd.DataFrame, rows: Mask) -> list[str]:
    """The columns whose hidden values reach a term, as those that `fillna` repairs do not."""
    exposed, repaired = [], {}
    for formula in formulas:
        for factor in formula.factors:
            names = [name for name in factor.names() if name in work]
            gaps = [name for name in names if work[name].isna().to_numpy()[rows].any()]
            if dates := [name for name in gaps if name in formula.dated()]:
                raise DataError(
                    f"{factor.text} needs every date, and {dates[0]} has blanks. Fill them in, or "
                    "leave out those rows."
                )
            if not (gaps and handles_blanks(factor)):
                exposed += names
                continue
            censored = [name for name in names if is_censored_in(work[name])]
            faces = {n: evaluate_outcome(Expression.of_column(n), work).y.face for n in censored}
            left = blank_rows(factor, work.assign(**faces))[rows]
            if (left != work[gaps].isna().any(axis=1).to_numpy()[rows]).any():
                repaired[factor.text] = gaps
            exposed += names if left.any() else censored
    for text, gaps in repaired.items():
        if both := [name for name in gaps if name in exposed]:
            raise DataError(
                f"{text} gives a blank in {listing(both)} a value of its own, while the model "
                "takes some of that column as hidden. Compute the term as a column first."
            )
    return list(dict.fromkeys(exposed))


def stated_transform(name: str, factors: Sequence[Expression]) -> tuple[float, float] | None:
    """The shift and the power, 0 for a logarithm, if the formula takes one such of the column."""
    found = set()
    for factor in factors:
        for node in ast.walk(factor.tree) if name in factor.names() else ():
            if not isinstance(node, ast.Call | ast.BinOp):
                continue
            units = units_of(replace(factor, tree=node))
            bends = [j for j, step in enumerate(units.steps) if step.kind in ("log", "power")]
            if units.name == name and bends:
                step, inside = units.steps[bends[-1]], Units(name, units.steps[bends[-1] + 1 :])
                if inside.rises and (step.kind == "log" or step.number < 1):
                    shift = -float(inside.back(np.zeros(1))[0]) + 0.0
                    found.add((shift, step.number * (step.kind == "power")))
    return found.pop() if len(found) == 1 else None
