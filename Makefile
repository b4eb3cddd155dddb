PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: accuracy bench checks demo pytest test

$(VENV)/installed: setup.py
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

# The first tests mostly wait for the compiler, so the checks run beside them.
test: $(VENV)/installed
	$(MAKE) -j 2 checks pytest

checks: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	NUMBA_BOUNDSCHECK=1 NUMBA_OPT=1 $(BIN)/pytest -q tests/model/test_engine.py

pytest: $(VENV)/installed
	$(BIN)/pytest -n 2 --dist worksteal

demo: $(VENV)/installed
	$(BIN)/typobeam count examples/corpus.txt -o demo/counts
	$(BIN)/typobeam confusions examples/typos.tsv -o demo/typos
	$(BIN)/typobeam correct examples/noisy.txt -m demo/counts -m demo/typos -o demo/run
	$(BIN)/typobeam sql demo/run -c "SELECT typed, corrected FROM lines ORDER BY line"
	$(BIN)/typobeam sql demo/run --query top-corrections

# DATA is the folder that docs/benchmarks.md describes. OPTIONS=--write updates the docs' tables.
BENCHMARKS ?= speed counting scale fivegrams chords queries ways replay keypad
NEED_DATA = $(if $(DATA),,$(error Name the data: make $@ DATA=path/to/data))

accuracy: $(VENV)/installed
	$(NEED_DATA)$(BIN)/python -m training "$(DATA)"
	$(MAKE) bench BENCHMARKS="accuracy learning languages neural.accuracy headline"

bench: $(VENV)/installed
	$(NEED_DATA)for name in $(BENCHMARKS); do \
	  $(BIN)/python -m benchmarks.$$name "$(DATA)" $(OPTIONS) || exit; \
	done
