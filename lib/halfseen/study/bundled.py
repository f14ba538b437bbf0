"""The theses' own comparisons, which `halfseen study NAME` runs."""

from collections.abc import Sequence
from typing import Any

from halfseen.base.errors import require_choice
from halfseen.families import FAMILIES
from halfseen.study.study import Study

COMPARISONS = {f.comparison.name: f.comparison for f in FAMILIES.values() if f.comparison}


def bundled_study(
    name: str, methods: Sequence[str] = (), bootstrap: int = 0, **levels: Sequence[Any]
) -> Study:
    """The comparison `name`, with other `methods` or other `levels` of its factors if given."""
    require_choice("The study", name, list(COMPARISONS))
    found = COMPARISONS[name]
    chosen = {m: found.method(m, bootstrap=bootstrap) for m in methods or found.methods}
    return Study(found.simulate, chosen, found.truth, {**found.grid, **levels})
