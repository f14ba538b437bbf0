PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
COMPILED := compiled-series compiled-regressions

# Python compiles what it imports once, and the tests start many processes.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: report book pdf check lint test types suite quick lowest at-lowest $(COMPILED) chapters simulations benchmark pins

report: $(READY)
	$(BIN)/halfseen report

book: $(READY)
	$(BIN)/halfseen book

pdf: $(READY)
	$(BIN)/halfseen book --pdf

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# For an edit: all but the chapters, the slow tests and the lowest versions.
check: lint
	$(MAKE) -j2 quick types

test: lint
	$(MAKE) -j2 suite types
	$(MAKE) lowest

# A notebook's cells share a kernel, so tests are spread over processes file by file.
# Those processes fill the cores, and threads of linear algebra would only spin against them.
# glibc would hand each large array back to the system, and fault its pages in again for the next.
suite quick: export OPENBLAS_NUM_THREADS = 1
suite quick: export GLIBC_TUNABLES = glibc.malloc.mmap_threshold=33554432:glibc.malloc.trim_threshold=1073741824:glibc.malloc.hugetlb=1
suite: $(COMPILED)
	$(BIN)/pytest --nbval --nbval-current-env -n 2 --dist loadfile

quick: $(COMPILED)
	$(BIN)/pytest -q -m "not slow" -n 2 --dist loadfile tests lib

types: $(READY)
	$(BIN)/mypy

# The oldest releases that pyproject.toml allows. They have no builds for Python 3.13.
LOWEST := .venv/lowest
SHORT := tests/tables/test_lab_cases.py tests/tables/test_messy.py tests/tables/test_file_kinds.py \
	tests/column/test_column.py tests/formula/test_evaluation.py \
	tests/families/summaries/test_describe.py tests/test_lowest.py
lowest: export NUMBA_CACHE_DIR = $(abspath $(LOWEST))/compiled
lowest: export OPENBLAS_NUM_THREADS = 1
lowest: $(READY)
	@if $(BIN)/python -c 'import sys; sys.exit(sys.version_info < (3, 13))'; \
		then echo "The lowest versions need Python 3.11 or 3.12, and were not tested."; \
		else $(MAKE) at-lowest; fi

# Old libraries warn of each other's deprecations.
at-lowest: $(LOWEST)/.ready
	$(LOWEST)/bin/pytest -q -n 2 -p no:cacheprovider -W ignore::DeprecationWarning $(SHORT)
	$(LOWEST)/bin/halfseen report --replicates 20 -o $(LOWEST)/report.html

# Once, or every test process and notebook would compile the same loops at the same time.
$(COMPILED): compiled-%: $(READY)
	$(BIN)/python tools/compile_loops.py $*

chapters: $(READY)
	$(BIN)/python tools/run_chapters.py

# About an hour on one core. ONLY="arma liu" runs some of them. Run `make chapters` afterwards.
simulations: $(READY)
	$(BIN)/python tools/run_simulations.py $(ONLY)

# lifelines needs an older pandas than ours, so the Python peers have an environment of their own.
PEERS := .venv/peers
$(PEERS)/.ready: benchmarks/requirements.txt $(READY)
	$(BIN)/python -m venv --without-pip $(PEERS)
	$(BIN)/python -m pip --python $(PEERS) install --quiet -r $<
	touch $@

benchmark: export TQDM_DISABLE = 1
benchmark: $(READY)
	-$(MAKE) $(PEERS)/.ready
	$(BIN)/python benchmarks/censored.py
	$(BIN)/python benchmarks/peers.py $(PEERS)/bin/python
	$(BIN)/python benchmarks/covariates.py
	$(BIN)/python benchmarks/designs.py
	$(BIN)/python benchmarks/joint.py
	$(BIN)/python benchmarks/missing.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/series.py
	$(BIN)/python benchmarks/smoothing.py
	$(BIN)/python benchmarks/summaries.py
	$(BIN)/python benchmarks/truncated.py
	$(BIN)/python benchmarks/study.py
	$(BIN)/python benchmarks/waiting.py

# uv's own lock file would record download addresses. rfc3987-syntax is left out, since with it
# every Jupyter tool would build a parser that no notebook needs.
COMPILE := $(BIN)/uv pip compile --universal --python-version 3.11 --no-header --no-annotate --quiet \
	--no-emit-package rfc3987-syntax --no-emit-package lark pyproject.toml --extra test
pins: $(READY)
	$(COMPILE) --extra book --extra cluster -o requirements.txt
	$(COMPILE) --resolution lowest-direct -o tests/requirements-lowest.txt

# uv installs in seconds, but does not read pip's settings, so pip stands by.
install = $(BIN)/uv pip install --quiet --python $(@D) --no-deps -r $< -e . \
	|| $(BIN)/python -m pip --python $(@D) install --quiet --no-deps --no-compile -r $< -e .

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "halfseen needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(install)
	touch $@

$(LOWEST)/.ready: tests/requirements-lowest.txt $(READY)
	$(BIN)/python -m venv --without-pip $(LOWEST)
	$(install)
	touch $@
