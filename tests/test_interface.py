"""What was released stays: `stored/interface.txt` has a line for each thing that a program may use.

After adding to the interface, `python tests/test_interface.py` adds the new lines.
"""

import inspect
import json
import re

import typer.main

import halfseen as hs
from halfseen.book import reference
from halfseen.cli import app
from support import ROOT

STORED = ROOT / "tests" / "stored" / "interface.txt"
OWNERS = {"Fit": hs.Fit, "Study": hs.Study, **reference.RESULTS}


def members(owner):
    names = {*dir(owner), *getattr(owner, "__dataclass_fields__", ())}
    inherited = dir(list) if issubclass(owner, list) else ()
    return sorted(name for name in names if not name.startswith("_") and name not in inherited)


def arguments(name, item):
    yield name
    if inspect.isfunction(item) or item in (hs.Study, hs.Censored):
        for place, given in enumerate(inspect.signature(item).parameters.values()):
            where = "" if given.kind == given.KEYWORD_ONLY else f" at {place}"
            yield f"{name}({given.replace(annotation=given.empty)}){where}"


def interface():
    for name in hs.__all__:
        yield from arguments(name, getattr(hs, name))
    for title, owner in OWNERS.items():
        for name in members(owner):
            item = getattr(owner, name, None)
            is_every_fits = owner is not hs.Fit and issubclass(owner, hs.Fit)
            if not (is_every_fits and item is getattr(hs.Fit, name, None)):
                yield from arguments(f"{title}: {name}", item)
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"halfseen {name} {flag}" for given in command.params for flag in given.opts)
    for path in sorted(ROOT.glob("reports/*.ipynb")):
        cells = json.loads(path.read_text("utf-8"))["cells"]
        (cell,) = (cell for cell in cells if "parameters" in cell["metadata"].get("tags", ()))
        for name in re.findall(r"^\w+", "".join(cell["source"]), re.MULTILINE):
            yield f"{path.name}: {name}"


def test_the_interface_keeps_what_was_released_and_gains_nothing_by_accident():
    stored, found = set(STORED.read_text("utf-8").splitlines()), set(interface())
    assert stored - found == set(), "programs that were written against these would break"
    assert found - stored == set(), "make these private, or add them on purpose"


def test_the_reference_describes_every_member_and_links_to_each_result():
    page = reference.api_page()
    for owner in OWNERS.values():
        fields = "".join(base.__doc__ or "" for base in owner.__mro__)
        for name in members(owner):
            if hasattr(owner, name):
                assert inspect.getdoc(getattr(owner, name)), name
                assert f"### `{name}`" in page
            else:
                assert f"    {name}:" in fields
                assert f"- `{name}`:" in page
    for owner in reference.RESULTS.values():
        assert f"](#{reference.result_label(owner.__name__)})." in page


if __name__ == "__main__":
    lines = dict.fromkeys([*STORED.read_text("utf-8").splitlines(), *interface()])
    STORED.write_text("".join(f"{line}\n" for line in lines), "utf-8")
