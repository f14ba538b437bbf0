"""A ranking that draws samples in rounds, and only for the methods that could change the advice.

What is drawn depends on the estimates so far and on declared costs, and never on the clock. Each
sample is the one that a full study has at that place.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from halfseen.fitting.family import Variant
from halfseen.fitting.plan import Plan
from halfseen.study.advice import Advice
from halfseen.study.contest import FEWEST_REPLICATES, Contest
from halfseen.study.engines import run_spans
from halfseen.study.evidence import AMPLE, Evidence
from halfseen.study.replicates import Span
from halfseen.study.scenarios import FIELDS
from halfseen.study.study import job_of

_BUDGET = 1250.0  # in the units of `Trial.cost`. The least that each method needs may pass it.
_OWN_START, _OTHERS_START = 150.0, 40.0  # of that, for the first round of a method
_CAVEATS = 300.0  # more, for the advised method under the other laws
_SCREENED, _MOST = 10, 1000  # samples
_GROWTH = 0.5
_SLOW = 2.5  # what slow intervals multiply a fit's cost by


class Run(NamedTuple):
    """A method with its own intervals, or else with only those that cost nothing."""

    method: str
    full: bool


class Rounds:
    def __init__(self, contest: Contest, seed: int, workers: int) -> None:
        self._contest, self._workers, self._trial = contest, workers, contest.trial
        self._job = job_of(contest.study(), seed)
        truths = {s.settings["errors"]: s.truth for s in self._job.scenarios}
        self.evidence = Evidence(truths, self._trial.likeness.law)
        self.methods = [
            contest.own,
            *(m for m in self._trial.methods if m != contest.own and not self._is_twin(m)),
        ]
        self._drawn: dict[tuple[str, Run], int] = defaultdict(int)
        self._spent = 0.0

    def exactly(self, replicates: int, laws: Sequence[str] = ()) -> Advice:
        """That many samples under each of the `laws`, which by default are all."""
        laws = laws or self._trial.scenarios
        self._draw({self._first(method): replicates for method in self.methods}, laws)
        while needed := self._needed(self._advice(), replicates):
            self._draw(needed, laws)
        return self._advice()

    def until_settled(self) -> Advice:
        laws, own = [self.evidence.law], self._first(self._contest.own)

        def start(run: Run, budget: float, least: int, most: int) -> int:
            return int(np.clip(budget / self._cost(run), least, most))

        most = start(own, _OWN_START, FEWEST_REPLICATES, AMPLE)
        others = [self._first(method) for method in self.methods[1:]]
        self._draw(
            {r: start(r, _OTHERS_START, _SCREENED, most) for r in others} | {own: most}, laws
        )
        while True:
            advice = self._advice()
            # A fault is confirmed before any effort goes into a cure.
            in_doubt = advice.fault and not (advice.fault.is_settled or advice.is_biased)
            wanted = self._more([self._latest(advice.own)] if in_doubt else [])
            wanted = wanted or self._needed(advice, FEWEST_REPLICATES)
            if not (wanted := wanted or self._more(self._in_doubt(advice))):
                break
            self._draw(wanted, laws)
        run = self._latest(advice.better or advice.own)
        rest = [law for law in self._trial.scenarios if law not in laws]
        if rest and (advice.better or not advice.is_weak):
            count = start(run, _CAVEATS / len(rest), 0, AMPLE)
            if count >= FEWEST_REPLICATES:
                self._draw({run: count}, rest)
        return self._advice()

    def has_rough_intervals(self, method: str) -> bool:
        return method in self._trial.slow_intervals and not self._latest(method).full

    def _advice(self) -> Advice:
        return self._contest.advice(self.evidence)

    def _is_twin(self, method: str) -> bool:
        return bool(self._trial.plan_of(method).method.same_as)

    def _first(self, method: str) -> Run:
        """The user's own method is bootstrapped, unless it is known to be biased."""
        plan, is_own = self._trial.plan_of(method), method == self._contest.own
        if method in self._trial.slow_intervals:
            return Run(method, not is_own)
        is_free = self._trial.cost(plan) == self._trial.cost(_unresampled(plan))
        return Run(method, is_free or (is_own and not self._contest.fitted.description.bias))

    def _latest(self, method: str) -> Run:
        return Run(method, bool(self._count(Run(method, True))))

    def _count(self, run: Run) -> int:
        law = self.evidence.law
        return max(self._drawn[law, run], self._drawn[law, Run(run.method, True)])

    def _needed(self, advice: Advice, least: int) -> dict[Run, int]:
        """No change is advised on fewer samples, or on other intervals than a method's own."""
        runs = [Run(advice.better, True)] if advice.better else []
        if advice.fault and self.has_rough_intervals(advice.own):
            own = Run(advice.own, False)
            return {own._replace(full=True): self._count(own)}
        return {run: least for run in runs if self._count(run) < least}

    def _in_doubt(self, advice: Advice) -> list[Run]:
        own, runs = self._latest(advice.own), []
        if not advice.is_biased and not advice.records[advice.own].is_settled:
            runs.append(own)
        needs_cure = advice.is_weak and not advice.better
        for rival, lead in advice.leads.items():
            if (record := advice.records[rival]).is_faulty:
                continue
            may_cure = needs_cure and not advice.is_too_dear(rival)
            if not record.is_settled and (rival == advice.better or may_cure):
                runs.append(self._latest(rival))
            elif not lead.is_settled and not (advice.is_weak and advice.better):
                runs.append(first := self._first(rival))
                runs += [own] * (self._count(first) * (1 + _GROWTH) > self._count(own))
        return runs

    def _more(self, runs: Sequence[Run]) -> dict[Run, int]:
        """As far as the budget goes."""
        more = {
            run: min(math.ceil(_GROWTH * self._count(run)), _MOST - self._count(run))
            for run in runs
        }
        cost = sum(self._cost(run) * n for run, n in more.items())
        share = min((_BUDGET - self._spent) / max(cost, 1e-9), 1.0)
        return {run: self._count(run) + int(share * n) for run, n in more.items() if share * n >= 2}

    def _cost(self, run: Run) -> float:
        method, plan = self._trial.methods[run.method], self._trial.plan_of(run.method)
        cost = self._trial.cost(plan if run.full else _unresampled(plan))
        cost *= _SLOW if run.full and run.method in self._trial.slow_intervals else 1
        return 0.3 + cost * (method.dearer if isinstance(method, Variant) else 1)

    def _draw(self, targets: Mapping[Run, int], laws: Sequence[str]) -> None:
        """Runs that need the same samples share the making of them."""
        done = {
            run: max(self._drawn[laws[0], run._replace(full=f)] for f in (run.full, True))
            for run in targets
        }
        edges = sorted({*done.values(), *targets.values()})
        for start, stop in itertools.pairwise(edges):
            if runs := [run for run in targets if done[run] <= start and stop <= targets[run]]:
                self._run(runs, laws, start, stop)

    def _run(self, runs: list[Run], laws: Sequence[str], start: int, stop: int) -> None:
        methods: dict[str, Any] = {}
        for method, full in runs:
            own = self._trial.methods[method]
            methods[method] = own if full or isinstance(own, Variant) else _unresampled(own)
        job = replace(self._job, methods=methods, wald=frozenset(m for m, full in runs if not full))
        names, size = self._trial.scenarios, math.ceil((stop - start) / self._workers)
        spans = (
            Span(names.index(law), first, min(first + size, stop))
            for law in laws
            for first in range(start, stop, size)
        )
        with closing(run_spans(job, spans, self._workers, None)) as chunks:
            for chunk in sorted(chunks, key=lambda chunk: chunk.span):
                for column, method in enumerate(methods):
                    self._store(
                        names[chunk.span.scenario], method, chunk.span, chunk.values[:, column]
                    )
        for run in runs:
            self._spent += self._cost(run) * len(laws) * (stop - start)
            self._drawn.update({(law, run): stop for law in laws})

    def _store(self, law: str, method: str, span: Span, values: Any) -> None:
        empty = np.empty((0, len(self.evidence.truths[law]), len(FIELDS)))
        old = self.evidence.values.get((law, method), empty)
        new = np.concatenate([old[: span.start], values, old[span.stop :]])
        self.evidence.values[law, method] = new


def _unresampled(plan: Plan[Any]) -> Plan[Any]:
    if not plan.options.get("bootstrap"):
        return plan
    return replace(plan, options={**plan.options, "bootstrap": 0})
