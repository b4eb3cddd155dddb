PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test

$(VENV)/installed: setup.py
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

test: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -n 2

demo: $(VENV)/installed
	$(BIN)/typobeam count examples/corpus.txt -o demo/counts
	$(BIN)/typobeam confusions examples/typos.tsv -o demo/typos
	$(BIN)/typobeam correct examples/noisy.txt -m demo/counts -m demo/typos -o demo/run
	$(BIN)/typobeam sql demo/run -c "SELECT typed, corrected FROM lines ORDER BY line"
	$(BIN)/typobeam sql demo/run --query top-corrections
