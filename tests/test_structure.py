import ast
import graphlib
import subprocess
import sys

import pytest

from support import ROOT

LIBRARY = ROOT / "lib" / "halfseen"
LAYERS = [
    *("base", "numerics", "column", "tables", "formula", "engines", "results", "fitting"),
    *("families", "study", "report", "book", "cli"),
]
FILES = {
    ".".join(path.relative_to(LIBRARY.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted(LIBRARY.glob("*/**/*.py"))
}


def imports_in(source):
    """Every module that the source imports, inside a function or for its types too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "write imports in full"
            inner = [f"{node.module}.{alias.name}" for alias in node.names]
            yield from (name if name in FILES else node.module for name in inner)


IMPORTS = {name: set(imports_in(path.read_text("utf-8"))) for name, path in FILES.items()}
OURS = {name: found.intersection(FILES) for name, found in IMPORTS.items()}


def layer(module):
    return LAYERS.index(module.split(".")[1])


def family(module):
    return module.split(".")[2] if module.startswith("halfseen.families.") else None


def pairs(is_wrong):
    return [f"{a} imports {b}" for a, found in OURS.items() for b in found if is_wrong(a, b)]


def test_every_form_of_import_is_seen():
    source = "import halfseen.cli.flags\ndef f():\n    from halfseen.study import ranking, name"
    assert set(imports_in(source)) == {
        *("halfseen.cli.flags", "halfseen.study.ranking", "halfseen.study")
    }


def test_imports_point_one_way():
    assert {name.split(".")[1] for name in FILES} == set(LAYERS)
    assert pairs(lambda user, used: layer(used) > layer(user)) == []
    # The whole package stands on every layer, so only the last two may import it.
    assert {layer(name) for name in FILES if "halfseen" in IMPORTS[name]} == {11, 12}


def test_no_family_imports_another():
    assert len({*map(family, FILES)}) > 6
    across = pairs(
        lambda user, used: family(user) and ".families" in used and family(used) != family(user)
    )
    assert across == []


def test_no_modules_import_each_other():
    graphlib.TopologicalSorter(OURS).prepare()


@pytest.mark.parametrize("name", [name for name in FILES if name.startswith("halfseen.engines")])
def test_an_engine_knows_only_arrays(name):
    assert {used.split(".")[1] for used in OURS[name]} <= {"base", "numerics", "engines"}
    assert not {used.split(".")[0] for used in IMPORTS[name]} & {
        "pandas",
        "matplotlib",
        "formulaic",
    }


@pytest.mark.slow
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
