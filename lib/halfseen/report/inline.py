"""Running a template's cells in this process, which gives the notebook that papermill would.

A kernel would take as long to start and import the library as a small report takes to make.
"""

import ast
import contextlib
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from halfseen.base.errors import DataError, EstimationError, listing

Notebook = dict[str, Any]


def run_inline(
    source: Path, parameters: Mapping[str, Any], folder: Path
) -> tuple[Notebook, dict[str, Any]]:
    """The notebook with its outputs, and its variables. A cell shows only its last expression."""
    notebook = json.loads(source.read_bytes())
    cells = notebook["cells"]
    for cell in cells:
        cell["source"] = "".join(cell["source"])
    place = next(k for k, cell in enumerate(cells) if tagged(cell, "parameters"))
    lines = [f"{name} = {_literal(value)}\n" for name, value in parameters.items()]
    injected = {"id": "injected-parameters", "metadata": {"tags": ["injected-parameters"]}}
    cells.insert(
        place + 1, {**cells[place], **injected, "source": "".join(["# Parameters\n", *lines])}
    )
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    for count, cell in enumerate(code, start=1):
        cell["execution_count"] = count

    variables: dict[str, Any] = {"__name__": "__main__"}
    with contextlib.chdir(folder):
        # The verdict waits for the simulation, so the figures are drawn in the meantime.
        for cell in sorted(code, key=lambda cell: tagged(cell, "finding")):
            if tagged(cell, "injected-parameters") and (
                unknown := set(parameters) - set(variables)
            ):
                raise DataError(f"{source.name} has no parameter {listing(sorted(unknown))}.")
            cell["outputs"] = _outputs(source.name, cell, variables)
    return notebook, variables


def tagged(cell: Mapping[str, Any], tag: str) -> bool:
    return tag in cell["metadata"].get("tags", ())


def _literal(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{key!r}: {_literal(item)}' for key, item in value.items())}}}"
    if isinstance(value, float) and not math.isfinite(value):
        return f'float("{value}")'
    return repr(value)


def _outputs(name: str, cell: Mapping[str, Any], variables: dict[str, Any]) -> list[Any]:
    tree, count = ast.parse(cell["source"]), cell["execution_count"]
    last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else ast.Expr(ast.Constant(None))
    assert isinstance(last, ast.Expr)
    try:
        exec(compile(tree, name, "exec"), variables)
        shown = ast.fix_missing_locations(ast.Expression(last.value))
        if (value := eval(compile(shown, name, "eval"), variables)) is None:
            return []
        if hasattr(value, "bundle"):
            data, metadata = value.bundle()
            return [{"output_type": "display_data", "data": data, "metadata": metadata}]
        data = {"text/html": value._repr_html_(), "text/plain": repr(value)}
    except (DataError, EstimationError):
        raise
    except Exception as error:
        short = " Is memory short?" * isinstance(error, MemoryError)
        raise EstimationError(
            f"{name} failed in cell [{count}] with {type(error).__name__}: {error}{short}"
        ) from error
    return [
        {"output_type": "execute_result", "execution_count": count, "data": data, "metadata": {}}
    ]
