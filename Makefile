# Python 3.11 to 3.13. Name another interpreter with `make PYTHON=python3.12 ...`.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

LOWEST := .venv-lowest

# Files go to the workers in the order of tests/conftest.py, which starts with the longest.
IN_PARALLEL := --numprocesses auto --dist loadfile --no-loadscope-reorder
# Each worker has one core, and idle threads would spin on the others'.
test test-quick test-lowest: export OPENBLAS_NUM_THREADS = 1

.PHONY: demo test test-quick test-lowest test-install lint docs bench

demo: $(READY)
	$(BIN)/tiger demo

# The tests start many processes. Where Python may not keep bytecode, each would compile the source.
test: lint
	$(BIN)/python -m compileall -q fleetlogs tiger adapters
	$(BIN)/pytest $(IN_PARALLEL)

# For the edit loop: the logs, the safety rule, the planner and the cluster, with no server or browser.
QUICK := tests/test_config.py tests/test_units.py tests/fleetlogs tests/control tests/placement \
	tests/reliability/test_mttdl.py tests/reliability/test_sector_errors.py \
	tests/cluster/test_allocation.py tests/cluster/test_moves.py tests/cluster/test_exposure.py \
	tests/directory/test_audit.py tests/queries/test_daily.py tests/queries/test_explain.py

test-quick: $(READY)
	$(BIN)/pytest $(IN_PARALLEL) -k "not postgres" $(QUICK)

# The tests, or those named in TESTS, at the lowest versions that pyproject.toml allows.
test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest $(or $(TESTS),$(IN_PARALLEL))

test-install:
	PYTHON=$(PYTHON) ops/check_install.sh

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Open site/index.html. A broken link or anchor is a warning, and a warning fails the build.
docs: $(READY)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/site . site

bench: $(READY)
	$(BIN)/python -m ops.benchmarks $(TOPICS)

$(READY): pyproject.toml ops/constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint ops/constraints.txt --editable '.[dev]'
	touch $@

$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python ops/lowest_versions.py >$(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/constraints.txt --editable '.[dev]'
	touch $@
