"""Running replicates. Nothing here depends on which process, thread or chunk does it."""

import copy
import hashlib
import threading
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from halfseen.base.errors import DataError, EstimationError, listing
from halfseen.fitting.plan import Estimates
from halfseen.numerics.arrays import Matrix
from halfseen.numerics.threads import one_thread_for_any_code
from halfseen.results.fit import Fit, inner
from halfseen.study.scenarios import FIELDS, Scenario

Method = Callable[[Any, np.random.Generator], Any]
# Warning filters belong to the process, so its chunks take turns.
_ONE_AT_A_TIME = threading.RLock()


class Span(NamedTuple):
    """Replicates `start` to `stop - 1` of the scenario at position `scenario`."""

    scenario: int
    start: int
    stop: int


class Chunk(NamedTuple):
    span: Span
    values: Matrix  # by replicate, method, term and field; NaN for a failed fit
    reasons: NDArray[np.object_]  # by replicate and method; None for a fit that did not fail
    seconds: float = 0.0


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs to know."""

    simulate: Callable[..., Any]
    methods: Mapping[str, Method]
    scenarios: tuple[Scenario, ...]
    seed: int
    wald: frozenset[str] = frozenset()  # the methods whose intervals are to be Wald's

    def stream(self, scenario: str, replicate: int, method: str | None) -> np.random.Generator:
        """Keyed by names, not positions, so adding a method or a scenario disturbs no other."""
        name = "data" if method is None else f"method {method}"
        digest = hashlib.sha256(f"{self.seed}\0{scenario}\0{replicate}\0{name}".encode())
        return np.random.Generator(np.random.PCG64(np.frombuffer(digest.digest()[:16], "<u4")))

    def run(self, span: Span) -> Chunk:
        scenario = self.scenarios[span.scenario]
        name, terms = scenario.name, tuple(scenario.truth)
        shape = (span.stop - span.start, len(self.methods))
        values = np.full((*shape, len(terms), len(FIELDS)), np.nan)
        reasons = np.full(shape, None)
        # One thread avoids oversubscription, and keeps sums in one order, bit for bit.
        with _ONE_AT_A_TIME, one_thread_for_any_code(), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            began = time.perf_counter()
            for row, replicate in enumerate(range(span.start, span.stop)):
                try:
                    data = self.simulate(self.stream(name, replicate, None), **scenario.settings)
                except Exception as error:
                    reasons[row] = f"simulate raised {_reason(error)}"
                    continue
                for column, (label, method) in enumerate(self.methods.items()):
                    try:
                        # A copy, so that a method that edits its data cannot affect the next.
                        fit = method(copy.deepcopy(data), self.stream(name, replicate, label))
                        values[row, column] = _read(fit, terms, label in self.wald)
                    except Exception as error:
                        reasons[row, column] = _reason(error)
            return Chunk(span, values, reasons, time.perf_counter() - began)


def _reason(error: Exception) -> str:
    if isinstance(error, MemoryError):  # says nothing of the method, and must not be stored
        raise error
    text = " ".join(f"{type(error).__name__}: {error}".split())[:300]
    return text.encode(errors="replace").decode()


def _read(fit: Any, terms: tuple[str, ...], wald: bool = False) -> Matrix:
    """The fields of `terms`, from one of our fits or from one named as statsmodels names them."""
    if isinstance(fit, Fit):
        fit = Estimates(inner(fit).terms, inner(fit).solution)
    if isinstance(fit, Estimates):
        names, solution = fit
        converged, errors = solution.converged, solution.standard_errors
        table = np.full((len(names), len(FIELDS)), np.nan)
        table[:, 0], table[:, 1] = solution.beta, errors
        followed = [j for j, name in enumerate(names) if name in terms]  # a profile takes time
        table[followed, 2], table[followed, 3] = solution.interval(0.05, wald, followed)
    elif hasattr(getattr(fit, "params", None), "keys"):
        names, converged = tuple(fit.params.keys()), getattr(fit, "converged", True)
        table = np.column_stack([fit.params, fit.bse, fit.conf_int()])
    else:
        raise DataError(f"A method must return a fit with named params, not {type(fit).__name__}.")
    if not converged:
        raise EstimationError("The fit did not converge.")
    if names != terms:
        absent = [term for term in terms if term not in names]
        if absent:
            raise DataError(f"truth names {listing(absent)}, but the fit has {listing(names)}.")
        table = table[[names.index(term) for term in terms]]
    if not np.isfinite(table[:, 0]).all():
        raise EstimationError("An estimate is not finite.")
    return table
