"""The order of the book, as its title page lists it."""

import posixpath
import re
from dataclasses import dataclass

from halfseen.base.bundled import bundled


@dataclass(frozen=True)
class Contents:
    text: str
    title: str
    subtitle: str
    author: str
    abstract: str
    parts: dict[str, list[str]]  # each heading's files, relative to the chapters' folder


def from_root(link: str) -> str:
    """The file that a link on the title page leads to, by its name in the repository."""
    return posixpath.normpath(f"notebooks/{link}")


def contents() -> Contents:
    text = (bundled("notebooks") / "title.md").read_text(encoding="utf-8")
    top, abstract, listed = re.split(r"^## .*\n", text, flags=re.MULTILINE)
    title, subtitle, author = (line.strip("#* ") for line in top.strip().split("\n\n")[:3])
    parts = {
        heading: re.findall(r"^- \[.*?\]\((.+?)\)", entries, re.MULTILINE)
        for heading, entries in re.findall(r"^### (.*)\n([^#]*)", listed, re.MULTILINE)
    }
    return Contents(text, title, subtitle, author, abstract.strip(), parts)
