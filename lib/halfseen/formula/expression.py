"""One Python expression of a formula, and the names of columns in it."""

import ast
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from halfseen.base.errors import DataError, as_written

QUOTED = r"""`[^`]*`|"[^"]*"|'[^']*'"""
# Python would refuse NO₃, and would respell µg and some Thai vowels, so it never sees such names.
_NAME = re.compile(rf"{QUOTED}|(?:\w|[^\s\x00-\x7f])+")
_ALIAS = re.compile(r"_column_\d+_")


@dataclass(frozen=True, eq=False)
class Expression:
    """A Python expression over columns.

    `aliases` holds the names that Python cannot spell. In one that has been evaluated for a fit,
    `learned` stands for each statistic of a column, and `seen` holds the fit's columns if a row's
    value might depend on the other rows in some other way.
    """

    text: str
    tree: ast.expr
    aliases: Mapping[str, str]
    learned: Mapping[str, Any] | None = None
    seen: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def parse(cls, text: str, columns: Collection[str] = ()) -> "Expression":
        plain, written = with_aliases(text)
        try:
            tree = ast.parse(plain.strip(), mode="eval").body
        except (SyntaxError, ValueError):
            raise DataError(
                f'"{text}" in the formula cannot be read. Check its brackets, and put a column '
                "name with spaces or signs between backticks, as `lead (mg/L)`."
            ) from None
        except (RecursionError, MemoryError):
            raise too_long(text) from None
        if any(isinstance(node, ast.BitXor) for node in ast.walk(tree)):
            # On whole numbers Python would compute an exclusive or, and raise nothing.
            raise DataError(f'"{text}" in the formula uses ^. Write a power with **, as I(x**2).')
        for node in ast.walk(tree):  # patsy's Q("a b") is `a b`
            match node:
                case ast.Call(ast.Name("Q") as function, [ast.Constant(str(name))]):
                    written[key := f"_column_{len(written)}_"] = f"`{name}`"
                    function.id, node.args = "I", [ast.Name(key, ast.Load())]
        return cls(text, tree, {key: column_meant(name, columns) for key, name in written.items()})

    @classmethod
    def of_column(cls, column: str) -> "Expression":
        return cls(column, ast.Name("_column_0_", ast.Load()), {"_column_0_": column})

    @property
    def is_column(self) -> bool:
        return isinstance(self.tree, ast.Name) and not self.learned

    @property
    def as_argument(self) -> str:
        """The text for inside a call, where a column with spaces needs its backticks."""
        return self.written(self.tree) if self.is_column else self.text

    def names(self, nodes: Iterable[ast.AST] | None = None, outside: Any = ()) -> list[str]:
        """The names read as values, in the whole expression or in `nodes`, but not `outside`."""
        found, waiting = [], [self.tree] if nodes is None else list(nodes)[::-1]
        while waiting:
            node = waiting.pop()
            if isinstance(node, ast.Name):
                found.append(self.aliases.get(node.id, node.id))
            elif node not in outside:
                called = node.func if isinstance(node, ast.Call) else None
                children = reversed(list(ast.iter_child_nodes(node)))
                waiting += [c for c in children if not (c is called and isinstance(c, ast.Name))]
        return [name for name in dict.fromkeys(found) if name not in (self.learned or ())]

    def calls(self, *functions: str) -> list[ast.Call]:
        """The calls of `functions`, or of any plainly named function."""
        return [
            node
            for node in ast.walk(self.tree)
            if isinstance(node, ast.Call)
            and isinstance(node.func, ast.Name)
            and (not functions or node.func.id in functions)
        ]

    def written(self, node: ast.AST) -> str:
        """A part of the expression, as a formula would have it."""
        return without_aliases(ast.unparse(node), lambda key: as_written(self.aliases[key]))

    def evaluate(self, columns: Mapping[str, Any], functions: Mapping[str, Any]) -> Any:
        names = {alias: columns[name] for alias, name in self.aliases.items() if name in columns}
        code = compile(ast.fix_missing_locations(ast.Expression(self.tree)), "<formula>", "eval")
        return eval(
            code, {"__builtins__": {}, **functions, **columns, **names, **(self.learned or {})}
        )


def arguments_of(call: ast.Call, places: slice, *keywords: str) -> list[ast.expr]:
    return call.args[places] + [item.value for item in call.keywords if item.arg in keywords]


def with_aliases(text: str) -> tuple[str, dict[str, str]]:
    """`text` with a plain name for each quoted or foreign one, and how each was written."""
    aliases: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        word = match[0]
        if word[0] in "\"'" or (word[0] != "`" and word.isascii()):
            return word
        return f" {aliases.setdefault(word, f'_column_{len(aliases)}_')}"

    return _NAME.sub(alias, text), {key: word for word, key in aliases.items()}


def without_aliases(text: str, name_of: Callable[[str], str]) -> str:
    return _ALIAS.sub(lambda match: name_of(match[0]), text)


def column_meant(written: str, columns: Collection[str]) -> str:
    """The column of that name, or else the only one that looks the same: there are two µ's."""
    name = written[1:-1] if written.startswith("`") else written
    if name in columns or name.isascii():
        return name
    form = unicodedata.normalize("NFKC", name)
    alike = [column for column in columns if unicodedata.normalize("NFKC", column) == form]
    return alike[0] if len(alike) == 1 else name


def too_long(text: str) -> DataError:
    return DataError(
        f'"{text[:40]}..." in the formula is too long for one expression. Compute it as a column '
        "of the table first."
    )
