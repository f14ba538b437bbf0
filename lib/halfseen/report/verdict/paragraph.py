"""A paragraph on the method, with its references, that could go into a paper."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from importlib.metadata import version

from halfseen.base.bundled import bundled
from halfseen.base.errors import listing
from halfseen.families import FAMILIES
from halfseen.families.smoothing.fit import IndexFit
from halfseen.fitting.verdicts import IDLE
from halfseen.formula.parsing import split_terms
from halfseen.report.markup import Html, element
from halfseen.report.source import row_numbers
from halfseen.report.verdict.analysis import Analysis
from halfseen.report.verdict.wording import in_words, outcome_name, uncensored
from halfseen.results.checks import Check
from halfseen.results.fit import facts_of, inner

# The bibliography's entries for each method, by its kind where methods share a name.
_SOURCES = {
    "censored ml": ("tobin-1958",),
    "truncated ml": ("greene-2003",),
    "missing ml": ("dempster-1977", "little-1987"),
    "regression ml": ("wei-1990", "louis-1982"),
    "em": ("dempster-1977", "aitkin-1981"),
    "buckley-james": ("buckley-1979",),
    "chatterjee-mcleish": ("chatterjee-1986",),
    "clad": ("powell-1984",),
    **dict.fromkeys(("scls", "stls"), ("powell-1986",)),
    "wme": ("lee-1992",),
    "qme": ("lee-1993",),
    "cos": ("lee-1998",),
    **dict.fromkeys(("lt", "rc"), ("karlsson-2006",)),
    "mcem": ("wei-1990", "may-2011", "louis-1982"),
    "richardson-ciampi": ("richardson-2003",),
    "schisterman": ("schisterman-2006",),
    "fill-in": ("lubin-2004",),
    "multiple-imputation": ("rubin-1987", "barnard-1999"),
    **dict.fromkeys(("classical", "zero-order", "modified-zero-order"), ("afifi-1966",)),
    "chen-liu": ("chen-1993",),
    "huber": ("huber-1964",),
    "spline": ("craven-1979", "wahba-1983"),
    "robinson": ("robinson-1988",),
    "ichimura": ("ichimura-1993",),
    "klein-spady": ("klein-1993",),
}
_ERRORS = {"bootstrap of": "efron-1993", "leverage": "bell-2002"}


@cache
def bibliography() -> dict[str, str]:
    """The book's, as plain text and without its remarks."""
    text = (bundled("notebooks") / "bibliography.md").read_text("utf-8")
    entries = re.findall(r'^<a id="([^"]+)"></a>(.*?)(?: (?:†|Parts II|Cited by).*)?$', text, re.M)
    return {key: entry.replace("*", "") for key, entry in entries}


def _in_text(key: str) -> str:
    authors, year = re.split(r" \((\d{4})\)", bibliography()[key], maxsplit=1)[:2]
    names = [name for name in re.split(r", | and ", authors) if not name.endswith(".")]
    return (
        f"{names[0]} et al. {year}"
        if len(names) > 2 or "others" in names
        else f"{' and '.join(names)} {year}"
    )


def method_paragraph(own: Analysis) -> Html:
    cited: list[str] = []

    def cite(keys: Sequence[str]) -> str:
        cited.extend(keys)
        return f" ({'; '.join(map(_in_text, keys))})" if keys else ""

    view, case, about = own.view, own.case, inner(own.fit).description
    is_censored = bool(view.y.censored.any())
    is_hidden = not all(variable.seen.all() for variable in view.variables.values())
    title, sources = _method(own, is_censored, is_hidden)
    rows = f"{own.fit.nobs:,} {'values' if case.kind == 'series' else 'rows'}"
    sentences = [_model(own), f"It was fitted to {rows} by {title}{cite(sources)}."]
    sentences += _hidden(own, is_censored, is_hidden, about.bias is None)
    if case.drop_rows:
        sentences.append(f"We left out {row_numbers(case.drop_rows)} of the file.")
    if design := facts_of(own.fit).get("Design"):
        sentences.append(f"The design had {design}.")
    if not (errors := about.standard_errors).startswith("none"):
        article = "the " * errors.startswith(("observed", "sandwich", "bootstrap", "penalised"))
        sources = [key for word, key in _ERRORS.items() if word in errors]
        sentences.append(f"Standard errors came from {article}{errors}{cite(sources)}.")
    sentences += [*_checks(own), f"The analysis used halfseen {version('halfseen')}."]
    entries = "".join(element("li", bibliography()[key]).markup for key in sorted(set(cited)))
    references = Html(f'<ul class="references">{entries}</ul>' * bool(entries))
    return element("p", " ".join(sentences), "paper") + references


