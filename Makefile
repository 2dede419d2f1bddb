PYTHON ?= python3
BIN := .venv/bin
PORT := examples/typescript-phone
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile $(if $(CI),-c constraints.txt)
SUITE := bin/python -m pytest -q -n 2 --ignore tests/orchestrator/porting/test_typescript.py

.PHONY: demo test test-lowest test-port check benchmark

demo: .venv/.has-base
	$(BIN)/riskmesh compare demo --jobs 2

test: .venv/.has-test
	.venv/$(SUITE)

test-lowest: .venv/.has-lowest
	$(PYTHON) -m venv .venv/lowest
	$(BIN)/uv pip compile --quiet --resolution lowest-direct pyproject.toml -o .venv/lowest/bounds.txt
	$(BIN)/uv pip install --quiet --python .venv/lowest -c .venv/lowest/bounds.txt -e '.[test]'
	NUMBA_CACHE_DIR=$(CURDIR)/.venv/lowest/kernels .venv/lowest/$(SUITE)

test-port: .venv/.has-test
	cd $(PORT) && npm ci --no-audit --no-fund && npm run build
	RISKMESH_REQUIRE_PORT=1 $(BIN)/python -m pytest -q tests/orchestrator/porting/test_typescript.py

check: .venv/.has-checks
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/basedpyright
	$(BIN)/lint-imports

benchmark: .venv/.has-base
	$(BIN)/python benchmarks/speed.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.has-base: pyproject.toml | $(BIN)/python
	$(INSTALL) -e .
	touch $@

.venv/.has-%: pyproject.toml | $(BIN)/python
	$(INSTALL) -e '.[$*]'
	touch $@
