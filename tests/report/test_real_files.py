"""Reports on files in other scripts, and reports that are cut short."""

import base64
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

from halfseen.report.kinds import checked_report
from halfseen.report.parameters import read_parameters
from support import ROOT, from_readme, halfseen

MESSY = ROOT / "tests" / "messy"
QUICK = ("--method", "ml", "--replicates", "0")


@pytest.mark.slow
def test_labels_in_any_script_reach_the_figures_as_text(tmp_path):
    text = (MESSY / "thai_cp874.csv").read_text(encoding="cp874")
    text = text.replace("โรงสี", "工廠下游").replace("depth", "عمق چاه").replace("ฝายน้ำล้น", "<b>$x$")
    (tmp_path / "d.csv").write_text(text.replace(",", "\t"), encoding="utf-16")
    formula = "log(lead) ~ site + `عمق چاه`"
    done = halfseen("report", "censored", "d.csv", "--formula", formula, *QUICK, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "Glyph" not in done.stderr
    page = (tmp_path / done.stdout.strip()).read_text(encoding="utf-8")
    picture = base64.b64decode(re.findall(r'image/svg\+xml;base64,([^"]+)', page)[0]).decode()
    for label in ("บ่อเหนือ", "工廠下游", "عمق چاه", "&lt;b&gt;$x$"):
        assert f">{label}</text>" in picture


def page_of(folder, *arguments, **environment):
    done = halfseen("report", "censored", *arguments, *QUICK, cwd=folder, **environment)
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr
    return (folder / done.stdout.strip()).read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_portal_layout_whatever_the_ipython_profile(tmp_path):
    path, formula = (
        ROOT / "tests" / "lab" / "portal.csv",
        "log(Below(value, condition, limit)) ~ week",
    )
    page = page_of(tmp_path, path, "--formula", formula)
    flagged = pd.read_csv(path)["condition"].count()
    assert f"{flagged} below and {30 - flagged} measured" in page

    (profile := tmp_path / "ipython" / "profile_default" / "startup").mkdir(parents=True)
    spoiler = "import pandas as pd; pd.options.display.precision = 1; pd.read_csv = print = None"
    (profile / "mine.py").write_text(spoiler)
    for name in ("ipython_config.py", "ipython_kernel_config.py"):
        (profile.parent / name).write_text(
            "c.InlineBackend.figure_formats = ['pdf']\n"
            "c.InteractiveShell.ast_node_interactivity = 'none'"
        )
    own = {"IPYTHONDIR": str(tmp_path / "ipython"), "PYTHONSTARTUP": str(profile / "mine.py")}
    assert page_of(tmp_path, path, "--formula", formula, **own) == page


@pytest.mark.slow
def test_a_river_over_its_dates(tmp_path):
    done = from_readme("halfseen report censored data/skagit", *QUICK, cwd=tmp_path)
    page = (tmp_path / done.stdout.strip()).read_text(encoding="utf-8")
    river = pd.read_csv(ROOT / "data" / "skagit_ammonia.csv")
    flagged = river["qualifier"].str.contains("U", na=False).sum()
    assert f"{flagged} below and {len(river) - flagged} measured" in page


def test_a_parameter_file_says_how_to_read(tmp_path):
    (tmp_path / "d.txt").write_text((MESSY / "bare_nd.csv").read_text().replace(",", ":"))
    keys = 'kind = "censored"\nfile = "d.txt"\nformula = "lead ~ 1"\nby = "site"\nsep = ":"\n'
    (tmp_path / "p.toml").write_text(keys + "limits = { lead = 0.5 }")
    entries = read_parameters(tmp_path / "p.toml", {}).entries
    assert [entry.labels[1] for entry in entries] == ["site = north", "site = mill", "site = weir"]
    assert "&lt;0.5" in checked_report("censored", entries[0].parameters).reading().markup


def start(folder, *flags, **options):
    (folder / "r.html").write_text("earlier")
    command = [sys.executable, "-m", "halfseen", "report", "-o", "r.html", *flags]
    return subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True, **options)


def is_untouched(folder):
    return [path.read_text() for path in folder.iterdir()] == ["earlier"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" or os.cpu_count() < 2, reason="needs copies")
@pytest.mark.parametrize(
    ("name", "workers", "awaited", "after"),
    # Two: the other methods and the ranking. Five: the kernel, two helpers of joblib, and two
    # workers that are still importing.
    [("SIGINT", 1, 2, 1.0), ("SIGINT", 2, 5, 0.2), ("SIGTERM", 1, 1, 0.0)],
)
def test_an_interrupt_leaves_no_report_and_no_process(tmp_path, name, workers, awaited, after):
    def as_in_a_terminal():  # a shell's background job inherits a Ctrl-C that is ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        os.setsid()

    flags = ("--replicates", "100000", "--workers", str(workers))
    settings = os.environ | {"LOKY_MAX_CPU_COUNT": "2"}  # or the command would make no copy
    process = start(tmp_path, *flags, preexec_fn=as_in_a_terminal, env=settings)
    deadline = time.monotonic() + 120
    while len(started := psutil.Process(process.pid).children(recursive=True)) < awaited:
        assert process.poll() is None
        if time.monotonic() > deadline:
            process.kill()
        time.sleep(0.05)
    time.sleep(after)
    os.killpg(process.pid, getattr(signal, name))
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode != 0
    assert not [p for p in psutil.wait_procs(started, timeout=10)[1] if p.status() != "zombie"]
    assert is_untouched(tmp_path)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="looks at the process's libraries")
@pytest.mark.parametrize("loaded", ["numpy", "pandas", "scipy"])
def test_an_interrupt_during_the_imports(tmp_path, loaded):
    process = start(tmp_path, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    while f"/{loaded}/" not in Path(f"/proc/{process.pid}/maps").read_text():
        assert process.poll() is None
        time.sleep(0.005)
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert is_untouched(tmp_path)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs a cap on file size")
def test_a_full_disk_leaves_the_earlier_report(tmp_path):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    process = start(tmp_path, *QUICK, preexec_fn=cap)
    assert "cannot be written: File too large" in process.communicate(timeout=120)[1]
    assert process.returncode == 2
    assert is_untouched(tmp_path)
