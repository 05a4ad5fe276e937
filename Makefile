PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
# A folder of real prices and weather; docs/contributing.md lists its files. Without it, benchmarks use synthetic series.
DATA ?=

.PHONY: demo test test-slow lint package coverage bench reference

demo: $(READY)
	$(BIN)/commflex compare village --out out

test: $(READY)
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

test-slow: $(READY)
	$(BIN)/pytest -q -n auto --maxprocesses 4 -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/basedpyright --pythonpath $(BIN)/python
	$(BIN)/lint-imports

package: $(READY)
	bash .ci/package $(abspath $(BIN))/python

# Compiled kernels are invisible to coverage, so their tests run a second time, as plain Python.
# pythermalcomfort cannot be imported that way.
coverage: $(READY)
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile --cov --cov-report=
	NUMBA_DISABLE_JIT=1 $(BIN)/pytest -q -n auto --maxprocesses 4 tests/agents tests/flexoffers tests/grid \
		--ignore tests/agents/test_comfort.py \
		--cov --cov-append --cov-report=term:skip-covered --cov-fail-under=90

bench: $(READY)
	$(BIN)/pip install -q -c constraints.txt -e ".[bench]"
	$(BIN)/python benchmarks/run_all.py $(DATA)

reference: $(READY)
	$(BIN)/python docs/make_reference.py > docs/scenario-reference.md

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -c constraints.txt -e ".[dev,cluster,simbench]"
	touch $@
