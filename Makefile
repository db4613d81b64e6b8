PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The extras are installed with no bytecode, since little of them is used. Python writes that little.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs bench bench-slow problems paper

demo: $(VENV)/installed-plot
	$(BIN)/python examples/demo.py

test: $(VENV)/installed-test
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: $(VENV)/installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/site

bench: $(VENV)/installed-bench
	$(BIN)/pytest -q bench -m "not slow" --benchmark-columns=min,median,rounds

bench-slow: $(VENV)/installed-bench
	$(BIN)/pytest -q bench -m slow

problems: $(VENV)/installed-bench
	$(BIN)/python -m bench.rare coverage --problems quick --seeds 10

paper: $(VENV)/installed-bench
	$(BIN)/python -m bench.paper
	$(BIN)/python -m bench.models
	$(BIN)/python -m bench.ac_models
	$(BIN)/python examples/demo.py docs/figures/exceedance.png

$(VENV)/installed-%: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable ".[$*]"
	touch $@
