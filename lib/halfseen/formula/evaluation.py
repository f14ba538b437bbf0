"""An expression evaluated step by step, which shows two things that `eval` would hide.

One is what became of each blank: `status == 1` turns it into a false answer, while `fillna`
repairs it. The other is each statistic of a column, which new rows must take from the fit.
"""

import ast
import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype, is_scalar

from halfseen.base.ceilings import TERMS
from halfseen.base.errors import DataError, refuse
from halfseen.column.arguments import Written
from halfseen.column.array import bounds_of, is_censored
from halfseen.formula.expression import Expression, arguments_of, too_long
from halfseen.formula.parsing import CONSTRUCTORS, FUNCTIONS
from halfseen.numerics.arrays import Mask

_ASKS_FOR_BLANKS = {"isna", "isnull", "notna", "notnull", "isnan"}
_CHOOSES = {"where", "mask"}
_REPAIRS = {
    *_CHOOSES,
    *("fillna", "combine_first", "replace", "ffill", "bfill", "interpolate"),
    *("nan_to_num", "fmax", "fmin", "select"),
}
# The arguments in which a blank has a meaning of its own, by position and by keyword.
_BLANK_ALLOWED = {
    "Between": (slice(0, 2), "lower", "upper"),
    "Limits": (slice(1, 3), "lower", "upper"),
    "Below": (slice(1, 3), "flag", "limit"),
}
_WIDTHS = {"df", "degree", "levels"}  # the arguments that set how many columns a transform makes
_UNDEFINED = (
    "the result is not a number, as the log or root of a negative value is not. Correct the "
    "value, or leave the transform out."
)


class Evaluated(NamedTuple):
    values: Any
    blank: Mask  # the rows that have no value since a column is blank
    tested: Mask  # those among them in which a test of the blank made one up
    fitted: Expression  # gives new rows the same meaning


def evaluate(
    expression: Expression,
    columns: Mapping[str, pd.Series],
    index: pd.Index,
    functions: Mapping[str, Any] = FUNCTIONS,
) -> Evaluated:
    """An expression that is `fitted` already refuses rows that it cannot place."""
    walk = _Walk(expression, columns, index, functions)
    try:
        with np.errstate(all="ignore"):
            step = walk.visit(expression.tree)
    except RecursionError:
        raise too_long(expression.text) from None
    fitted = expression
    if expression.learned is None:
        seen = {} if walk.by_row else {n: columns[n] for n in expression.names() if n in columns}
        fitted = replace(expression, tree=step.node, learned=walk.learned, seen=seen)
    elif expression.seen:
        _require_independent_rows(expression, columns, step.value, len(index))
    none = np.zeros(len(index), bool)
    return Evaluated(step.value, none | step.blank | step.tested, none | step.tested, fitted)


def handles_blanks(expression: Expression) -> bool:
    """Whether it could have a value in a row where one of its columns is blank."""
    return not expression.is_column and any(
        isinstance(node, ast.Call) and (_repairs(node) or _called(node) in _ASKS_FOR_BLANKS)
        for node in ast.walk(expression.tree)
    )


def refuse_undefined(values: Any, blank: Mask) -> None:
    """The NaN of a failed transform must not pass for a blank."""
    if is_numeric_dtype(getattr(values, "dtype", object)) and np.shape(values) == blank.shape:
        refuse(np.asarray(pd.isna(values)) & ~blank, _UNDEFINED)


class _Step(NamedTuple):
    value: Any
    node: Any  # with what was learned in place of each statistic
    reads: bool = False  # whether the value comes from a column
    blank: Any = False
    tested: Any = False


