PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
WORKERS ?= 2

.PHONY: demo test test-lowest lint benchmark

demo: .venv/.product
	$(BIN)/toras demo -o maps

test: lint
	$(BIN)/pytest -n $(WORKERS)

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python scripts/lowest.py check
	$(LOWEST)/bin/python -m pytest -p scripts.lowest -o cache_dir=$(LOWEST)/pytest_cache -n $(WORKERS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[benchmark]"
	$(BIN)/python scripts/benchmark.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/.product

# Made afresh, so that indirect dependencies are the newest that fit, as they would be for a user.
# pip is not quiet here, since only then does it say which bounds conflict.
$(LOWEST)/.installed: pyproject.toml scripts/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet --only-binary :all: packaging pytest
	$(LOWEST)/bin/python scripts/lowest.py pins > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --only-binary :all: --constraint $(LOWEST)/pins.txt \
		--editable ".[dask,postgis,test]"
	touch $@
