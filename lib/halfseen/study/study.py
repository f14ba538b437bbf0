"""`Study`: methods compared on simulated data, over a grid of scenarios."""

import inspect
import itertools
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from halfseen.base.errors import (
    ConvergenceWarning,
    DataError,
    listing,
    require_choice,
    require_count,
)
from halfseen.base.progress import ticking
from halfseen.study.engines import run_spans
from halfseen.study.replicates import Job, Method, Span
from halfseen.study.result import StudyResult
from halfseen.study.scenarios import Truth, lay_out, plain_value
from halfseen.study.store import Store
from halfseen.study.tables import Tables

_CHUNK_SECONDS = 0.5
_LARGEST_CHUNK = 2000
_SAME = 1e-6  # another processor may round differently, but by far less than this


class Study:
    """A simulation study.

    Args:
        simulate: `simulate(rng, **scenario)` returns one data set.
        methods: By name, `method(data, rng)`, which returns a `Fit` or a statsmodels result.
        truth: The true value of each term to follow, or a function that takes the scenario (as
            keywords, or as one dict) and returns them.
        grid: The values of each factor. Every combination is a scenario.

    Both functions must draw their random numbers from the `rng` that they are given.

    >>> import halfseen as hs
    >>> study = Study(
    ...     lambda rng, share: hs.simulate_censored(100, share, seed=rng),
    ...     methods={"ols": lambda data, rng: hs.censored_regression("y ~ x1 + x2", data, "ols")},
    ...     truth={"x1": 1.0},
    ...     grid={"share": [0.1, 0.5]},
    ... )
    >>> study.run(replicates=50).performance()["bias"].round(1).tolist()
    [-0.1, -0.5]
    """

    def __init__(
        self,
        simulate: Callable[..., Any],
        methods: Mapping[str, Method],
        truth: Truth,
        grid: Mapping[str, Iterable[Any]] | None = None,
    ) -> None:
        self._scenarios = lay_out(grid or {}, truth)
        _require_call("simulate", simulate, ["rng"], self._scenarios[0].settings)
        if not (
            isinstance(methods, Mapping) and methods and all(isinstance(m, str) for m in methods)
        ):
            raise DataError('methods must be a dict from names to functions, as {"ml": fit_ml}.')
        for name, method in methods.items():
            _require_call(f'methods["{name}"]', method, ["data", "rng"], {})
        self._simulate, self._methods = simulate, dict(methods)

    def run(
        self,
        replicates: int = 1000,
        seed: int = 0,
        workers: int = 1,
        store: str | PathLike[str] | None = None,
        scheduler: Any = None,
        chunk: int | None = None,
    ) -> StudyResult:
        """Run every scenario `replicates` times. Only `seed` changes the estimates.

        A fit that raises or does not converge is recorded as a failure, and never redrawn.

        Args:
            workers: Processes on this machine.
            store: A folder that keeps finished chunks. The same call resumes from it, and a call
                with more replicates extends it.
            scheduler: A Dask scheduler's address, or a `Client`. Its workers replace `workers`.
            chunk: Replicates to a task. The default aims at half a second.
        """
        require_count("workers", workers, 1)
        if chunk is not None:
            require_count("chunk", chunk, 1)
        require_count("replicates", replicates, 1)
        job = self._job(seed)
        tables = Tables(self._scenarios, list(self._methods), replicates)
        opened, job = (None, job) if store is None else open_store(Path(store), job)
        if opened is not None:
            for span in opened.spans():
                if span.start < replicates:
                    tables.insert(opened.read(span))

        size = chunk or 1

        def spans() -> Iterator[Span]:
            for scenario, start, stop in list(tables.gaps()):
                while start < stop:
                    span = Span(scenario, start, min(start + size, stop))
                    start = span.stop
                    yield span

        with (
            ticking(int((~tables.done).sum()), "Study", "replicate") as tick,
            closing(run_spans(job, spans(), workers, scheduler)) as chunks,
        ):
            for finished in chunks:
                if opened is not None:
                    opened.write(finished)
                tables.insert(finished)
                count = len(finished.values)
                tick(count)
                fitting = _CHUNK_SECONDS * count / max(finished.seconds, 1e-9)
                size = chunk or int(np.clip(fitting, 1, min(8 * size, _LARGEST_CHUNK)))

        for method, reasons in zip(tables.methods, np.moveaxis(tables.reasons, 2, 0), strict=True):
            if np.count_nonzero(reasons) == reasons.size:
                message = f"{method} failed in every replicate, first with {reasons[0, 0]}"
                warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return StudyResult(job.seed, tables)

    def replay(
        self, scenario: Mapping[str, Any], replicate: int, method: str | None = None, *, seed: int
    ) -> Any:
        """One replicate of the run with this `seed`: its data, or the fit of `method` to it.

        Nothing is caught, so a failure raises with its traceback. `scenario` may be a row of
        `estimates` or `failures`.
        """
        require_count("replicate", replicate, 0)
        job = self._job(seed)
        factors = self._scenarios[0].settings
        wanted = {
            # A table holds None as NaN.
            k: None if scenario[k] != scenario[k] else plain_value(k, scenario[k])
            for k in factors
            if k in scenario
        }
        found = next((s for s in self._scenarios if s.settings == wanted), None)
        if found is None:
            raise DataError(f"{wanted} is not a scenario of this study, as {dict(factors)} is.")
        data = self._simulate(job.stream(found.name, replicate, None), **found.settings)
        if method is None:
            return data
        require_choice("method", method, list(self._methods))
        return self._methods[method](data, job.stream(found.name, replicate, method))

    def _job(self, seed: int) -> Job:
        require_count("seed", seed, 0)
        return Job(self._simulate, self._methods, self._scenarios, int(seed))


