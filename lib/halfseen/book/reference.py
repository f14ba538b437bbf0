"""The API reference, written as Markdown from the docstrings."""

import inspect
import re
import textwrap
from types import UnionType
from typing import Any

import halfseen
from halfseen.families.censored.kaplan_meier import KaplanMeier
from halfseen.families.covariates.covariate_model import CovariateModel
from halfseen.families.covariates.fit import CovariateFit
from halfseen.families.covariates.general_location import GeneralLocation
from halfseen.families.joint.fit import ExactFit, JointFit
from halfseen.families.joint.imputation import Imputations
from halfseen.families.joint.pooling import PooledFit
from halfseen.families.missing.fit import MissingFit
from halfseen.families.missing.missingness import Missingness
from halfseen.families.series.fit import SeriesFit
from halfseen.families.smoothing.fit import SmoothFit
from halfseen.families.summaries.group_test import GroupTest
from halfseen.families.summaries.trend import Trend
from halfseen.families.truncated.fit import TruncatedFit
from halfseen.fitting.censored_fit import CensoredFit
from halfseen.results.hypotheses import Test
from halfseen.study.ranking import Ranking
from halfseen.study.result import StudyResult

# What the functions return. Only their members are public, so they go by a description.
RESULTS = {
    "A fit of one model": JointFit,
    "An exact fit of one model": ExactFit,
    "Completed tables": Imputations,
    "A pooled fit": PooledFit,
    "A censored fit": CensoredFit,
    "A truncated fit": TruncatedFit,
    "A fit with curves": SmoothFit,
    "A fit with missing observations": MissingFit,
    "A fit with hidden covariates": CovariateFit,
    "A model of hidden covariates": CovariateModel,
    "A series fit": SeriesFit,
    "A Kaplan-Meier curve": KaplanMeier,
    "A test between groups": GroupTest,
    "A trend": Trend,
    "A general location model": GeneralLocation,
    "Patterns of blanks": Missingness,
    "The result of a test": Test,
    "The result of a study": StudyResult,
    "A ranking": Ranking,
}


def label(name: str) -> str:
    return f"api-{name.lower().replace('_', '-')}"


def result_label(name: str) -> str:
    """Apart from the functions' labels, since `missingness` returns a `Missingness`."""
    return label(f"result_{name}")


def api_page() -> str:
    parts = [
        "# API reference",
        "The functions and classes are in `halfseen`. What they return is described after them.",
        "The examples assume `import numpy as np` and `from halfseen import *`.",
    ]
    for name in sorted(halfseen.__all__, key=str.lower):
        item = getattr(halfseen, name)
        parts += [f"({label(name)})=\n## `{name}`", _signature(name, item), _prose(item)]
        parts += _returned(item)
        parts += _members(item) if inspect.isclass(item) else []
    for title, result in RESULTS.items():
        parts += [f"({result_label(result.__name__)})=\n## {title}", _prose(result)]
        if issubclass(result, halfseen.Fit):
            parts.append("It has all that every `Fit` has, and:")
        elif parent := _described(result.__bases__[-1].__name__):
            parts.append(f"It has all that {parent} has, and:")
        parts += _members(result)
    return "\n\n".join(filter(None, parts)) + "\n"


def _returned(item: Any) -> list[str]:
    """A link to the section on what a function or property gives, if that has one."""
    function = getattr(item, "fget", getattr(item, "func", item))
    given = getattr(function, "__annotations__", {}).get("return")
    if (
        isinstance(given, UnionType)
        and (links := [_described(one.__name__) for one in given.__args__])
        and all(links)
    ):
        return [
            f"Returns {links[0]}.",
            *(f"In some cases it returns {link}." for link in links[1:]),
        ]
    names = [base.__name__ for base in given.__mro__] if inspect.isclass(given) else [given]
    return [f"Returns {link}." for link in map(_described, names) if link][:1]


def _described(name: str | None) -> str:
    """A link to the section on the result whose class has this name, if there is one."""
    titles = [title for title, result in RESULTS.items() if result.__name__ == name]
    return "".join(f"[{t[0].lower()}{t[1:]}](#{result_label(str(name))})" for t in titles)


def _members(owner: type) -> list[str]:
    """Those that halfseen documents, less any that a class with its own section has."""
    listed = [getattr(halfseen, name) for name in halfseen.__all__] + list(RESULTS.values())
    parents = [base for base in owner.__mro__[1:] if base in listed]
    elsewhere = {base for parent in parents for base in parent.__mro__}
    found: dict[str, Any] = {}
    for base in owner.__mro__:
        if base.__module__.startswith("halfseen") and base not in elsewhere:
            found = dict(vars(base)) | found
    parts = []
    for name, item in sorted(found.items()):
        is_member = callable(item) or inspect.isdatadescriptor(item) or hasattr(item, "func")
        is_ours = owner is not halfseen.Censored or bool(item.__doc__)  # the rest is for pandas
        if is_member and is_ours and not name.startswith("_"):
            parts += [f"### `{name}`", _signature(name, item), _prose(item), *_returned(item)]
    return parts


def _signature(name: str, item: Any) -> str:
    if not inspect.isfunction(item) and item not in (halfseen.Study, halfseen.Censored):
        return ""
    own = inspect.signature(item)
    plain = [p.replace(annotation=p.empty) for p in own.parameters.values() if p.name != "self"]
    call = f"{name}{own.replace(parameters=plain, return_annotation=own.empty)}"
    return f"```python\n{textwrap.fill(call, 80, subsequent_indent='    ')}\n```"


def _prose(item: Any) -> str:
    blocks = []
    for block in (inspect.getdoc(item) or "").split("\n\n"):
        if block.startswith(">>>"):
            block = f"```pycon\n{block}\n```"
        elif block.startswith(("Args:", "Attributes:", "Raises:")):
            heading, _, entries = block.replace("Args:", "Arguments:").partition("\n")
            entries = re.sub(r"^    (\S[^:]*):", r"- `\1`:", entries, flags=re.MULTILINE)
            block = f"{heading}\n\n{re.sub(r'(?m)^ +', '  ', entries)}"
        blocks.append(block)
    return "\n\n".join(blocks)
