"""A study's finished chunks on disk, as JSON and CSV. `docs/studies.md` describes the format."""

import csv
import io
import itertools
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np

from halfseen.base.errors import DataError, listing
from halfseen.base.files import write_whole
from halfseen.study.replicates import Chunk, Job, Span
from halfseen.study.scenarios import FIELDS, Scenario, plain_value

FORMAT, VERSION = "halfseen study store", 1
_COLUMNS = ["replicate", "method", "term", *FIELDS, "failure"]
_CHUNK_NAME = re.compile(r"(\d+)-(\d+)-(\d+)\.csv")


@dataclass(frozen=True, eq=False)
class Store:
    folder: Path
    seed: int
    methods: tuple[str, ...]
    scenarios: tuple[Scenario, ...]

    @classmethod
    def open(cls, folder: Path) -> "Store":
        path = folder / "study.json"
        try:
            about = json.loads(path.read_bytes())
            if about["format"] != FORMAT:
                raise ValueError("it is another program's file")
            if about["version"] > VERSION:
                raise DataError(f"{folder} was written by a later halfseen. Upgrade to open it.")
            scenarios = tuple(
                Scenario({k: plain_value(k, v) for k, v in s["settings"].items()}, dict(s["truth"]))
                for s in about["scenarios"]
            )
            return cls(folder, about["seed"], tuple(about["methods"]), scenarios)
        except DataError:
            raise
        except (FileNotFoundError, NotADirectoryError):
            raise DataError(
                f"{folder} is not a study store: it has no study.json. Name a store, or for a "
                "new one, a folder that is empty or does not exist."
            ) from None
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise DataError(f"{path} cannot be read ({error}). Use another folder.") from None

    @classmethod
    def for_job(cls, folder: Path, job: Job) -> "Store":
        """The store of this study in `folder`, made if there is none yet."""
        wanted = cls(folder, job.seed, tuple(job.methods), job.scenarios)
        if not folder.exists() or (folder.is_dir() and not any(folder.glob("[!.]*"))):
            wanted._describe()
        elif difference := cls.open(folder).difference(wanted):
            raise wanted.refusal(difference)
        return wanted

    def refusal(self, reason: str) -> DataError:
        return DataError(
            f"{self.folder} holds a different study: {reason}. Use another folder; "
            "read_study still opens this one."
        )

    def spans(self) -> list[Span]:
        names = (_CHUNK_NAME.fullmatch(path.name) for path in self.folder.glob("chunks/*.csv"))
        return sorted(Span(*map(int, name.groups())) for name in names if name)

    def write(self, chunk: Chunk) -> None:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(_COLUMNS)
        terms = len(self.scenarios[chunk.span.scenario].truth)
        numbers = chunk.values.reshape(-1, len(FIELDS)).tolist()
        reasons = chunk.reasons.repeat(terms)
        for key, row, reason in zip(self._keys(chunk.span), numbers, reasons, strict=True):
            writer.writerow([*key, *("" if v != v else repr(v) for v in row), reason])
        write_whole({self._path(chunk.span): text.getvalue().encode()})

    def read(self, span: Span) -> Chunk:
        path = self._path(span)
        try:
            text = path.read_bytes().decode()
            header, *rows = csv.reader(io.StringIO(text, newline=""))
            found = {tuple(row[:3]): row[3:] for row in rows}
            if header != _COLUMNS or not text.endswith("\n"):
                raise ValueError("it is cut short")
            ordered = [found[key] for key in self._keys(span)]
            shape = (span.stop - span.start, len(self.methods), -1)
            values = np.array([[float(cell or "nan") for cell in row[:-1]] for row in ordered])
            reasons = np.array([row[-1] or None for row in ordered], dtype=object).reshape(shape)
            return Chunk(span, values.reshape(*reasons.shape, len(FIELDS)), reasons[:, :, 0])
        except (OSError, ValueError, LookupError, csv.Error):
            raise DataError(
                f"{path} is damaged. Delete it, and a run will make it again."
            ) from None

    def _path(self, span: Span) -> Path:
        return self.folder / "chunks" / f"{span.scenario}-{span.start}-{span.stop}.csv"

    def _keys(self, span: Span) -> Iterator[tuple[str, str, str]]:
        replicates = map(str, range(span.start, span.stop))
        return itertools.product(replicates, self.methods, self.scenarios[span.scenario].truth)

    def _describe(self) -> None:
        about = {
            "format": FORMAT,
            "version": VERSION,
            "written_by": f"halfseen {version('halfseen')}",
            "seed": self.seed,
            "methods": self.methods,
            "scenarios": [{"settings": s.settings, "truth": s.truth} for s in self.scenarios],
        }
        write_whole({self.folder / "study.json": f"{json.dumps(about, indent=1)}\n".encode()})

    def difference(self, new: "Store") -> str | None:
        if self.seed != new.seed:
            return f"its seed is {self.seed}, not {new.seed}"
        if set(self.methods) != set(new.methods):
            return f"its methods are {listing(self.methods, 9)}, not {listing(new.methods, 9)}"
        if [s.name for s in self.scenarios] != [s.name for s in new.scenarios]:
            return f"its grid is {_grid(self.scenarios)}, not {_grid(new.scenarios)}"
        for old, given in zip(self.scenarios, new.scenarios, strict=True):
            if old.truth.keys() != given.truth.keys() or not all(
                # A truth that is computed may differ in its last bits between machines.
                np.isclose(value, given.truth[term], rtol=1e-9, atol=0)
                for term, value in old.truth.items()
            ):
                return f"its truth is {old.truth}, not {given.truth}"
        return None


def _grid(scenarios: Sequence[Scenario]) -> dict[str, list[object]]:
    return {
        factor: list(dict.fromkeys(scenario.settings[factor] for scenario in scenarios))
        for factor in scenarios[0].settings
    }
