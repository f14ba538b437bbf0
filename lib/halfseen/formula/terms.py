"""The right side of a formula, expanded to its terms by formulaic, within the limit on terms."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

from formulaic.errors import FormulaicError
from formulaic.formula import SimpleFormula
from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
from formulaic.parser.types import Factor, Operator, OrderedSet, Term

from halfseen.base.ceilings import TERMS
from halfseen.base.errors import DataError
from halfseen.formula.expression import column_meant, too_long, with_aliases, without_aliases


def parse_terms(text: str, columns: Sequence[str], others: Sequence[str]) -> SimpleFormula:
    """`others` are the `columns` that a dot stands for."""
    plain, written = with_aliases(text)
    named = {key: column_meant(name, columns) for key, name in written.items()}
    # A bare name and its quoted form must be one factor, for `. - x` and `x + x:z`.
    key_of = {name: key for key, name in named.items()}

    def restored(factor: Factor) -> Factor:
        if factor.eval_method is Factor.EvalMethod.PYTHON:
            expression = without_aliases(factor.expr, lambda key: written.get(key, key))
            return Factor(expression, eval_method=factor.eval_method, token=factor.token)
        return Factor(named[factor.expr], eval_method="lookup") if factor.expr in named else factor

    try:
        tokens = list(_PARSER.get_tokens_from_formula(plain, context=(context := {})))
        for token in tokens:
            if token.kind is token.Kind.NAME and (name := named.get(token.token, token.token)):
                token.token = key_of.get(name, name)
        context["__formulaic_variables_available__"] = [key_of.get(n, n) for n in others]
        tree = _PARSER.get_ast_from_tokens(tokens, context=context)
        parts = _PARSER.get_terms_from_ast(tree, context=context)._simplify()  # noqa: SLF001
    except DataError:
        raise
    except (FormulaicError, SyntaxError, ValueError) as error:
        reason = without_aliases(str(error).splitlines()[0], lambda key: written.get(key, key))
        raise DataError(
            f'The right side of the formula, "{text}", cannot be read: {reason.rstrip(".")}. Join '
            "terms with +, and put a column name with spaces or signs between backticks."
        ) from None
    except (RecursionError, MemoryError):
        raise too_long(text) from None
    if not isinstance(parts, OrderedSet):
        raise DataError(f'"{text}" has several parts. Join the terms with +, not with | or ~.')
    return SimpleFormula([Term(map(restored, term.factors)) for term in parts])


def _few(terms: Iterable[Term]) -> Any:
    """The distinct terms. Counting them as they come stops an expansion that would take hours."""
    found: dict[Term, None] = {}
    most = TERMS.value
    for term in terms:
        found[term] = None
        if len(found) > most:
            advice = "Use fewer interactions, or fewer terms in them"
            TERMS.require(len(found), f"The formula expands to over {most:,g} terms", advice)
    return OrderedSet(found)


def _interactions(left: Any, right: Any) -> Any:
    return _few(one * other for one, other in itertools.product(left, right))


def _crossed(left: Any, right: Any) -> Any:
    return _few([*left, *right, *_interactions(left, right)])


def _power(terms: Any, exponent: Any) -> Any:
    times = " + ".join(map(str, exponent))
    if not (times.isascii() and times.isdigit() and int(times)):
        raise ValueError("what follows ** must be a positive whole number")
    return functools.reduce(_interactions, [terms] * max(min(int(times), len(terms)), 1))


class _Operators(DefaultOperatorResolver):
    @property
    def operators(self) -> list[Operator]:
        bounded = {":": _interactions, "*": _crossed, "**": _power, "^": _power}
        return [
            Operator(
                given.symbol,
                arity=given.arity,
                precedence=given.precedence,
                associativity=given.associativity,
                to_terms=bounded[given.symbol],
            )
            if given.symbol in bounded
            else given
            for given in super().operators
        ]


_PARSER = DefaultFormulaParser(operator_resolver=_Operators())
