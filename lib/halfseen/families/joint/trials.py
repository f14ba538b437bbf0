"""One model in `rank_methods`: samples like a user's, hidden as theirs were."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from halfseen.base.errors import DataError, EstimationError
from halfseen.engines.chain.estimate import completed
from halfseen.engines.chain.imitation import Imitation, designs_of
from halfseen.engines.chain.search import Peak
from halfseen.families.joint.design import JointDesign, as_joint, design_of
from halfseen.families.joint.methods import JointPlan
from halfseen.families.joint.reading import Reading
from halfseen.fitting.candidates import main_effects
from halfseen.fitting.departures import Departed, Redrawn, Seen, departures, telling_outcomes
from halfseen.fitting.family import Trial, Variant, by_term, require_truth, with_spread
from halfseen.fitting.fewer_rows import fewer_rows, rows_in_words
from halfseen.fitting.plan import Plan
from halfseen.numerics.arrays import Positions
from halfseen.numerics.laws import LAWS
from halfseen.numerics.unknowns import Unknowns

# Its Monte Carlo variance is then a 400th of the sampling variance, which no ranking can see.
_TOLERANCE = 0.05


def like(fit: Any, bootstrap: int, most_rows: int | None = None) -> Trial:
    """Samples with the fit's observed covariates, chain, limits and rates of blanks."""
    options = fit.plan.options | {"tolerance": _TOLERANCE, "max_iter": None}
    design: JointDesign = as_joint(fit.design, options)
    data = design.data
    if data.layout.window is not None or data.layout.clusters is not None:
        raise DataError(
            "The samples would not copy late entry or clusters. censored_regression ranks its "
            "methods under those."
        )
    is_censored = bool(data.censored.any() or data.y.censored.any())
    names = ["ml", *["complete-case"] * bool(data.variables), *["half-limit"] * is_censored]
    if len(names) == 1:
        raise DataError("Nothing is hidden, so every method gives the same fit.")
    plans = JointPlan.shared_out(names, **options)
    rows = _fewer(data, plans[0], most_rows)
    is_own = fit.method == "ml" and design is fit.design
    if is_own and len(rows) == len(data):
        solution, peak = fit.solution, fit.peak
    else:
        solution, peak, *_ = plans[0].run(data.alone(rows), np.random.default_rng(0))
    require_truth("ml", solution.converged)
    whose = ["each hidden number on its own scale"] * bool(data.numbers)
    whose += ["the outcome"] * fit.plan.family.dispersed
    notes = [
        f"The samples keep {rows_in_words(len(rows), len(data))}, their fully observed "
        "covariates and their limits. The truth is the ml fit. A blank is as likely as in your "
        "data, given the outcome and those covariates."
        + f" The error law is that of {' and of '.join(whose)}."
        * bool(whose)
    ]
    seen = partial(_seen, design, plans[0], fit.peak if is_own else peak)
    departed, likeness = departures(fit.description.checks, options["checks"], seen)
    simulate, law = Redrawn(Imitation(peak), departed), LAWS[fit.plan.errors]
    shift, mass = law.mean / law.deviation, peak.data.layout.mass
    return Trial(
        simulate,
        plans,
        by_term(data.terms, solution.beta),
        notes,
        likeness=simulate.with_truth(likeness, data.terms, mass, shift),
        variants=_variants(design, plans[0], departed),
        is_part=len(rows) < len(data),
        cost=partial(_cost, len(rows), len(data.variables)),
    )


def _fewer(data: Unknowns, plan: JointPlan, most: int | None) -> Positions:
    levels = [z.codes == code for z in data.labels for code in range(len(z.levels))]
    x = np.column_stack([np.ones(len(data)), data.given, *levels])
    telling = telling_outcomes(data.y, plan.family, data.layout.counts)
    return fewer_rows(x, most, telling * float(np.mean(~data.y.missing)), data.layout)


def _seen(design: JointDesign, plan: JointPlan, peak: Peak) -> Seen:
    assert peak.data.mean is not None
    if peak.data.mean.offsets.any():
        raise EstimationError("The departures are not fitted beside an offset.")
    filled = completed(peak) if peak.data.variables else peak.data
    filled = filled.alone(~filled.y.missing)
    (x, spread), names = designs_of(filled), design.encoder.terms
    effects = {
        name: [filled.terms.index(names[j]) for j in places]
        for name, places in main_effects(design.encoder, design.table.columns).items()
    }
    layout = replace(filled.layout, spread=spread)
    return Seen(x, filled.y, filled.terms, effects, layout, plan.errors, plan.family)


def _variants(design: JointDesign, ml: JointPlan, departed: Departed | None) -> list[Variant]:
    """Maximum likelihood with the spread that was found."""
    if departed is None or not departed.spread_terms:
        return []
    variant = with_spread(ml, design.structure.spread, departed.spread_terms, lambda data: data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the user's own fit has given them
            reading = Reading.of(
                design.formula, design.table, {**ml.options, **variant.options}, None
            )
            spread = design_of(reading, design.used).data.spread
    except DataError:
        return []
    return [replace(variant, prepare=partial(replace, spread=spread))]


def _cost(rows: int, hidden: int, plan: Plan[Any]) -> float:
    return hidden * (40 + rows / 80) + 5 if plan.method.keeps is None else 5 + rows / 1000