@dataclass(eq=False)
class _Walk:
    expression: Expression
    columns: Mapping[str, pd.Series]
    index: pd.Index
    functions: Mapping[str, Any]
    learned: dict[str, Any] = field(default_factory=dict)
    by_row: bool = True  # until a step is met that could look at other rows

    def __post_init__(self) -> None:
        whole = self.expression
        flags = (
            a for call in whole.calls("Below") for a in arguments_of(call, slice(1, 2), "flag")
        )
        # A blank remark says that the row has a value.
        self.remarks = {
            name
            for name in whole.names(flags)
            if name in self.columns and self.columns[name].dtype.kind == "O"
        }

    def visit(self, node: ast.expr) -> _Step:
        if isinstance(node, ast.Name):
            return self._name(node)
        if isinstance(node, ast.Constant):
            return _Step(node.value, node)
        if isinstance(node, ast.Call) and _is_plain(node):
            return self._call(node)
        if isinstance(node, _OPERATIONS):
            return self._operation(node)
        # A lambda or a comprehension, whose parts have no values of their own.
        names = [n for n in ast.walk(node) if isinstance(n, ast.Name)]
        parts = [self._name(n) for n in names if self._column_of(n) in self.columns]
        self.by_row = False
        value = replace(self.expression, tree=node).evaluate(self.columns, self.functions)
        return self._result(value, node, [] if isinstance(node, ast.Lambda) else parts)

    def _column_of(self, node: ast.Name) -> str:
        return self.expression.aliases.get(node.id, node.id)

    def _name(self, node: ast.Name) -> _Step:
        name = self._column_of(node)
        if node.id in (learned := self.expression.learned or {}):
            return _Step(learned[node.id], node)
        if name not in self.columns:
            return _Step(self.functions[name], node)
        column = self.columns[name]
        return _Step(
            column, node, True, name not in self.remarks and np.asarray(column.array.isna())
        )

    def _operation(self, node: ast.expr) -> _Step:
        """Python's own meaning of the node, with its operands evaluated here."""
        parts: list[_Step] = []

        def stand_in(child: ast.expr) -> ast.expr:
            parts.append(self.visit(child))
            return ast.Name(f"_{len(parts) - 1}", ast.Load())

        tree = ast.fix_missing_locations(ast.Expression(_rebuilt(node, stand_in)))
        values = {f"_{k}": part.value for k, part in enumerate(parts)}
        value = eval(compile(tree, "<formula>", "eval"), {"__builtins__": {}}, values)
        nodes = iter(part.node for part in parts)
        if isinstance(node, ast.Attribute | ast.Subscript) and parts[0].reads:
            self.by_row = False
        return self._result(value, _rebuilt(node, lambda _: next(nodes)), parts)

    def _call(self, node: ast.Call) -> _Step:
        name, named = _called(node), isinstance(node.func, ast.Name)
        function = _Step(self.functions[name], node.func) if named else self.visit(node.func)
        sources = [*node.args, *(item.value for item in node.keywords)]
        parts = [self.visit(source) for source in sources]
        if named and name in CONSTRUCTORS:
            parts = [self._argument(node, *pair) for pair in zip(sources, parts, strict=True)]
        count, words = len(node.args), [str(item.arg) for item in node.keywords]
        given, keywords = parts[:count], dict(zip(words, parts[count:], strict=True))
        if getattr(function.value, "__is_stateful_transform__", False):
            keywords.setdefault("_state", self._learn({}))
        if named and name not in CONSTRUCTORS:
            _require_few_columns(name, given[1:2], keywords)
        if name == "lag" or not (named or isinstance(function.value, np.ufunc)):
            self.by_row &= not any(part.reads for part in parts)
        value = function.value(
            *(part.value for part in given), **{k: part.value for k, part in keywords.items()}
        )
        call = ast.Call(
            function.node,
            [part.node for part in given],
            [ast.keyword(word, part.node) for word, part in keywords.items()],
        )
        if name in _ASKS_FOR_BLANKS:
            parts, function = (
                [p._replace(blank=False) for p in parts],
                function._replace(blank=False),
            )
        elif name in _CHOOSES and self._has_rows(value):
            others = [keywords[word] for word in ("cond", "other") if word in keywords]
            return self._chosen(value, call, function, given + others)
        return self._result(value, call, [function, *parts], _repairs(node))

    def _argument(self, call: ast.Call, source: ast.expr, part: _Step) -> _Step:
        """A constructor's, named as it was written so that a message can repeat it."""
        name = _called(call)
        allowed = name in _BLANK_ALLOWED and source in arguments_of(call, *_BLANK_ALLOWED[name])
        if not self._has_rows(part.value):
            return part
        if not self.remarks.intersection(self.expression.names([source])):
            refuse_undefined(part.value, np.zeros(len(self.index), bool) | part.blank | part.tested)
        text = Written(self.expression.written(source))
        text.is_whole = isinstance(source, ast.Name | ast.Call)
        column = pd.Series(part.value, self.index, name=text)
        return part._replace(value=column, tested=not allowed and part.tested)

    def _chosen(self, value: Any, call: ast.Call, function: _Step, given: list[_Step]) -> _Step:
        """`np.where(test, a, b)`, `a.where(test, b)` or `b.mask(test, a)`: one side counts."""
        test, *sides = given
        sides = [*[function] * function.reads, *sides, _Step(np.nan, None)][:2]
        first = np.asarray(pd.Series(test.value, self.index).fillna(False), bool)
        first = ~first if _called(call) == "mask" else first
        tested = test.blank | test.tested | np.where(first, sides[0].tested, sides[1].tested)
        return _Step(value, call, True, np.asarray(pd.isna(value)), tested)

    def _result(self, value: Any, node: Any, parts: list[_Step], repairs: bool = False) -> _Step:
        if not any(part.reads for part in parts):
            return _Step(value, node)
        if self.expression.learned is None and self._is_statistic(value, node):
            return self._learn(value)
        blank: Any = False
        tested: Any = False
        for part in parts:
            blank, tested = blank | part.blank, tested | part.tested
        if self._has_rows(value) and (repairs or np.any(blank)):
            still = np.asarray(pd.isna(getattr(value, "__wrapped__", value)))
            blank, tested = (still, tested) if repairs else (blank & still, tested | blank & ~still)
        return _Step(value, node, True, blank, tested)

    def _has_rows(self, value: Any) -> bool:
        return getattr(value, "shape", None) == (len(self.index),)

    def _is_statistic(self, value: Any, node: ast.expr) -> bool:
        value = getattr(value, "__wrapped__", value)
        if isinstance(value, pd.Series):
            return not value.index.equals(self.index)
        if isinstance(value, tuple) and not isinstance(node, ast.Tuple):
            return all(map(is_scalar, value))
        shape = getattr(value, "shape", None)
        return is_scalar(value) or (isinstance(shape, tuple) and len(self.index) not in shape)

    def _learn(self, value: Any) -> _Step:
        self.learned[name := f"_learned_{len(self.learned)}"] = value
        return _Step(value, ast.Name(name, ast.Load()))


