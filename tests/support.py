"""What several test files share."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
HEART = "log10(Surv(days, died)) ~ age + mismatch"
METHODS = ["ml", "em", "buckley-james", "chatterjee-mcleish", "ols"]


def texts(column):
    return [str(value) for value in column]


def halfseen(*arguments, cwd, **environment):
    """Run the command as a user would, with progress bars on."""
    inherited = {name: value for name, value in os.environ.items() if name != "TQDM_DISABLE"}
    return subprocess.run(
        [sys.executable, "-P", "-m", "halfseen", *map(str, arguments)],
        cwd=cwd,
        env=inherited | environment,
        capture_output=True,
        encoding="utf-8",
    )