def _method(own: Analysis, is_censored: bool, is_hidden: bool) -> tuple[str, Sequence[str]]:
    """Where nothing is hidden, a method for hidden values is plain maximum likelihood."""
    kind, method = own.case.kind, own.case.method
    title = FAMILIES[kind].plan.methods[method].title
    sources = _SOURCES.get(f"{kind} {method}", _SOURCES.get(method, ()))
    if (kind, method) == ("regression", "ml") and is_hidden:
        return f"{title}, through Monte Carlo EM", sources
    if kind in ("regression", "censored") and method == "ml":
        return title, _SOURCES["censored ml"] * is_censored
    return ("maximum likelihood", ()) if method == "mcem" and not is_hidden else (title, sources)


def _model(own: Analysis) -> str:
    view, case, fitted = own.view, own.case, inner(own.fit)
    formula = view.encoder.formula if view.encoder else None
    terms = [in_words(str(t), view) for t in (formula.terms if formula else ()) if t != "1"]
    outcome = uncensored(view.outcome) if view.units.steps else outcome_name(view)
    if case.kind == "series":
        by = f", with {listing(terms, 20)} as covariates" * bool(terms)
        order = fitted.estimate.model.order
        return f"We modelled {outcome} as a time series of the form {order}{by}."
    if isinstance(own.fit, IndexFit):
        return f"We modelled {outcome} as a smooth function of one index of {listing(terms, 20)}."
    curves = [in_words(name, view) for name, _ in case.curves]
    terms = [f"a smooth curve in {term}" if term in curves else term for term in terms]
    model = {"binomial": "logistic", "poisson": "Poisson"}.get(view.family.name, "linear")
    model = f"semiparametric {model}".removesuffix(" linear") if curves else model
    said = f"We modelled {outcome} by a {model} regression on {listing(terms, 20) or 'a constant'}"
    parts = []
    if view.family.dispersed and "no law" not in fitted.description.errors:
        parts.append(f"{case.options.get('errors', 'normal')} errors")
    if spread := case.options.get("spread"):
        parts.append(
            f"a spread that changed with {in_words(listing(split_terms(spread), 12), view)}"
        )
    if along := case.options.get("along"):
        parts.append(f"coefficients that varied with {along}")
    if formula and formula.group:
        parts.append(f"a random intercept for each {formula.group}")
    return f"{said}, with {listing(parts)}." if parts else f"{said}."


def _hidden(own: Analysis, is_censored: bool, is_hidden: bool, is_sound: bool) -> Iterator[str]:
    view, fitted = own.view, inner(own.fit)
    if truncated := getattr(fitted, "truncated", None):
        yield f"The sample is truncated: {in_words(truncated.describe(), view)}."
    if is_censored:
        layout = getattr(fitted.design, "layout", None)
        share = view.y.censored.sum() / (~view.y.missing).sum()
        counted = "" if layout and layout.counts is not None else f" in {share:.0%} of the rows"
        how = ", and each such value counted as the interval that it lay in" * is_sound
        yield f"The outcome was censored{counted}{how}."
    if is_hidden and is_sound and own.case.method in ("ml", "mcem", "multiple-imputation"):
        names = [name for name, variable in view.variables.items() if not variable.seen.all()]
        blank = any(variable.values.isna().any() for variable in view.variables.values())
        states = ["censored"] * any(v.bounds is not None for v in view.variables.values())
        states += ["blank"] * blank
        yield (
            f"Rows in which {listing(names, last='or')} was {' or '.join(states)} were kept, "
            f"through a model of the covariates{', with blanks missing at random' * blank}."
        )
    counts = fitted.description.counts
    if left := counts["missing"] + counts["dropped"]:
        yield f"Another {left:,} incomplete row{'s were' if left > 1 else ' was'} left out."


def _checks(own: Analysis) -> Iterator[str]:
    def names(checks: Iterable[Check]) -> str:
        return in_words(listing([*dict.fromkeys(c.assumption for c in checks)], 9), own.view)

    tested = [c for c in own.checks if c.holds is not None and c.evidence != IDLE]
    if held := names(c for c in tested if c.holds and c not in own.file_checks):
        yield f"The model passed checks of {held}."
    if failed := names(c for c in tested if not c.holds and c.matters):
        yield f"It failed on {failed}, by enough to affect the results."
    if slight := names(c for c in tested if not c.holds and not c.matters):
        yield f"It failed on {slight}, but to little effect."
