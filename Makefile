PYTHON ?= python3
BIN := .venv/bin
PORT := examples/typescript-phone
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile $(if $(CI),-c constraints.txt)

.PHONY: demo test test-port check benchmark

demo: .venv/.has-base
	$(BIN)/riskmesh compare demo --jobs 2

test: .venv/.has-test
	$(BIN)/python -m pytest -q -n 2 --ignore tests/test_porting_typescript.py

test-port: .venv/.has-test
	cd $(PORT) && npm ci --no-audit --no-fund && npm run build
	RISKMESH_REQUIRE_PORT=1 $(BIN)/python -m pytest -q tests/test_porting_typescript.py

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
