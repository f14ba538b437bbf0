"""A test such as `flag == 1` that no row passes, which would quietly censor nothing."""

import ast
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from halfseen.base.alarms import Doubt
from halfseen.base.errors import DataError, as_written, listing
from halfseen.column.arguments import codes_found
from halfseen.formula.expression import Expression


def idle_tests(expression: Expression, columns: Mapping[str, pd.Series]) -> Iterator[Doubt]:
    """Raises `DataError` where labels are tested against a number, or numbers against text."""
    for name, wanted in _tests(expression):
        column = columns.get(name)
        if column is None or column.dtype.kind in "mM" or column.dtype == "censored":
            continue
        found = column.dropna().unique().tolist()
        if not found or not wanted or any(value in found for value in wanted):
            continue
        if column.dtype.kind == "f" and len(found) > 10 and not isinstance(wanted[0], str):
            continue  # a measurement need not ever be at its limit
        said = (
            f"{as_written(name)} is never {listing([*map(repr, wanted)], last='or')}: it holds "
            f"{codes_found(column)}."
        )
        if {isinstance(value, str) for value in wanted} & {isinstance(v, str) for v in found}:
            yield Doubt(f"{said} Check the test in {expression.text}.")
        else:
            raise DataError(f"{said} Test it against one of those in {expression.text}.")


def _tests(expression: Expression) -> Iterator[tuple[str, list[Any]]]:
    """Each column that `==`, `!=` or `isin` holds against constants, and those."""
    for node in ast.walk(expression.tree):
        pairs: list[tuple[ast.expr, ast.expr]] = []
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Eq | ast.NotEq):
            pairs = [(node.left, node.comparators[0]), (node.comparators[0], node.left)]
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            pairs = [(node.func.value, given) for given in node.args if node.func.attr == "isin"]
        for subject, constant in pairs:
            if isinstance(subject, ast.Name):
                with suppress(ValueError):
                    value = ast.literal_eval(constant)
                    values = list(value) if isinstance(value, list | tuple | set) else [value]
                    name = expression.aliases.get(subject.id, subject.id)
                    yield name, [value for value in values if value not in ("", None)]