def job_of(study: Study, seed: int) -> Job:
    return study._job(seed)  # noqa: SLF001


def open_store(folder: Path, job: Job) -> tuple[Store, Job]:
    """The store of `job`, checked by replaying the first and last replicate of each scenario.

    A hash of the code would miss a changed global or helper, and object to a changed comment. A
    store that has Wald's intervals for a likelihood fit goes on with those, in the job returned.
    """
    store = Store.for_job(folder, job)
    if changed := _changed(store, job):
        job = replace(job, wald=frozenset(changed))
        if still := _changed(store, job):
            method, where = next(iter(still.items()))
            raise store.refusal(
                f"in {where}, {method} now gives other results, so simulate or that method has "
                "changed, or draws random numbers from somewhere other than its rng"
            )
        tqdm.write(
            f"halfseen: {folder} has large-sample intervals for {listing(changed)}, and keeps to "
            "them. A new folder would get the default ones.",
            sys.stderr,
        )
    return store, job


def _changed(store: Store, job: Job) -> dict[str, str]:
    """The methods whose stored results a replay does not give, each with where that first shows."""
    spans, changed = store.spans(), dict[str, str]()
    first, last = {s.scenario: s for s in reversed(spans)}, {s.scenario: s for s in spans}
    probes = {(s, s.start) for s in first.values()} | {(s, s.stop - 1) for s in last.values()}
    for span, replicate in sorted(probes):
        stored = store.read(span).values[replicate - span.start]
        fresh = job.run(Span(span.scenario, replicate, replicate + 1)).values[0]
        size = np.nan_to_num(np.abs(stored[..., :2]), posinf=0).sum(axis=-1, keepdims=True)
        same = np.isclose(fresh, stored, rtol=0, atol=_SAME * size, equal_nan=True).all(axis=(1, 2))
        where = f"replicate {replicate} of {dict(job.scenarios[span.scenario].settings)}"
        for method in itertools.compress(job.methods, ~same):
            changed.setdefault(method, where)
    return changed


def _require_call(name: str, function: Any, first: list[str], settings: Mapping[str, Any]) -> None:
    try:
        inspect.signature(function).bind(*first, **settings)
    except TypeError as error:
        wanted = ", ".join([*first, *settings])
        raise DataError(f"{name} must be a function of ({wanted}): {error}.") from None
