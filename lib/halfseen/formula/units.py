"""The way back from a formula's left side to the units that the outcome was measured in."""

import ast
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from halfseen.formula.expression import Expression, arguments_of
from halfseen.numerics.arrays import Vector

_RATES = {"log": 1.0, "log1p": 1.0, "log10": math.log(10), "log2": math.log(2)}
_VALUES = {"Surv": "time", "Limits": "y", "Below": "value", "I": "data"}


class Step(NamedTuple):
    """`shift` is added, `factor` multiplies, `power` raises, or `log` takes the natural log."""

    kind: str
    number: float = 1.0

    def forward(self, y: Vector) -> Vector:
        if self.kind in ("shift", "factor"):
            return y + self.number if self.kind == "shift" else y * self.number
        # Whatever is under 0 lies below every value that the model has.
        moved = np.log(y) if self.kind == "log" else y**self.number
        return np.where(y < 0, -np.inf, moved)

    def back(self, y: Vector) -> Vector:
        if self.kind in ("shift", "factor"):
            return y - self.number if self.kind == "shift" else y / self.number
        return np.exp(y) if self.kind == "log" else np.maximum(y, 0) ** (1 / self.number)


@dataclass(frozen=True)
class Units:
    name: str
    steps: tuple[Step, ...]  # from the outermost in

    @np.errstate(all="ignore")
    def forward(self, values: Vector) -> Vector:
        for step in self.steps[::-1]:
            values = step.forward(values)
        return values

    @np.errstate(all="ignore")
    def back(self, values: Vector) -> Vector:
        for step in self.steps:
            values = step.back(values)
        return values

    def halved(self, values: Vector) -> Vector:
        return self.forward(self.back(values) / 2) if self.rises else values

    @property
    def rises(self) -> bool:
        return math.prod(step.number for step in self.steps if step.kind == "factor") > 0

    @property
    def bends(self) -> list[str]:
        return [step.kind for step in self.steps if step.kind in ("log", "power")]

    @property
    def log_rate(self) -> float | None:
        """For a logarithm, the natural log of the ratio that one unit stands for."""
        if self.bends != ["log"]:
            return None
        outer = self.steps[: self.steps.index(Step("log"))]
        return 1 / math.prod(step.number for step in outer if step.kind == "factor")

    @property
    def logged(self) -> str:
        """What stands inside the logarithm, up to a factor."""
        inside = Units(self.name, self.steps[self.steps.index(Step("log")) + 1 :])
        offset = -float(inside.back(np.zeros(1))[0])
        return f"{self.name} {'+' if offset > 0 else '-'} {abs(offset):g}" if offset else self.name


def units_of(outcome: Expression) -> Units:
    """As far in as the functions can be undone."""
    node, steps = outcome.tree, list[Step]()
    while (found := _peeled(node)) is not None:
        node, steps = found[0], steps + found[1]
    is_column = isinstance(node, ast.Name)
    return Units(outcome.names([node])[0] if is_column else outcome.written(node), tuple(steps))


def _peeled(node: ast.expr) -> tuple[ast.expr, list[Step]] | None:
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return node.operand, [Step("factor", -1.0)]
    if isinstance(node, ast.BinOp):
        left, right = _number(node.left), _number(node.right)
        if (
            right
            and type(node.op) in _BY_NUMBER
            and (right > 0 or not isinstance(node.op, ast.Pow))
        ):
            return node.left, [_BY_NUMBER[type(node.op)](right)]
        if left and isinstance(node.op, ast.Add | ast.Mult):
            return node.right, [_BY_NUMBER[type(node.op)](left)]
        if left and isinstance(node.op, ast.Sub):
            return node.right, [Step("shift", left), Step("factor", -1.0)]
    if not isinstance(node, ast.Call):
        return None
    name = ast.unparse(node.func).removeprefix("np.")
    if not (inner := arguments_of(node, slice(1), _VALUES.get(name, ""))):
        return None
    if name in _RATES:
        shift = [Step("shift")] * (name == "log1p")
        return inner[0], [Step("factor", 1 / _RATES[name]), Step("log"), *shift]
    if name == "sqrt":
        return inner[0], [Step("power", 0.5)]
    return (inner[0], []) if name in _VALUES else None


_BY_NUMBER: dict[type, Callable[[float], Step]] = {
    ast.Add: lambda number: Step("shift", number),
    ast.Sub: lambda number: Step("shift", -number),
    ast.Mult: lambda number: Step("factor", number),
    ast.Div: lambda number: Step("factor", 1 / number),
    ast.Pow: lambda number: Step("power", number),
}


def _number(node: ast.expr) -> float | None:
    """The value of arithmetic on constants, such as `1 / 3`."""
    if any(isinstance(part, ast.Name) for part in ast.walk(node)):
        return None
    value = Expression("", node, {}).evaluate({}, {})
    return float(value) if isinstance(value, int | float) else None
