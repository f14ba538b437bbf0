"""An option, declared once. Its check, its flag and its key in a parameter file all read this."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, Self

from halfseen.base.errors import DataError, listing, quoted, require_choice, require_count


@dataclass(frozen=True, eq=False)
class Option:
    name: str
    kind: type | tuple[type, ...]  # in a parameter file; the first is also that of the flag
    help: str
    default: Any = None
    _: KW_ONLY
    choices: tuple[str, ...] = ()
    least: int | None = None  # of a whole number
    check: Callable[[Any], None] | None = None
    methods: tuple[str, ...] = ()  # those that take it, unless all do
    labelled: bool = True  # whether it then makes a variant of the method, as tables name it
    many: bool = False  # whether it takes a list, and its flag can be repeated
    as_text: bool = False  # whether its flag is one word that the library reads, such as 0,1,1
    # What of the table it can name.
    reads: Literal["", "column", "labels", "expression", "terms", "spread"] = ""

    @classmethod
    def one_of(cls, name: str, choices: Iterable[str], help: str, *methods: str) -> Self:
        """The first choice is the default."""
        first, *others = choices
        return cls(name, str, help, first, choices=(first, *others), methods=methods)

    @property
    def main_kind(self) -> type:
        return self.kind if isinstance(self.kind, type) else self.kind[0]

    def takes(self, method: str, value: Any) -> bool:
        return not self.methods or method in self.methods

    def checked(self, value: Any, method: str = "") -> Any:
        """The value as `method` uses it."""
        if value is None and self.default is None:
            return None
        if self.choices:
            require_choice(self.name, value, self.choices)
        if self.least is not None:
            require_count(self.name, value, self.least)
        if self.check is not None:
            self.check(value)
        if self.methods and method not in self.methods:
            self._require_default(value, method)
        return value

    def shared_out(self, value: Any, methods: Sequence[str]) -> dict[str, Any]:
        """The value for each method that takes it. If none does, all get it, and refuse it."""
        return dict.fromkeys([m for m in methods if self.takes(m, value)] or methods, value)

    def label(self, value: Any) -> str | None:
        """What sets a method with this value apart from the plain one."""
        if not (self.methods and self.labelled) or value == self.default:
            return None
        return value if self.choices else f"{self.name} {value}"

    def _require_default(self, value: Any, method: str) -> None:
        if self.default is None or value != self.default:
            shown = "" if self.default is None else quoted(value) if self.choices else value
            raise DataError(
                f"{self.name}={shown} applies to {listing(self.methods)}, not to {method}. Change "
                "the method, or leave the option out."
            )
