PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile

.PHONY: sweep test test-bounds test-slow lint docs bench bench-accuracy install-core install-all
.PHONY: test-wheels test-arm test-slurm test-wine

sweep test:
	$(PYTHON) run.py $@

# The library's quick tests, with every index in the kernels checked.
test-bounds: install-all
	WPGNN_BOUNDS_CHECK=1 $(PYTEST) -m "not slow" tests/library tests/test_features_together.py

# These kill processes, build networks and start servers. Most need root and the packages that .ci/run installs.
test-slow: install-all
	$(PYTEST) -m slow -rs

# Other platforms, from Debian on x86-64, as root. Each script says what it needs.
ON_PATH := PATH="$(CURDIR)/$(BIN):$$PATH"

test-wheels: install-all
	$(ON_PATH) tests/platforms/wheels.sh

test-arm: install-all
	$(ON_PATH) tests/platforms/emulated.sh .bench/emulated arm

test-slurm: install-all
	$(ON_PATH) tests/platforms/slurm.sh .bench/slurm

test-wine: install-all
	$(ON_PATH) tests/platforms/wine.sh .bench/wine

lint: install-all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

# The manual and the API reference, in site/. A broken link is an error.
docs: install-all
	$(BIN)/mkdocs build --strict --quiet

bench: install-core .bench/jax/.ready .bench/numba/.ready
	$(BIN)/python -m benchmarks

bench-accuracy: install-core
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.scoreboard
	$(BIN)/python -m benchmarks.terms

install-core install-all:
	@$(PYTHON) run.py $@

# jax-sysid caps JAX and NumPy, so it gets an environment of its own.
.bench/jax/.ready:
	$(PYTHON) -m venv .bench/jax
	.bench/jax/bin/pip install --quiet jax-sysid==1.1.0
	touch $@

# Version 0.1, which `make bench` compares with, needs Numba.
.bench/numba/.ready: | install-core
	$(BIN)/pip install --quiet --no-deps --target .bench/numba numba==0.68.1
	touch $@
