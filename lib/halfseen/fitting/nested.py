"""The likelihood ratio of two fits of a line, one of which is a special case of the other."""

import numpy as np
from scipy import special

from halfseen.base.errors import DataError, listing
from halfseen.engines.intervals.profile import as_ratio
from halfseen.fitting.answers import encoded, likelihood_of
from halfseen.fitting.line import LineFitted
from halfseen.numerics.arrays import Matrix
from halfseen.numerics.linear import orthonormal_basis
from halfseen.results.hypotheses import Test


def likelihood_ratio(one: LineFitted, other: LineFitted) -> Test:
    for fitted in (one, other):
        if not likelihood_of(fitted, "lr_test()").converged:
            raise DataError(
                "A fit did not converge, so its likelihood is not final. Raise max_iter=."
            )
        if fitted.design.layout.is_survey:
            raise DataError(
                "A likelihood ratio does not allow for weights, clusters or strata. Use the larger "
                "fit's joint_test(), with the terms that the smaller lacks."
            )
    if difference := one.differs_from(other):
        raise DataError(f"These fits cannot be compared: {difference}")
    small, large = sorted((one, other), key=lambda fitted: fitted.parameters)
    found, count = likelihood_of(large, "lr_test()"), int(large.parameters - small.parameters)
    (x, spread, _), (wide_x, wide_spread, _) = (encoded(f.design, None) for f in (small, large))
    basis = orthonormal_basis(wide_x, large.terms).x
    within, groups = (
        _in_basis(orthonormal_basis(x, small.terms).x, basis),
        small.design.layout.groups,
    )
    same_groups = groups is None or bool(np.all(groups == large.design.layout.groups))
    nested = within is not None and _in_basis(spread, wide_spread) is not None and same_groups
    if not (nested and count and small.plan.errors == large.plan.errors):
        raise DataError(
            "Neither fit is the other with terms left out, so there is no likelihood ratio test. "
            "compare(fits, aic=True) ranks them."
        )
    assert found.inference is not None
    ratio, terms = 2 * max(found.llf - small.solution.llf, 0.0), len(large.terms) - len(small.terms)
    gains_groups = groups is None and large.design.layout.groups is not None
    if terms == count:
        contrasts = np.linalg.svd(np.asarray(within))[0][:, -count:].T
        p_value = as_ratio(ratio, found.inference.allowance(contrasts)).p_value
    else:
        growth, df = found.inference.allowance(np.eye(len(large.terms)))
        shrunk = ratio / float((growth * (1 + (count / 2 + 1) / df)).mean())
        p_value = float(special.chdtrc(count, ratio if gains_groups and count == 1 else shrunk))
        if gains_groups and ratio > 1e-8:  # a variance of 0 lies on the edge (Self and Liang 1987)
            p_value = (p_value + (special.chdtrc(count - 1, shrunk) if count > 1 else 0)) / 2
    more = {
        "further terms": terms,
        "further spread": wide_spread.shape[1] - spread.shape[1],
        "random intercept": gains_groups,
    }
    what = listing([name for name, has in more.items() if has], last="or")
    return Test(f"the larger fit needs no {what}", ratio, count, float(p_value))


def _in_basis(columns: Matrix, basis: Matrix) -> Matrix | None:
    """The coordinates of columns of mean square 1, if the basis spans them."""
    found = basis.T @ columns / len(basis)
    return found if np.abs(columns - basis @ found).max() < 1e-5 else None
