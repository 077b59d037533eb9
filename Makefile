# Each target sets up all it needs in .venv. The install is editable, because the anomrank/ folder here would hide
# any other copy from a Python started in this folder.

PYTHON ?= python3
BIN := .venv/bin
ENGINE := setup.py pyproject.toml $(wildcard src_pyx/anomrank/_core/*)

.PHONY: demo test lint clean

demo: .venv/built
	$(BIN)/anomrank demo

test: .venv/built .venv/test-tools
	$(BIN)/python -m pytest -q

lint: .venv/built .venv/test-tools .venv/lint-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $$(find src_pyx $(wildcard examples) -name '*.pyx' -o -name '*.pxd')
	$(BIN)/mypy

clean:
	rm -rf .venv build dist *.egg-info anomrank/_core/*.so

$(BIN)/python:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --upgrade 'pip>=25.1'

.venv/built: $(ENGINE) | $(BIN)/python
	@echo "Compiling the engine; this takes about a minute."
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/%-tools: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --group $*
	touch $@
