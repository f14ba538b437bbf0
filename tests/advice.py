"""Advice taken out of a message as it is printed, so that a test can follow it."""

import ast
import re
import shlex
import warnings

import pytest

import halfseen as hs

_QUOTED = r"""`[^`]*`|"(?:[^"\\]|\\.)*"|'[^']*'"""
_FAULTS = (hs.DataError, hs.DataWarning, hs.EstimationError)


def told(call, *arguments, **options):
    """The message of the error or warning that the call gives."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", hs.DataWarning)
        with pytest.raises(_FAULTS) as caught:
            call(*arguments, **options)
    return str(caught.value)


def with_warnings(call, *arguments, **options):
    """The call's result, and the text of all its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(*arguments, **options)
    return result, " ".join(str(warning.message) for warning in caught)


def _bracketed(text, start):
    """From the bracket at `start` to the one that closes it."""
    depth = 0
    for token in re.finditer(rf"{_QUOTED}|[][(){{}}]", text[start:]):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        if not depth:
            return text[start : start + token.end()]
    raise AssertionError(f"A bracket is left open in: {text}")


def calls_in(message, function):
    """Each call of the function that the advice writes out. What the message is about is none."""
    starts = re.finditer(rf"(?<=\s){function}(?=\()", message)
    return [function + _bracketed(message, start.end()) for start in starts]


def options_in(message, name, **blanks):
    """Each value that is given for the option. `blanks` fill placeholders such as LIMIT."""
    values = []
    for start in re.finditer(rf"(?<![\w(]){name}=(?=\S)", message):
        if message[start.end()] in "([{":
            text = _bracketed(message, start.end())
        elif plain := re.match(rf"{_QUOTED}|-?\w+(?:\.\d+)?", message[start.end() :]):
            text = plain[0]
        else:
            continue
        for blank, value in blanks.items():
            text = text.replace(blank, repr(value))
        values.append(float(text) if text.endswith("inf") else ast.literal_eval(text))
    return values


def flags_in(message, name, **blanks):
    """Each use of the flag, split as a shell would split it."""
    for blank, value in blanks.items():
        message = message.replace(blank, str(value))
    word = r"""(?:'[^']*'|"[^"]*"|[^\s'",;])+"""
    uses = re.findall(rf"--{name} {word}", message)
    return [shlex.split(use.removesuffix(".")) for use in uses]
