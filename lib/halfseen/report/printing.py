"""A page as a PDF, printed by a browser of the Chromium family, which sets any script rightly."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from halfseen.base.errors import DataError, EstimationError

_SETTING = "HALFSEEN_BROWSER"
_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "microsoft-edge")
_PLACES = (
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "/Applications/Microsoft Edge.app/Contents/MacOS/Microsoft Edge",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
)
_FLAGS = (
    *("--headless", "--disable-gpu", "--no-first-run", "--no-pdf-header-footer"),
    # The page holds all that it needs, so the browser gets no network.
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"),
)
_SECONDS = 300
_BY_HAND = "Or leave out --pdf, and print the page from your own browser."


def browser() -> str:
    named = os.environ.get(_SETTING)
    if found := next(
        filter(None, map(shutil.which, [named] if named else [*_NAMES, *_PLACES])), None
    ):
        return found
    cause = f'{_SETTING} is "{named}", which is no program' if named else "none was found"
    raise DataError(
        f"A PDF needs Chromium, Chrome or Edge, and {cause}. Install one, or set the environment "
        f"variable {_SETTING} to its path. {_BY_HAND}"
    )


def as_pdf(page: bytes, near: Path) -> bytes:
    """The work is done `near` the output, since a packaged browser may not see /tmp."""
    with tempfile.TemporaryDirectory(
        prefix="halfseen-", dir=near, ignore_cleanup_errors=True
    ) as name:
        folder = Path(name).resolve()
        (source := folder / "page.html").write_bytes(page)
        target, is_root = folder / "page.pdf", hasattr(os, "geteuid") and os.geteuid() == 0
        command = [browser(), *_FLAGS, *["--no-sandbox"] * is_root]  # or it refuses to start
        command += [f"--user-data-dir={folder / 'profile'}", f"--print-to-pdf={target}"]
        try:
            done = subprocess.run(
                [*command, source.as_uri()], capture_output=True, timeout=_SECONDS
            )
            cause = f"it ended with status {done.returncode}"
        except (OSError, subprocess.TimeoutExpired) as error:
            cause = "it took too long" if not isinstance(error, OSError) else str(error.strerror)
        if not target.exists() or b"%%EOF" not in (printed := target.read_bytes())[-64:]:
            raise EstimationError(
                f"{Path(command[0]).name} wrote no PDF: {cause}. Name another browser in the "
                f"environment variable {_SETTING}. {_BY_HAND}"
            )
        return printed
