"""Far-out values, such as -999, in rows that also hide a covariate.

The model fills such a row with whatever makes it fit, so only a fit without it shows the harm.
"""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import special

from halfseen.base.errors import DataError, EstimationError, listing
from halfseen.engines.assumptions.influence import is_far_out
from halfseen.fitting.verdicts import MOVED_BY_ROWS, NAMES, Yardstick, check_rows, factor_text
from halfseen.numerics.arrays import Mask, Vector
from halfseen.numerics.iteration import Solution
from halfseen.results.checks import Check, p_text

_LEVEL = 0.005
_CARRIED = 3.0  # a hidden value that is stretched to fit a slip can pin the whole line
Refit = Callable[[Mask], Solution]  # on some of the rows


def stray_rows(
    measured: Mapping[str, Vector],
    hides: Mask,
    name_rows: Callable[[Mask], str],
    yardstick: Yardstick,
    refit: Refit,
) -> list[Check] | None:
    """All that is worth saying, if such rows move the fit. What is not `measured` is NaN."""
    far = np.array([is_far_out(column) for column in measured.values()])
    stray = np.asarray(far.any(axis=0))
    if not (stray & hides).any():
        return None
    try:
        without = refit(~stray)
    except (DataError, EstimationError):
        return None
    shift, errors = without.beta - yardstick.beta, without.standard_errors
    # If the rows belong, the shift varies less than the estimate without them does.
    p_value = min(2 * len(shift) * float(special.ndtr(-np.abs(shift / errors).max())), 1.0)
    one, own = stray.sum() == 1, yardstick._replace(errors=np.minimum(yardstick.errors, errors))
    cause = f"Leaving {'it' if one else 'them'} out"
    matters, move = own.move(shift, cause, MOVED_BY_ROWS)
    if (widening := errors / yardstick.errors).max() > _CARRIED:
        term, factor = yardstick.terms[int(widening.argmax())], factor_text(widening.max())
        move = f"{cause} makes the interval of {term} {factor} times wider."
    elif not (matters and p_value < _LEVEL):
        return None
    if not without.converged:
        return None
    columns = listing([name for name, rows in zip(measured, far, strict=True) if rows.any()])
    off_the_line = f", and from the line of the other rows ({p_text(p_value)})" * (p_value < _LEVEL)
    evidence = (
        f"{columns}, {name_rows(stray)}: {'this lies' if one else 'these lie'} far "
        f"from every other value{off_the_line}. {move}"
    )
    return [
        Check(NAMES["rows"], evidence, p_value, False, True, check_rows(name_rows(stray))),
        Check("the model", "Those rows would decide every other test."),
    ]
