"""An outcome with a number in place of each censored cell, as one would type it into a sheet."""

import ast
import copy
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from halfseen.column.array import is_censored
from halfseen.formula.expression import Expression
from halfseen.formula.outcome import evaluate_outcome
from halfseen.formula.parsing import CONSTRUCTORS, sides_of
from halfseen.formula.units import units_of
from halfseen.numerics.arrays import Bounds, Vector
from halfseen.report.verdict.case import Case
from halfseen.report.verdict.view import in_units


class Substituted(NamedTuple):
    outcome: str
    data: pd.DataFrame
    hidden: list[Bounds]  # each censored part, as it was measured

    @classmethod
    def of(cls, outcome: Expression, data: pd.DataFrame, kept: Collection[str]) -> "Substituted":
        """It is each column's own limit that is halved: in `post - pre`, that of `post`."""
        columns, hidden = dict[str, Vector](), list[Bounds]()

        def filled(node: ast.expr) -> ast.expr:
            part = replace(outcome, text=outcome.written(node), tree=node)
            y, units = evaluate_outcome(part, data, late=True).y, units_of(part)
            hidden.append(measured := in_units(y, units))
            is_halved = y.below & (measured.upper > 0)  # half a negative limit lies above it
            half = units.halved(np.where(is_halved, y.upper, np.nan))
            columns[name := f"_filled_{len(columns)}_"] = np.where(is_halved, half, y.face)
            return ast.Name(name, ast.Load())

        class Filler(ast.NodeTransformer):
            def visit_Call(self, node: ast.Call) -> ast.AST:
                is_built = ast.unparse(node.func) in CONSTRUCTORS
                return filled(node) if is_built else self.generic_visit(node)

            def visit_Name(self, node: ast.Name) -> ast.AST:
                name = outcome.aliases.get(node.id, node.id)
                return filled(node) if name in data and is_censored(data[name]) else node

        text = outcome.written(Filler().visit(copy.deepcopy(outcome.tree)))
        # Or a dot in the formula would take a replaced column for a covariate.
        gone = {*outcome.names()} - {*Expression.parse(text, data.columns).names(), *kept}
        return cls(text, data.drop(columns=[*gone & {*data}]).assign(**columns), hidden)

    def in_case(self, case: Case) -> Case:
        return replace(case, formula=f"{self.outcome} ~ {sides_of(case.formula)[1]}")
