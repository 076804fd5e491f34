PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-slow test-oldest lint docs

run: .venv/.installed
	$(BIN)/txsim run

test: .venv/.installed-dev
	$(BIN)/pytest -n 2 -m "not slow"

test-slow: .venv/.installed-dev
	$(BIN)/pytest -n 2 -m slow

# What leans most on other libraries, with the oldest versions of them that we allow.
OLDEST := build/oldest
test-oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/pip install --quiet $$($(PYTHON) tools/oldest_versions.py) \
		hypothesis pytest pytest-xdist sigmf
	NUMBA_CACHE_DIR=$(abspath $(OLDEST))/kernels $(OLDEST)/bin/python -m pytest -n 2 -m "not slow" \
		tests/network/test_touchstone.py tests/traces tests/test_stored.py tests/test_figures.py \
		tests/streaming/test_live.py tests/theory/test_ceiling.py

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.installed-docs
	PATH="$(abspath $(BIN)):$$PATH" NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build
	@echo "Open site/index.html in a browser."

# The emulator of the Pico. Its tests are skipped without it.
node_modules/rp2040js:
	npm install --silent --no-save --no-package-lock --prefix . rp2040js@1

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"txsim needs Python 3.11 or later: run make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.installed-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[docs]'
	@touch $@ .venv/.installed

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/.installed .venv/.installed-docs
