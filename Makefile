# Each target sets up what it needs in .venv, which imports opreg from this checkout.

PYTHON ?= python3
CMAKE_FLAGS ?=
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --no-compile --disable-pip-version-check
export PATH := $(CURDIR)/$(BIN):$(PATH)
MAKEFLAGS += --no-print-directory
# pip compiles no bytecode here, so the first import must keep its own.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test docs lint bench dist clean compile

demo: ready-plot
	$(BIN)/python -m examples.compare_operators

# One BLAS thread each, since the tests themselves run on every core.
test: ready-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto $(PYTEST_FLAGS)

# The site, in build/site/index.html. It runs the examples, and needs no network.
docs: ready-docs
	$(BIN)/python -m sphinx --fail-on-warning --quiet docs build/site

lint: .venv/with-lint
	$(BIN)/ruff check . .ci
	$(BIN)/ruff format --check . .ci
	$(BIN)/mypy
	$(BIN)/lint-imports
	find native tests -name '*.[ch]pp' | xargs $(BIN)/clang-format --dry-run --Werror

bench: ready-bench
	$(BIN)/python -m benchmarks

# The sdist, and from it a wheel with the kernels of every instruction set.
dist: .venv/with-dist
	rm -rf dist
	$(BIN)/python -m build

clean:
	rm -rf .venv build dist output docs/generated

# Installs an extra while the core compiles. The core goes into .venv, where opreg looks for it.
ready-%: .venv/tools
	@$(MAKE) --jobs=2 .venv/with-$* compile
	@$(BIN)/cmake --install build/host --prefix \
	  "$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("platlib"))')"

.venv/tools: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python .ci/requirements.py build > .venv/build-requirements.txt
	$(PIP) --requirement .venv/build-requirements.txt "cmake>=3.25" ninja
	@touch $@

.venv/with-%: .venv/tools
	$(PIP) --no-build-isolation --editable ".[$*]" \
	  --config-settings=wheel.cmake=false --config-settings=editable.mode=inplace
	@touch $@

# Without this, make would delete the record of an extra as an intermediate file.
.PRECIOUS: .venv/with-%

# Only the kernels that this processor runs, and only the files that have changed.
compile: build/host/build.ninja
	MAKEFLAGS= $(BIN)/cmake --build build/host

build/host/build.ninja: .venv/tools
	$(BIN)/cmake -S . -B build/host -G Ninja --log-level=WARNING -DCMAKE_BUILD_TYPE=Release \
	  -DCMAKE_INSTALL_MESSAGE=LAZY -DOPREG_KERNELS=host -DPython_EXECUTABLE="$(CURDIR)/$(BIN)/python" \
	  -Dpybind11_DIR="$$($(BIN)/python -m pybind11 --cmakedir)" $(CMAKE_FLAGS)
	@touch $@