_OPERATIONS = (
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.Attribute, ast.Subscript),
    *(ast.List, ast.Tuple, ast.Dict),
)


def _rebuilt(node: ast.expr, change: Callable[[ast.expr], ast.expr]) -> ast.expr:
    new = copy.copy(node)
    for name, child in ast.iter_fields(node):
        items = child if isinstance(child, list) else [child]
        items = [change(item) if isinstance(item, ast.expr) else item for item in items]
        setattr(new, name, items if isinstance(child, list) else items[0])
    return new


def _is_plain(call: ast.Call) -> bool:
    starred = any(isinstance(argument, ast.Starred) for argument in call.args)
    return not starred and all(item.arg for item in call.keywords)


def _called(call: ast.Call) -> str:
    return getattr(call.func, "id", None) or getattr(call.func, "attr", "")


def _repairs(call: ast.Call) -> bool:
    filling = any(item.arg == "fill_value" for item in call.keywords)
    return filling or _called(call) in _REPAIRS or _called(call) in CONSTRUCTORS


def _require_few_columns(name: str, second: list[_Step], keywords: Mapping[str, _Step]) -> None:
    """Before the transform runs: a spline takes memory for all its columns at once."""
    if name not in ("bs", "cr", "cs", "cc", "poly", "hashed"):
        return
    sizes = [part.value for part in second + [keywords[k] for k in _WIDTHS & set(keywords)]]
    sizes += [np.size(keywords["knots"].value)] if "knots" in keywords else []
    for size in sizes:
        if isinstance(size, int | float | np.number):
            TERMS.require(float(size), f"{name}() would make {size:,.0f} terms", "Ask it for fewer")


def _require_independent_rows(
    fitted: Expression, columns: Mapping[str, pd.Series], values: Any, count: int
) -> None:
    """New rows must get the same values alone as among the fitted ones, as ranks do not."""
    names = [name for name in fitted.names() if name in fitted.seen]
    old, new = ({name: table[name] for name in names} for table in (fitted.seen, columns))
    if names and all(_same(_cells(old[name]), _cells(new[name])) for name in names):
        return
    start = len(next(iter(fitted.seen.values())))
    try:
        both = {n: pd.concat([old[n], new[n], old[n]], ignore_index=True) for n in names}
        index = pd.RangeIndex(2 * start + count)
        among = _cells(evaluate(replace(fitted, seen={}), both, index).values)
        same = len(among) == len(index) and _same(_cells(values), among[start : start + count])
    except Exception:  # the user's expression can raise anything
        same = False
    if not same:
        raise DataError(
            "a row's value depends on the other rows, so new rows would not mean what the fitted "
            "ones did. Compute it as a column of both tables, and name that in the formula."
        )


def _cells(values: Any) -> Any:
    """A column for each number or label that a row has."""
    values = getattr(values, "__wrapped__", values)
    if is_censored(values):
        values = {"lower": bounds_of(values).lower, "upper": bounds_of(values).upper}
    if isinstance(values, Mapping):
        values = np.column_stack([v for k, v in values.items() if not str(k).startswith("__")])
    return np.asarray(values)


def _same(one: Any, other: Any) -> bool:
    if one.shape != other.shape or (pd.isna(one) != pd.isna(other)).any():
        return False
    one, other = one[~pd.isna(one)], other[~pd.isna(other)]
    if one.dtype.kind == other.dtype.kind == "f":
        return bool(np.allclose(one, other, rtol=1e-12, atol=0))
    return bool((one == other).all())
