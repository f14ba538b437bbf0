"""The flags that `halfseen report` and `halfseen fit` share."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

_MANY = list[str]
# Each flag's type and help. Its name is that of the library's option.
_FLAGS: dict[str, tuple[Any, str]] = {
    "errors": (str, "For ml: normal, logistic or extreme-value."),
    "tail": (str, "For buckley-james: efron or renormalise."),
    "lower": (str, "For truncated: a number, or a column of limits."),
    "upper": (str, "For truncated: likewise, from above."),
    "window": (str, "A width, or two: toward the limit and away from it, as 800,1600."),
    "family": (str, "For covariates: gaussian, binomial or poisson."),
    "sampler": (str, "For mcem: importance or arms."),
    "time": (str, "For series: the column of times."),
    "order": (str, "For series: p,d,q. Default: chosen by BIC."),
    "seasonal": (str, "For series: P,D,Q,period, as 0,1,1,12."),
    "drift": (bool, "For series: a linear trend."),
    "presample": (str, "For series: mean, drop or exact."),
    "critical": (float, "The t statistic that makes an outlier."),
    "starts": (int, "For bwls: the number of starts."),
    "imputations": (int, "For multiple-imputation. Default: 20."),
    "bootstrap": (int, "Resamples for standard errors; 0 skips them."),
    "seed": (int, "Fixes the random numbers."),
    "tolerance": (float, "The step, or Monte Carlo error, at which to stop."),
    "max_iter": (int, "The most steps of an iteration."),
    "missing": (_MANY, "A spelling of missing. Repeatable."),
    "text": (_MANY, "A column to keep as text. Repeatable."),
    "keep": (_MANY, "A spelling that is a label and not missing, as NA. Repeatable."),
    "limits": (_MANY, "For cells such as ND: lead=0.5, lead=COLUMN or lead=0.5..60. Repeatable."),
    "below": (_MANY, "A word that means below the column's limit, as trace. Repeatable."),
    "above": (_MANY, "A word that means above it, as ND does in qPCR. Repeatable."),
    "suffixes": (_MANY, "What a letter after a number means, as 'L=<'. Repeatable."),
    "dates": (_MANY, "A column of dates, such as Excel's serial numbers. Repeatable."),
    "dayfirst": (bool, "Whether 03/04/2011 is in April."),
    "sep": (str, "The separator: one character, tab, space or none."),
    "encoding": (str, "Such as cp1252, cp874 or big5."),
    "decimal": (str, "The decimal mark: . or ,"),
    "thousands": (str, "The thousands mark, or none."),
    "sheet": (str, "The name of a workbook's sheet, or of one file in a zip archive."),
    "header": (int, "The row of the headings; 0 if there is none."),
    "footer": (int, "How many rows at the end are not data."),
}


def with_shared_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags to a command, which finds their values in its context."""

    @functools.wraps(command)
    def call(**arguments: Any) -> None:
        command(**{name: value for name, value in arguments.items() if name not in _FLAGS})

    own = inspect.signature(command)
    more = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, typer.Option(help=text)],
        )
        for name, (kind, text) in _FLAGS.items()
    ]
    call.__signature__ = own.replace(parameters=[*own.parameters.values(), *more])  # type: ignore[attr-defined]
    call.__annotations__ = command.__annotations__ | {flag.name: flag.annotation for flag in more}
    return call
