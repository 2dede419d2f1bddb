PYTHON ?= python3
BIN := .venv/bin
PORT := examples/typescript-phone
PORT_TESTS := tests/orchestrator/porting/test_typescript.py
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile $(if $(CI),-c constraints.txt)
PYTEST := -m pytest -q -n 2 --dist worksteal --ignore $(PORT_TESTS)

# Modules get their bytecode when first used. Without it, each of the tests' processes starts seconds later.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo rehearse test test-slow test-port test-lowest check benchmark

demo: .venv/.has-base
	$(BIN)/riskmesh compare demo --jobs 2

rehearse: .venv/.has-rehearse
	$(BIN)/riskmesh rehearse demo --set world.people=20 --set days=14 --set policy.start_day=2 --set policy.tests_per_day=2

test: .venv/.has-test
	$(BIN)/python $(PYTEST) -m "not slow"

test-slow: .venv/.has-all $(PORT)/dist/host.js
	$(BIN)/python $(PYTEST) -m slow

test-port: .venv/.has-all $(PORT)/dist/host.js
	RISKMESH_REQUIRE_PORT=1 $(BIN)/python -m pytest -q -n 2 $(PORT_TESTS)

# The lower bounds of pyproject.toml, in an environment of their own.
test-lowest: .venv/.has-all
	$(PYTHON) -m venv --without-pip .venv/lowest
	$(BIN)/uv pip compile --quiet --resolution lowest-direct --extra rehearse pyproject.toml -o .venv/lowest/bounds.txt
	$(BIN)/uv pip install --quiet --python .venv/lowest -c .venv/lowest/bounds.txt -e '.[test,rehearse]'
	NUMBA_CACHE_DIR=$(CURDIR)/.venv/lowest/kernels .venv/lowest/bin/python $(PYTEST) -m "not slow"

check: .venv/.has-all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/basedpyright
	$(BIN)/lint-imports

benchmark: .venv/.has-base
	$(BIN)/python benchmarks/speed.py

$(PORT)/dist/host.js: $(PORT)/package-lock.json $(shell find $(PORT)/src -name '*.ts')
	cd $(PORT) && npm ci --no-audit --no-fund && npm run build

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.has-base: pyproject.toml | $(BIN)/python
	$(INSTALL) -e .
	touch $@

.venv/.has-all: pyproject.toml | $(BIN)/python
	$(INSTALL) -e '.[checks,covasim,mpi,notebook,rehearse,test]'
	touch $@ .venv/.has-base .venv/.has-rehearse .venv/.has-test

.venv/.has-%: pyproject.toml | $(BIN)/python
	$(INSTALL) -e '.[$*]'
	touch $@
