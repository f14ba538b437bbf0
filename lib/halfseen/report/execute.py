"""Running a notebook with papermill, in the interpreter that is running now."""

import copy
import logging
import os
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import nbformat
import papermill
import zmq
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode
from tqdm import tqdm

from halfseen.base.errors import DataError, EstimationError, listing


def execute(
    source: Path,
    parameters: Mapping[str, Any],
    folder: Path,
    *,
    local_imports: bool = False,
) -> NotebookNode:
    """Run the notebook at `source` in `folder`, and return it with its outputs.

    What the kernel writes to stderr, such as a progress bar, goes to ours and is not stored.
    """
    template = nbformat.read(source, as_version=4)
    # papermill only warns of a parameter that the notebook does not have.
    cells = [cell for cell in template.cells if "parameters" in cell.metadata.get("tags", [])]
    declared = papermill.translators.PythonTranslator.inspect(cells[0]) if cells else []
    unknown = sorted(set(parameters) - {parameter.name for parameter in declared})
    if unknown:
        raise DataError(f"{source.name} has no parameter {listing(unknown)}.")

    logging.getLogger("papermill").setLevel(logging.ERROR)
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)  # logs the traceback of a Ctrl-C
    try:
        notebook = papermill.execute_notebook(
            copy.deepcopy(template),
            None,
            dict(parameters),
            kernel_name="python3",
            cwd=str(folder),
            progress_bar={"desc": source.stem, "leave": False, "delay": 1},
            stderr_file=_PastTheBar(),
            kernel_manager_class=_ThisInterpreter if local_imports else _Isolated,
            extra_arguments=[
                f"--InteractiveShellApp.ignore_cwd={not local_imports}",
                # A normal shutdown begins with an interrupt, which the kernel may log as an error.
                "--IPKernelApp.log_level=CRITICAL",
                f"--IPKernelApp.exec_lines={_AT_START}",
            ],
        )
    except papermill.PapermillExecutionError as error:
        if error.ename == "KeyboardInterrupt":
            raise KeyboardInterrupt from None
        if error.ename in _OURS:
            raise _OURS[error.ename](error.evalue) from error
        raise EstimationError(
            f"{source.name} failed in cell [{error.exec_count}] with {error.ename}: {error.evalue}"
        ) from error
    except RuntimeError as error:
        raise EstimationError(
            f"The notebook's kernel stopped: {error}. Is memory short?"
        ) from error
    if any(cell.metadata["papermill"]["status"] != "completed" for cell in notebook.cells):
        raise KeyboardInterrupt  # papermill swallows Ctrl-C, and returns what it has
    return _without_run_details(notebook, template)


_AT_START = (
    # Imports make many objects and no garbage, and searching them takes a twentieth of a report.
    "import atexit, gc; gc.set_threshold(50_000); atexit.register(gc.freeze); "
    # The command has given the warnings on the data already, and the report shows them.
    "import warnings; warnings.filterwarnings('ignore', category=UserWarning, module='__main__'); "
    # joblib's helpers end with the kernel, which would first wait for them until it is killed.
    "get_ipython().kernel._process_children = list"
)
_LASTING = ("tags", "jupyter", "jp-MarkdownHeadingCollapsed")  # the last two fold cells
_PERSONAL = ("PYTHONSTARTUP", "MPLBACKEND")
_OURS = {"DataError": DataError, "EstimationError": EstimationError}


class _PastTheBar:
    """The kernel's stderr. Its messages go above papermill's bar, and its own bars over that."""

    def write(self, text: str) -> None:
        if text[:1].isprintable():  # a bar starts by moving the cursor
            tqdm.write(text, sys.stderr, end="")
        else:
            sys.stderr.write(text)

    def flush(self) -> None:
        sys.stderr.flush()


class _ThisInterpreter(AsyncKernelManager):
    """With no folders to search, `python3` is this interpreter and never a user's own kernel.

    It has an empty IPython profile, so the user's start-up files and settings change no result.
    """

    settings: ClassVar[dict[str, str]] = {}

    def __init__(self, **options: Any) -> None:
        super().__init__(**options, kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        if self.has_trait("transport_encryption") and zmq.has("curve"):
            self.transport_encryption = "auto"  # users' data crosses these sockets

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        self._profile = tempfile.TemporaryDirectory(prefix="halfseen-", ignore_cleanup_errors=True)
        inherited = {k: v for k, v in os.environ.items() if k not in _PERSONAL}
        settings = inherited | self.settings | {"IPYTHONDIR": self._profile.name}
        await super().start_kernel(**options | {"env": settings})

    async def cleanup_resources(self, restart: bool = False) -> None:  # type: ignore[override]
        await super().cleanup_resources(restart)
        self._profile.cleanup()


class _Isolated(_ThisInterpreter):
    """Neither the kernel nor its workers import a stray numpy.py from the user's folder."""

    settings: ClassVar[dict[str, str]] = {"PYTHONSAFEPATH": "1"}


def _without_run_details(notebook: NotebookNode, template: NotebookNode) -> NotebookNode:
    """Drop times and paths, so that the same run gives the same file."""
    notebook.metadata = template.metadata
    for cell in notebook.cells:
        cell.metadata = nbformat.from_dict(
            {key: cell.metadata[key] for key in _LASTING if cell.metadata.get(key)}
        )
        if cell.metadata.get("tags") == ["injected-parameters"]:
            cell.id = "injected-parameters"
        if cell.cell_type == "code":
            kept: list[NotebookNode] = []
            for output in cell.outputs:
                if output.get("name") == "stdout" and kept and kept[-1].get("name") == "stdout":
                    kept[-1].text += output.text
                elif output.get("name") != "stderr":
                    kept.append(output)
            cell.outputs = kept
    return notebook
