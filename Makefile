# Each target sets up all it needs in .venv. The install is editable, because the anomrank/ folder here would hide
# any other copy from a Python started in this folder.

PYTHON ?= python3
BIN := .venv/bin
ACTIVE := PATH="$(CURDIR)/$(BIN):$$PATH"
ENGINE := setup.py pyproject.toml anomrank/capi.pxd anomrank/include/anomrank.h $(wildcard src_pyx/anomrank/_core/*)
STUBBED := $(subst /,.,$(basename $(wildcard anomrank/_core/*.pyi)))

.PHONY: demo test drills lint wheel sanitize portability clean

demo: .venv/built
	$(BIN)/anomrank demo

test: .venv/built .venv/test-tools
	$(BIN)/python -m pytest -q -n auto -m "not drill"

drills: .venv/built .venv/test-tools
	$(BIN)/python -m pytest -q -n auto -m drill

lint: .venv/built .venv/test-tools .venv/lint-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(ACTIVE) cython-lint $$(find src_pyx anomrank examples tests -name '*.pyx' -o -name '*.pxd')
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/stubtest --mypy-config-file pyproject.toml --allowlist .ci/stubtest-allowlist $(STUBBED)

# These three need Linux. docs/releasing.md says what each checks.
wheel: .venv/wheel-tools
	$(ACTIVE) .ci/check-wheel

sanitize: .venv/built .venv/test-tools
	$(ACTIVE) .ci/sanitize

portability: .venv/built .venv/test-tools .venv/lint-tools .venv/cross-tools
	$(BIN)/mypy --platform win32
	$(BIN)/mypy --platform darwin
	$(ACTIVE) .ci/cross-compile

clean:
	rm -rf .venv build dist *.egg-info anomrank/_core/*.so

# A stamp and not the interpreter, so that a set-up that was cut short is done again.
.venv/created:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --upgrade 'pip>=25.1'
	@touch $@

.venv/built: $(ENGINE) | .venv/created
	@echo "Installing the dependencies and compiling the engine; this takes about a minute."
	$(BIN)/python -m pip install --quiet --quiet --editable .
	@touch $@

.venv/%-tools: pyproject.toml | .venv/created
	$(BIN)/python -m pip install --quiet --no-compile --group $*
	@touch $@
