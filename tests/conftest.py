import sys

import matplotlib.pyplot as plt
import pytest

import halfseen as hs
from halfseen import cli

plt.switch_backend("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture
def heart():
    return hs.load("stanford_heart")


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """The command in this process, where no report may start."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "halfseen.report.publish.execute", lambda *_: pytest.fail("a report started")
    )

    def runner(*arguments):
        monkeypatch.setattr(sys, "argv", ["halfseen", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return (stop.value.code, *capsys.readouterr())

    return runner
