"""The flags that options become, and how `--help` groups them."""

import functools
from collections.abc import Callable, Iterable, Sequence
from inspect import Parameter, signature
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from halfseen.base.errors import listing
from halfseen.base.options import Option
from halfseen.families import FAMILIES
from halfseen.report.kinds import every_option
from halfseen.tables.options import READING

_GENERAL = "Options"


class Grouped(TyperCommand):
    """Lists the flags by subject. Typer does that only in boxes, which a pipe would break."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {"Arguments": [], _GENERAL: []}
        for given in self.get_params(ctx):
            subject = getattr(given, "rich_help_panel", None) or _GENERAL
            subject = "Arguments" if given.param_type_name == "argument" else subject
            groups.setdefault(subject, []).extend(filter(None, [given.get_help_record(ctx)]))
        for subject, records in groups.items():
            with formatter.section(subject):
                formatter.write_dl(records)


def model_flags(for_report: bool) -> list[Parameter]:
    """Those of each kind, then those of several, of reading the file, and of the report."""
    of_fits = {option.name for family in FAMILIES.values() for option in family.plan.declared}
    flags = []
    for name, (option, kinds) in every_option().items():
        if option in READING:
            flags.append((2, flag_of(option, "Reading the file")))
        elif name in of_fits:
            subject = "Fitting" if len(kinds) > 1 else f"The kind {kinds[0]}"
            flags.append((len(kinds) > 1, flag_of(option, subject, kinds)))
        elif for_report:
            subject = "The report" if kinds[0] in FAMILIES else f"The kind {kinds[0]}"
            flags.append((3, flag_of(option, subject, kinds)))
    return [flag for _, flag in sorted(flags, key=lambda pair: pair[0])]


def with_flags(flags: Iterable[Parameter]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add the flags to a command, which finds their values in its context."""
    more = {flag.name: flag for flag in flags}

    def add(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def call(**arguments: Any) -> None:
            command(**{name: value for name, value in arguments.items() if name not in more})

        own = signature(command)
        vars(call)["__signature__"] = own.replace(parameters=[*(own.parameters | more).values()])
        call.__annotations__ = command.__annotations__ | {k: f.annotation for k, f in more.items()}
        return call

    return add


def flag_of(option: Option, subject: str = _GENERAL, kinds: Sequence[str] = ()) -> Parameter:
    repeatable = (option.many and not option.as_text) or option.kind is dict
    kind: Any = list[str] if repeatable else str if option.as_text else option.main_kind
    takers = option.methods
    if len(kinds) < len(FAMILIES) and not subject.startswith("The kind"):
        takers = tuple(kinds)
    words = [
        option.help,
        option.choices and f"One of {listing([*map(repr, option.choices)], last='or')}.",
        takers and f"For {listing(takers)}.",
        option.default and f"Default: {option.default}.",
        repeatable and "Repeatable.",
    ]
    flag = typer.Option(help=" ".join(str(word) for word in words if word), rich_help_panel=subject)
    typed = Annotated[kind | None, flag]
    return Parameter(option.name, Parameter.KEYWORD_ONLY, default=None, annotation=typed)
