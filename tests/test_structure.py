import ast
import subprocess
import sys

import pytest

from support import ROOT

LIBRARY = ROOT / "lib" / "halfseen"
ORDER = [
    ["core"],
    ["tables", "windows", "series"],
    ["censored"],
    ["covariates", "truncated"],
    ["missing", "smoothing"],
    ["study"],
    ["report", "book"],
    ["cli"],
]
LAYERS = {part: layer for layer, parts in enumerate(ORDER) for part in parts}


def test_import_loads_nothing_heavy():
    code = "import halfseen, sys; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "pandas" in loaded
    heavy = {
        "matplotlib",
        "IPython",
        "jupyter_client",
        "nbformat",
        "nbconvert",
        "papermill",
        "numba",
    }
    assert not loaded & heavy


@pytest.mark.parametrize(
    "path", sorted(LIBRARY.glob("*/*.py")), ids=lambda p: f"{p.parent.name}/{p.stem}"
)
def test_imports_point_one_way(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    own = path.parent.name
    for module in modules:
        if module.startswith("halfseen"):
            part = module.split(".")[1]
            assert part == own or LAYERS[part] < LAYERS[own], module
