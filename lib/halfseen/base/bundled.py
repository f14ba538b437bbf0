"""Where the data, templates, chapters and manual are, in an installed wheel or in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def is_checkout() -> bool:
    return not (_PACKAGE / "bundled").is_dir()


def bundled(name: str) -> Path:
    return (_PACKAGE.parents[1] if is_checkout() else _PACKAGE / "bundled") / name
