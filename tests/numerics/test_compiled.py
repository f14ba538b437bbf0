import subprocess
import sys

import pytest

LOOP = """from halfseen.numerics.compiled import compiled
from loops.inner import step

@compiled()
def outer():
    return step()
"""


@pytest.mark.slow
def test_a_loop_is_compiled_again_when_one_that_it_calls_is_edited(tmp_path):
    (package := tmp_path / "loops").mkdir()
    (package / "__init__.py").touch()
    (package / "outer.py").write_text(LOOP)
    code = "from loops.outer import outer; print(outer(), len(outer.stats.cache_hits))"
    answers = []
    for value in (1, 1, 22):
        source = (
            f"from halfseen.numerics.compiled import compiled\nstep = compiled()(lambda: {value})"
        )
        (package / "inner.py").write_text(source)
        answers.append(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).split())
    assert answers == [[b"1", b"0"], [b"1", b"1"], [b"22", b"0"]]
