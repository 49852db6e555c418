# Every target first installs what it needs into .venv, and builds the kernel in place.
# Pass pytest's options in ARGS: make test ARGS="-k lease -x"

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile
# The tests that the choice of database can affect.
AT_SITES := $(addprefix tests/,cli client end_to_end processes rest sites)
# A cluster of its own, with room for every thread of several sites.
ON_POSTGRES := PARTIALGC_TEST_DATABASE=postgres pg_virtualenv -t -o max_connections=400

RUNTIME := $(VENV)/.runtime
DEV := $(VENV)/.dev
FUZZER := $(VENV)/.fuzzer
FUZZ_SECONDS ?= 18
BROWSER_TOOLS := tests/browser/node_modules/.installed
INSTALL_INPUTS := pyproject.toml setup.py constraints.txt $(wildcard protocol/kernel/c/*)

.PHONY: help install demo test test-slow test-postgres test-slow-postgres test-browser test-arm mutations fuzz lint format

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-20s %s\n", $$1, $$2 }' Makefile

install: $(RUNTIME) ## Install the commands into .venv/bin

demo: $(RUNTIME) ## Run the attendance list on two local sites
	@$(BIN)/partialgc demo

test: $(DEV) ## Run the tests
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: $(DEV) ## Run the long tests: crashes, packaging, deployment
	$(PYTEST) -m slow $(ARGS)

test-postgres: $(DEV) ## Run the sites' tests on PostgreSQL and stand-alone Redis
	$(ON_POSTGRES) $(PYTEST) -m "not slow" $(AT_SITES) $(ARGS)

test-slow-postgres: $(DEV) ## Run the long tests there too
	$(ON_POSTGRES) $(PYTEST) -m slow $(AT_SITES) $(ARGS)

test-browser: $(BROWSER_TOOLS) ## Test the JavaScript module and the page, in Node and Chromium
	npm --prefix tests/browser run --silent check
	$(PYTEST) tests/browser $(ARGS)

test-arm: $(DEV) ## Test the ARMv8 kernel under emulation
	PYTHON=$(BIN)/python tests/kernel/arm.sh

mutations: $(DEV) ## Take out each security check, and see its test fail
	$(BIN)/python -m tests.mutations.run $(ARGS)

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

$(BROWSER_TOOLS): $(DEV) tests/browser/package-lock.json
	$(PIP) --editable ".[browser]"
	npm --prefix tests/browser ci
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

$(FUZZER): $(DEV)
	$(PIP) --editable ".[fuzz]"
	@touch $@
