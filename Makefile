PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
COMPILED := compiled-series compiled-regressions

# Python compiles what it imports once, and the tests start many processes.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: report book test types suite $(COMPILED) chapters benchmark pins

report: $(READY)
	$(BIN)/halfseen report

book: $(READY)
	$(BIN)/halfseen book

test: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(MAKE) -j2 suite types

# A notebook's cells share a kernel, so tests are spread over processes file by file.
# Those processes fill the cores, and threads of linear algebra would only spin against them.
# glibc would hand each large array back to the system, and fault its pages in again for the next.
suite: export OPENBLAS_NUM_THREADS = 1
suite: export GLIBC_TUNABLES = glibc.malloc.mmap_threshold=33554432:glibc.malloc.trim_threshold=1073741824:glibc.malloc.hugetlb=1
suite: $(COMPILED)
	$(BIN)/pytest --nbval --nbval-current-env -n 2 --dist loadfile

types: $(READY)
	$(BIN)/mypy

# Once, or every test process and notebook would compile the same loops at the same time.
$(COMPILED): compiled-%: $(READY)
	$(BIN)/python tools/compile_loops.py $*

chapters: $(READY)
	$(BIN)/python tools/run_chapters.py

benchmark: export TQDM_DISABLE = 1
benchmark: $(READY)
	$(BIN)/python benchmarks/censored.py
	$(BIN)/python benchmarks/covariates.py
	$(BIN)/python benchmarks/missing.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/series.py
	$(BIN)/python benchmarks/smoothing.py
	$(BIN)/python benchmarks/truncated.py
	$(BIN)/python benchmarks/study.py
	$(BIN)/python benchmarks/waiting.py

# uv's own lock file would record download addresses. pyarrow is left out, since pandas
# would import it in every process; the tests read Parquet through fastparquet. So is
# rfc3987-syntax, with which every Jupyter tool would build a parser that no notebook needs.
pins: $(READY)
	$(BIN)/uv pip compile --universal --python-version 3.11 --extra book --extra cluster --extra test --no-header --no-annotate \
		--no-emit-package rfc3987-syntax --no-emit-package lark --quiet pyproject.toml -o requirements.txt

# uv installs in seconds, but does not read pip's settings, so pip stands by.
$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "halfseen needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python .venv --no-deps -r requirements.txt -e . \
		|| $(BIN)/python -m pip install --quiet --no-deps --no-compile -r requirements.txt -e .
	touch $@
