PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint requirements.lock
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile

.PHONY: sweep test test-bounds test-slow lint docs bench bench-accuracy

sweep: .venv/.core
	$(BIN)/wpgnn sweep sweeps/paper.yaml

test: .venv/.all
	$(PYTEST) -m "not slow"

# The library's quick tests, with every index in the kernels checked.
test-bounds: .venv/.all
	WPGNN_BOUNDS_CHECK=1 $(PYTEST) -m "not slow" tests/library tests/test_features_together.py

# These kill processes, build networks and start servers. Most need root and the packages that .ci/run installs.
test-slow: .venv/.all
	$(BIN)/pytest -m slow -rs

lint: .venv/.all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

# The manual and the API reference, in site/. A broken link is an error.
docs: .venv/.all
	$(BIN)/mkdocs build --strict --quiet

bench: .venv/.core .bench/jax/.ready .bench/numba/.ready
	$(BIN)/python -m benchmarks

bench-accuracy: .venv/.core
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.scoreboard
	$(BIN)/python -m benchmarks.terms

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml requirements.lock | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

.venv/.all: pyproject.toml requirements.lock | $(BIN)/pip
	$(INSTALL) --editable ".[torch,onnx,casadi,control,client,postgres,dev]"
	touch $@ .venv/.core

# jax-sysid caps JAX and NumPy, so it gets an environment of its own.
.bench/jax/.ready:
	$(PYTHON) -m venv .bench/jax
	.bench/jax/bin/pip install --quiet jax-sysid==1.1.0
	touch $@

# Version 0.1, which `make bench` compares with, needs Numba.
.bench/numba/.ready: | $(BIN)/pip
	$(BIN)/pip install --quiet --no-deps --target .bench/numba numba==0.68.1
	touch $@
