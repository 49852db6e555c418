# Every target first installs what it needs into .venv, and builds the kernel in place.
# Pass pytest's options in ARGS: make test ARGS="-k lease -x"

# The tests start hundreds of processes, and each would compile the project anew.
unexport PYTHONDONTWRITEBYTECODE

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP_INSTALL := -m pip install --quiet --disable-pip-version-check
PIP := $(BIN)/python $(PIP_INSTALL) -c constraints.txt
RUN_TESTS := -m pytest -n auto --maxprocesses 4 --dist loadfile
PYTEST := $(BIN)/python $(RUN_TESTS)
# The tests that the choice of database can affect.
AT_SITES := $(addprefix tests/,computations end_to_end partialgc/cli partialgc/client partialgc/local platform workers)
# Those that lean most on the libraries and on the database.
CORE := $(addprefix tests/,computations/api computations/peer computations/queries computations/rules computations/site computations/test_database_storage.py end_to_end partialgc/client protocol/crypto protocol/evaluator workers)
# CI has time for these on one database only, and takes PostgreSQL.
UNDER_FAULTS := $(addprefix tests/,end_to_end/test_load.py computations/queries computations/site computations/test_database_storage.py workers)
NOT_UNDER_FAULTS := $(addprefix --ignore=,$(UNDER_FAULTS))
# A cluster of its own, with room for every thread of several sites.
ON_POSTGRES := PARTIALGC_TEST_DATABASE=postgres pg_virtualenv -t -o max_connections=400

LOWEST := $(VENV)/lowest
LOWEST_PIP := $(LOWEST)/bin/python $(PIP_INSTALL) -c $(LOWEST)/constraints.txt

NEWEST := $(VENV)/newest
NEWEST_VERSION := 3.15
# Name an interpreter of that version here, or micromamba fetches one.
NEWEST_PYTHON ?=
FETCHED_PYTHON := $(VENV)/python$(NEWEST_VERSION)/bin/python
# The language reads Python's bytecode and NumPy's protocols, which change with their releases.
LANGUAGE := tests/partialgc/language tests/released/test_released.py

