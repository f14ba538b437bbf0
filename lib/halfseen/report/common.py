"""The parameters that every kind of report takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from halfseen.base.errors import DataError, require_choice
from halfseen.report.source import Source, read_source
from halfseen.report.trust import require_budget
from halfseen.tables.options import NAMES, Options

_READING = [name for name in NAMES if name not in ("missing", "text")]


@dataclass(frozen=True)
class Common:
    seed: int = 0
    tolerance: float | None = None
    max_iter: int | None = None
    missing: Sequence[str] = ()
    text: Sequence[str] = ()
    reading: Mapping[str, Any] = field(default_factory=dict)  # the other options of `read_table`
    group: Sequence[str] = ()
    replicates: int | None = None
    workers: int | None = None

    def __post_init__(self) -> None:
        require_budget(self.replicates, self.workers)
        if not isinstance(self.reading, Mapping):
            raise DataError('reading must be a dict of read_table\'s options, as {"sep": ";"}.')
        for name in self.reading:
            require_choice("reading: the option", name, _READING)

    @property
    def fitting(self) -> dict[str, Any]:
        return {"seed": self.seed, "tolerance": self.tolerance, "max_iter": self.max_iter}

    @property
    def options(self) -> Options:
        return Options(self.missing, self.text, **self.reading)

    def read(self, file: str, formula: str, **more: Any) -> Source:
        return read_source(file, formula, self.options, self.group, **more)

    def listed(self, formula: str, methods: Sequence[str], **own: object) -> dict[str, str]:
        """The settings as a report lists them, less those that were left unset."""
        every = {**own, **self.fitting, "missing": self.missing, "text": self.text, **self.reading}
        given = {name: str(value) for name, value in every.items() if value or value == 0}
        return {"Formula": formula, "Methods": ", ".join(methods), **given}


COMMON = tuple(field.name for field in fields(Common))


def nested(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Flags and keys as a template takes them, with the options for reading in one dict."""
    reading = {name: value for name, value in parameters.items() if name in _READING}
    rest = {name: value for name, value in parameters.items() if name not in reading}
    return rest | {"reading": reading} if reading else rest
