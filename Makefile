# `make demo` and `make test` set up all that they need in .venv.

PYTHON ?= python3
BIN := .venv/bin
BUILD_FLAGS ?=

.PHONY: demo test lint bench clean

demo: .venv/with-examples
	$(BIN)/python -m examples.compare_operators

# One BLAS thread each, since the tests themselves run on every core.
test: .venv/with-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto $(PYTEST_FLAGS)

lint: .venv/with-lint
	$(BIN)/ruff check . .ci
	$(BIN)/ruff format --check . .ci
	$(BIN)/mypy
	$(BIN)/lint-imports
	find native -name '*.[ch]pp' | xargs $(BIN)/clang-format --dry-run --Werror

bench: .venv/with-bench
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv build dist output

$(BIN)/pyproject-build:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet build

# The wheel is built from the sdist. Python run from here takes only its compiled core, and the rest
# from opreg/, so an edit to the Python needs no new build.
.venv/core: pyproject.toml CMakeLists.txt $(shell find native -type f) | $(BIN)/pyproject-build
	rm -rf dist
	$(BIN)/pyproject-build $(BUILD_FLAGS)
	$(BIN)/pip install --quiet --force-reinstall --no-deps dist/*.whl
	touch $@

.venv/with-%: .venv/core
	$(BIN)/pip install --quiet "$$(echo dist/*.whl)[$*]"
	touch $@