RUNTIME := $(VENV)/.runtime
DEV := $(VENV)/.dev
FUZZER := $(VENV)/.fuzzer
FUZZ_SECONDS ?= 8
BROWSER_TOOLS := tests/partialgc/web/node_modules/.installed
INSTALL_INPUTS := pyproject.toml setup.py constraints.txt $(wildcard protocol/partialgc_protocol/kernel/c/*)

.PHONY: help install demo test test-medium test-lowest test-lowest-core test-newest test-slow test-longest test-postgres test-slow-postgres test-browser test-arm mutations attacks fuzz lint format

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-20s %s\n", $$1, $$2 }' Makefile

install: $(RUNTIME) ## Install the commands into .venv/bin

demo: $(RUNTIME) ## Run the attendance list on two local sites
	@$(BIN)/partialgc demo

test: $(DEV) ## Run the quick tests
	$(PYTEST) -m "not medium and not slow" $(ARGS)

test-medium: $(DEV) ## Run the tests that take up to a few seconds each
	$(PYTEST) -m "medium and not slow" $(ARGS)

test-lowest: $(LOWEST)/.installed ## Run the tests on the lowest versions declared, and PostgreSQL
	$(ON_POSTGRES) $(LOWEST)/bin/python $(RUN_TESTS) -m "not slow" $(ARGS)

test-lowest-core: $(LOWEST)/.installed ## Run the part of test-lowest that CI has time for
	$(ON_POSTGRES) $(LOWEST)/bin/python $(RUN_TESTS) -m "not slow" $(CORE) $(ARGS)

test-newest: $(NEWEST)/.installed ## Run the language's tests on the newest Python
	$(NEWEST)/bin/python $(RUN_TESTS) -m "not slow" $(LANGUAGE) $(ARGS)

test-slow: $(DEV) ## Run the long tests: killed processes, packaging, deployment
	$(PYTEST) -m "slow and not longest" $(NOT_UNDER_FAULTS) $(ARGS)

test-longest: $(DEV) test-lowest ## Run what CI has no time for, before a release or a large change
	$(PYTEST) -m longest $(NOT_UNDER_FAULTS) $(ARGS)
	$(PYTEST) -m slow $(UNDER_FAULTS) $(ARGS)
	$(ON_POSTGRES) $(PYTEST) -m slow $(AT_SITES) $(ARGS)

test-postgres: $(DEV) ## Run the sites' tests on PostgreSQL and stand-alone Redis
	$(ON_POSTGRES) $(PYTEST) -m "not slow" $(AT_SITES) $(ARGS)

test-slow-postgres: $(DEV) ## Run the long tests of crashes, damage and load there
	$(ON_POSTGRES) $(PYTEST) -m "slow and not longest" $(UNDER_FAULTS) $(ARGS)

test-browser: $(BROWSER_TOOLS) ## Test the JavaScript module and the page, in Node and Chromium
	npm --prefix tests/partialgc/web run --silent check
	$(PYTEST) tests/partialgc/web $(ARGS)

test-arm: $(DEV) ## Test the ARMv8 kernel under emulation
	PYTHON=$(BIN)/python tests/protocol/kernel/arm.sh

mutations: $(DEV) ## Take out each security check, and see its test fail
	$(BIN)/python -m tests.mutations.run $(ARGS)

attacks: $(DEV) ## Write the page of attacks from the tests
	$(BIN)/python -m tests.mutations.page

fuzz: $(FUZZER) ## Fuzz the kernel and each parser for FUZZ_SECONDS
	fuzz/kernel.sh $(FUZZ_SECONDS)
	for target in bundle link submission bristol; do \
		$(BIN)/python -m fuzz.run $$target -max_total_time=$(FUZZ_SECONDS) -verbosity=0 || exit; \
	done

lint: $(DEV) ## Check style, types and the layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(DEV) ## Mend what ruff can
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

$(BROWSER_TOOLS): $(DEV) tests/partialgc/web/package-lock.json
	$(PIP) --editable ".[browser]"
	npm --prefix tests/partialgc/web ci
	@touch $@

# pip is the last thing that a new environment gets, so a half-made one is made again.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("PartialGC needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(RUNTIME): $(INSTALL_INPUTS) | $(BIN)/pip
	@echo "Installing into $(VENV); the first time takes a minute."
	$(PIP) --editable .
	@touch $@

$(DEV): $(INSTALL_INPUTS) | $(BIN)/pip
	@echo "Installing into $(VENV), with the development tools."
	$(PIP) --editable ".[dev]"
	@touch $(RUNTIME) $@

$(LOWEST)/.installed: $(INSTALL_INPUTS) .ci/lowest.py | $(BIN)/pip
	$(BIN)/python -m venv --clear $(LOWEST)
	$(BIN)/python .ci/lowest.py >$(LOWEST)/constraints.txt
	$(LOWEST_PIP) setuptools
	$(LOWEST_PIP) --no-build-isolation --editable ".[test]"
	@touch $@

$(FETCHED_PYTHON):
	@command -v micromamba >/dev/null || { echo "Install micromamba, or name a Python $(NEWEST_VERSION): make NEWEST_PYTHON=python$(NEWEST_VERSION)" >&2; exit 1; }
	micromamba create --quiet --yes --prefix $(abspath $(@D)/..) --override-channels --channel conda-forge python=$(NEWEST_VERSION)

$(NEWEST)/.installed: $(INSTALL_INPUTS) | $(if $(NEWEST_PYTHON),,$(FETCHED_PYTHON))
	$(or $(NEWEST_PYTHON),$(FETCHED_PYTHON)) -m venv --clear $(NEWEST)
	$(NEWEST)/bin/python $(PIP_INSTALL) -c constraints.txt --no-compile --editable ".[test]"
	@touch $@

$(FUZZER): $(DEV)
	$(PIP) --editable ".[fuzz]"
	@touch $@
