# Everything runs from a virtual environment in .venv, and nothing needs root.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EXAMPLES := $(wildcard firmware_examples/*/*.toml)

.PHONY: demo test lowest lint bench corpus mutation examples clean

demo: $(VENV)/.base
	$(BIN)/bitloop verify $(EXAMPLES) -o build/demo
	@echo "The C is in build/demo."

test: $(VENV)/.full
	$(BIN)/pytest -n auto --dist worksteal

lowest:
	PYTHON=$(PYTHON) bash ci/lowest.sh

lint: $(VENV)/.full
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.full
	$(BIN)/python -m benchmarks.step
	$(BIN)/python -m benchmarks.blocks
	$(BIN)/python -m benchmarks.tool
	$(BIN)/python -m benchmarks.cascade
	$(BIN)/python -m benchmarks.judging
	$(BIN)/python -m benchmarks.sweep
	$(BIN)/python -m benchmarks.fit

corpus: $(VENV)/.full
	$(BIN)/python -m benchmarks.corpus

mutation: $(VENV)/.full
	$(BIN)/python -m benchmarks.mutation

# After a change to the generator: renew the examples' C, the golden C and the recorded costs.
examples: $(VENV)/.full
	set -e; for spec in $(EXAMPLES); do $(BIN)/bitloop generate $$spec -o $$(dirname $$spec)/generated; done
	$(BIN)/pytest -q --update-golden tests/emit/test_golden.py tests/emit/test_costs.py

clean:
	rm -rf build $(VENV)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
	    { echo "bitloop needs Python 3.11 or later. Name one: make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.full: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test,lint]"
	touch $@ $(VENV)/.base
