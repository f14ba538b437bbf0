"""The text of a formula: its two sides, and the columns that each one reads."""

import ast
import keyword
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import formulaic
import numpy as np
from formulaic.errors import FormulaicError
from formulaic.formula import SimpleFormula
from formulaic.transforms import TRANSFORMS

from halfseen.core.constructors import Below, Between, Limits, Surv
from halfseen.core.errors import DataError, listing, suggestion

CONSTRUCTORS: dict[str, Any] = {f.__name__: f for f in (Surv, Limits, Below, Between)}
FUNCTIONS: dict[str, Any] = {
    **TRANSFORMS,
    **CONSTRUCTORS,
    "abs": np.abs,
    "exp10": lambda x: 10.0**x,  # formulaic 1.2 computes x**10 under this name
    "inf": np.inf,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
}

_QUOTED = r"""`[^`]*`|"[^"]*"|'[^']*'"""


@dataclass(frozen=True)
class Expression:
    """A Python expression over columns. `aliases` holds the names that stood in backticks."""

    text: str
    tree: ast.expr
    aliases: Mapping[str, str]

    @classmethod
    def parse(cls, text: str) -> "Expression":
        aliases: dict[str, str] = {}

        def unquote(match: re.Match[str]) -> str:
            if not match[0].startswith("`"):
                return match[0]
            alias = f"_quoted_{len(aliases)}"
            aliases[alias] = match[0][1:-1]
            return alias

        try:
            tree = ast.parse(re.sub(_QUOTED, unquote, text).strip(), mode="eval").body
        except (SyntaxError, ValueError):
            raise DataError(
                f'"{text}" in the formula cannot be read. Check its brackets, and put a column '
                "name with spaces or signs between backticks, as `lead (mg/L)`."
            ) from None
        if any(isinstance(node, ast.BitXor) for node in ast.walk(tree)):
            # On whole numbers Python would compute an exclusive or, and raise nothing.
            raise DataError(f'"{text}" in the formula uses ^. Write a power with **, as I(x**2).')
        return cls(text, tree, aliases)

    def names(self, nodes: Iterable[ast.AST] | None = None) -> list[str]:
        """The names read as values, in the whole expression or in `nodes`."""
        found = [
            node for root in ([self.tree] if nodes is None else nodes) for node in _leaves(root)
        ]
        return list(dict.fromkeys(self.aliases.get(node.id, node.id) for node in found))

    def calls(self, function: str | None = None) -> list[ast.Call]:
        """The calls of `function`, or of any plainly named function."""
        return [
            node
            for node in ast.walk(self.tree)
            if isinstance(node, ast.Call)
            and isinstance(node.func, ast.Name)
            and function in (None, node.func.id)
        ]

    def evaluate(self, columns: Mapping[str, Any], functions: Mapping[str, Any]) -> Any:
        names = {alias: columns[name] for alias, name in self.aliases.items() if name in columns}
        code = compile(ast.fix_missing_locations(ast.Expression(self.tree)), "<formula>", "eval")
        return eval(code, {"__builtins__": {}, **functions, **columns, **names})


@dataclass(frozen=True)
class Formula:
    """`outcome ~ terms`. The outcome is one expression, so `y / 1000` means a division."""

    text: str
    outcome: Expression
    terms: SimpleFormula
    factors: tuple[Expression, ...]
    outcome_columns: tuple[str, ...]
    covariates: tuple[str, ...]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(self.outcome_columns + self.covariates))

    def labelled(self) -> set[str]:
        """The columns that stand alone inside `C()`, and so are labels whatever they hold."""
        return {
            name
            for factor in self.factors
            for call in factor.calls("C")
            for name in factor.names(arg for arg in call.args[:1] if isinstance(arg, ast.Name))
        }


def parse_formula(text: str, columns: Sequence[object]) -> Formula:
    """Parse `text` and check that every name in it is one of `columns`, or a known function."""
    if not isinstance(text, str):
        raise DataError('The formula comes first, as text such as "y ~ x", and the data second.')
    return _parse(text, tuple(name for name in columns if isinstance(name, str)))


@lru_cache(maxsize=64)
def _parse(text: str, columns: tuple[str, ...]) -> Formula:
    left, right = _sides(text)
    outcome = _quoted(left) if left in columns else Expression.parse(left)
    outcome_columns = _columns_read([outcome], columns)
    if not outcome_columns:
        raise DataError(f'The left side of the formula, "{left}", names no column.')
    others = [name for name in columns if name not in outcome_columns]
    try:
        terms = formulaic.Formula(right, _context={"__formulaic_variables_available__": others})
    except (FormulaicError, SyntaxError, ValueError) as error:
        reason = str(error).splitlines()[0].rstrip(".")
        raise DataError(
            f'The right side of the formula, "{right}", cannot be read: {reason}. Join terms with '
            "+, and put a column name with spaces or signs between backticks."
        ) from None
    if not isinstance(terms, SimpleFormula):
        raise DataError(f'"{right}" has several parts. Join the terms with +, not with | or ~.')
    unique = {factor.expr: factor for term in terms for factor in term.factors}
    factors = tuple(
        _quoted(name) if factor.eval_method.value == "lookup" else Expression.parse(name)
        for name, factor in unique.items()
        if factor.eval_method.value != "literal"
    )
    return Formula(text, outcome, terms, factors, outcome_columns, _columns_read(factors, columns))


def _sides(text: str) -> tuple[str, str]:
    depth = 0
    for token in re.finditer(rf"{_QUOTED}|[][(){{}}~]", text):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        if token[0] == "~" and depth == 0:
            left, right = text[: token.start()].strip(), text[token.end() :].strip()
            if left and right:
                return left, right
    advice = "Check its brackets." if depth else 'Write "y ~ x", or "y ~ 1" for no covariates.'
    raise DataError(f'The formula "{text}" needs an outcome, a ~ and terms. {advice}')


def _quoted(column: str) -> Expression:
    return Expression(column, ast.Name("_quoted_0", ast.Load()), {"_quoted_0": column})


def _leaves(node: ast.AST) -> Iterator[ast.Name]:
    if isinstance(node, ast.Name):
        yield node
    for child in ast.iter_child_nodes(node):
        if not (isinstance(node, ast.Call) and child is node.func and isinstance(child, ast.Name)):
            yield from _leaves(child)


def _columns_read(expressions: Iterable[Expression], columns: tuple[str, ...]) -> tuple[str, ...]:
    read = []
    for expression in expressions:
        for function in (ast.unparse(call.func) for call in expression.calls()):
            if function not in FUNCTIONS:
                hint = " Write C(x) for a category." if function == "factor" else ""
                raise DataError(
                    f"The formula calls {function}(), which is not known."
                    f"{hint or suggestion(function, FUNCTIONS)} numpy's functions work as np.name."
                )
        for name in expression.names():
            if columns.count(name) > 1:
                raise DataError(f'Two columns are named "{name}". Rename one.')
            if name in columns:
                read.append(name)
            elif name not in FUNCTIONS or isinstance(expression.tree, ast.Name):
                raise DataError(
                    f'The formula names "{name}", which is not a column.'
                    f"{suggestion(name, map(as_written, columns))} "
                    f"The columns are {listing([as_written(c) for c in columns], most=12)}."
                )
    return tuple(dict.fromkeys(read))


def as_written(column: str) -> str:
    return column if column.isidentifier() and not keyword.iskeyword(column) else f"`{column}`"
