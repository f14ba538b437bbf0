"""A paragraph on the method, with its references, that could go into a paper."""

import re
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version

from halfseen.base.bundled import bundled
from halfseen.base.errors import listing
from halfseen.families import FAMILIES
from halfseen.report.markup import Html, element
from halfseen.report.source import row_numbers
from halfseen.report.verdict.analysis import LIMITS, Analysis
from halfseen.report.verdict.wording import in_words, outcome_name, uncensored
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

    def cite(*keys: str) -> str:
        cited.extend(keys)
        return f" ({'; '.join(map(_in_text, keys))})" if keys else ""

    view, case, about = own.view, own.case, inner(own.fit).description
    is_censored = bool((~view.y.exact & ~view.y.missing).any())
    is_hidden = not all(variable.seen.all() for variable in view.variables.values())
    title = FAMILIES[case.kind].plan.methods[case.method].title
    sources = _SOURCES.get(f"{case.kind} {case.method}", _SOURCES.get(case.method, ()))
    if case.kind == "regression" and case.method == "ml" and is_hidden:
        title += ", through Monte Carlo EM"
    elif case.kind in ("regression", "censored") and case.method == "ml":
        sources = _SOURCES["censored ml"] * is_censored
    elif case.method == "mcem" and not is_hidden:
        title, sources = "maximum likelihood", ()
    sentences = [
        f"{_model(own)} It was fitted to {own.fit.nobs:,} {'values' if case.kind == 'series' else 'rows'} by {title}{cite(*sources)}."
    ]
    sentences += _hidden(own, is_censored, is_hidden, about.bias is None)
    if case.drop_rows:
        sentences.append(
            f"{row_numbers(case.drop_rows).capitalize()} of the file had been left out."
        )
    facts = facts_of(own.fit)
    sentences += [f"The design had {facts[name]}." for name in ("Design",) if name in facts]
    errors = about.standard_errors
    source = (
        cite("efron-1993")
        if "bootstrap of" in errors
        else cite("bell-2002")
        if "leverage" in errors
        else ""
    )
    if not errors.startswith("none"):
        sentences.append(
            f"Standard errors came from: {errors}{source}.".replace(
                "from: ",
                "from the "
                if errors.startswith(("observed", "sandwich", "bootstrap", "penalised"))
                else "from ",
            )
        )
    sentences += _checks(own)
    sentences.append(f"The analysis used halfseen {version('halfseen')}.")
    entries = "".join(element("li", bibliography()[key]).markup for key in sorted(set(cited)))
    return element("p", " ".join(sentences), "paper") + Html(
        f'<ul class="references">{entries}</ul>' * bool(entries)
    )


def _model(own: Analysis) -> str:
    view, fit = own.view, own.fit
    formula = view.encoder.formula if view.encoder else None
    terms = [
        in_words(str(term), view) for term in (formula.terms if formula else ()) if term != "1"
    ]
    curves = [
        in_words(term, view)
        for term in own.case.curves
        if own.case.method in ("spline", "robinson")
    ]
    terms = [f"a smooth curve in {term}" if term in curves else term for term in terms]
    model = {"binomial": "logistic", "poisson": "Poisson"}.get(view.family.name, "linear")
    model = "semiparametric" if own.case.kind == "smoothing" else model
    outcome = uncensored(view.outcome) if view.units.steps else outcome_name(view)
    if own.case.kind == "series":
        by = f" and with {listing(terms, 20)} as covariates" * bool(terms)
        return f"We modelled {outcome} as a time series of the form {inner(fit).estimate.model.order}{by.replace(' and with', ', with', 1)}."
    said = f"We modelled {outcome} by a {model} regression on {listing(terms, 20) or 'a constant'}"
    options, has_law = own.case.options, "no law" not in inner(fit).description.errors
    parts = [f"{options.get('errors', 'normal')} errors"] * (
        view.family.dispersed and has_law and "index" not in inner(fit).description.title
    )
    parts += (
        [f"a spread that changed with {listing(options['spread'].split(' + '))}"]
        if "spread" in options
        else []
    )
    parts += [f"coefficients that varied with {options['along']}"] if "along" in options else []
    parts += [f"a random intercept for each {formula.group}"] if formula and formula.group else []
    return f"{said}, with {listing(parts)}." if parts else f"{said}."


def _hidden(own: Analysis, is_censored: bool, is_hidden: bool, is_sound: bool) -> Iterator[str]:
    view, fitted = own.view, inner(own.fit)
    if truncated := getattr(fitted, "truncated", None):
        yield f"The sample was truncated: {in_words(truncated.describe(), view).replace(' is ', ' was ')}."
    if is_censored:
        layout = getattr(fitted.design, "layout", None)
        share = (~view.y.exact & ~view.y.missing).sum() / (~view.y.missing).sum()
        counted = "" if layout and layout.counts is not None else f" in {share:.0%} of the rows"
        how = ", and each such value counted as the interval that it lay in" * is_sound
        yield f"The outcome was censored{counted}{how}."
    if is_hidden and is_sound and own.case.method in ("ml", "mcem", "multiple-imputation"):
        names = [name for name, variable in view.variables.items() if not variable.seen.all()]
        blank = any(variable.values.isna().any() for variable in view.variables.values())
        yield (
            f"Rows in which {listing(names, last='or')} was censored or blank were kept, through a "
            f"model for the covariates{', with blanks taken as missing at random' * blank}"
        ).replace(
            "censored or ",
            "censored or " * any(v.bounds is not None for v in view.variables.values()),
        ) + "."
    counts = fitted.description.counts
    if left := counts["missing"] + counts["dropped"]:
        yield f"Another {left:,} incomplete row{'s were' if left > 1 else ' was'} left out."


def _checks(own: Analysis) -> Iterator[str]:
    tested = [c for c in own.checks if c.holds is not None and c.assumption != LIMITS]
    if held := [in_words(c.assumption, own.view) for c in tested if c.holds]:
        yield f"Checks of {listing(held, 9)} found no fault."
    for failed, how in (
        (
            [c for c in own.checks if c.holds is False and c.matters],
            "by enough to affect the results",
        ),
        ([c for c in tested if not c.holds and not c.matters], "to little effect"),
    ):
        if failed:
            names = [in_words(check.assumption, own.view) for check in failed]
            yield f"The check{'s' * (len(names) > 1)} of {listing(names)} failed, {how}."
