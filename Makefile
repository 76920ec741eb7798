# Each target first sets up what it needs in .venv. Only Python 3.11 or later is assumed.
PYTHON ?= python3
EXTRAS ?= dev
VENV ?= .venv

BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
INSTALLED_EXTRAS := $(INSTALLED)-$(EXTRAS)
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
LOWEST := $(VENV)/lowest
# Between them, these call every dependency.
QUICK_TESTS := tests/settings tests/data tests/reading/test_sources.py tests/report/test_charts.py \
	tests/estimator/test_conventions.py tests/cli/test_commands.py tests/released/test_format_1.py \
	tests/released/test_format_2.py tests/workflow/test_locks.py tests/workflow/test_options.py
SNAKEFILES := Snakefile workflow

.PHONY: help demo test test-lowest setup lint format settings benchmarks clean

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 14

demo: $(INSTALLED) ## Fit a small simulated example into results/demo
	$(BIN)/kode run examples/genes.csv -o results/demo --truth examples/genes-truth.tsv
	$(BIN)/kode score results/demo examples/genes-truth.tsv

test: setup ## Run the tests; ARGS go to pytest
	$(ONE_THREAD) $(BIN)/python -m pytest -n 2 --dist worksteal $(ARGS)

# Not with the slurm extra, whose own bounds on numpy and pandas would hide ours.
test-lowest: setup ## Run quick tests with each dependency at its lowest allowed version
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable '.[anndata,sbml]'
	$(BIN)/uv pip install --quiet --python $(LOWEST) hypothesis jsonschema libroadrunner openpyxl pytest pytest-xdist xlwt
	$(ONE_THREAD) $(LOWEST)/bin/python -m pytest -n 2 --dist worksteal $(QUICK_TESTS) $(ARGS)

setup: $(INSTALLED_EXTRAS) ## Install the package with its development tools

lint: setup ## Check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/snakefmt --check $(SNAKEFILES)
	$(BIN)/mypy
	$(BIN)/lint-imports

format: setup ## Format the code
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/snakefmt $(SNAKEFILES)

settings: $(INSTALLED) ## Generate config.yaml, its schema and the reference pages
	$(BIN)/python -m kode_pipeline.settings.reference .
	$(BIN)/python docs/make_reference.py

benchmarks: $(INSTALLED)-benchmarks ## Run the benchmarks; try ARGS=--quick
	$(ONE_THREAD) $(BIN)/python -m benchmarks $(ARGS)

clean: ## Remove the environment, the caches and the demo's results
	rm -rf .venv .snakemake .hypothesis .mypy_cache .pytest_cache .ruff_cache
	rm -rf results/demo results/example

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(INSTALLED): pyproject.toml kode_pipeline/version.py | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(INSTALLED)-%: pyproject.toml kode_pipeline/version.py | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ $(INSTALLED)
