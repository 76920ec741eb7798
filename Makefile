# Each target first sets up what it needs in .venv. Only Python 3.11 or later is assumed.
PYTHON ?= python3
EXTRAS ?= dev
VENV ?= .venv

BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
INSTALLED_EXTRAS := $(INSTALLED)-$(EXTRAS)
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
SNAKEFILES := Snakefile workflow

.PHONY: help demo test setup lint format settings benchmarks clean

help: ## List these targets
	@sed -n 's/^\([a-z]*\):.*## /\1\t/p' Makefile | expand -t 12

demo: $(INSTALLED) ## Fit a small simulated example into results/demo
	$(BIN)/kode run examples/genes.csv -o results/demo --truth examples/genes-truth.tsv
	$(BIN)/kode score results/demo examples/genes-truth.tsv

test: setup ## Run the tests; ARGS go to pytest
	$(ONE_THREAD) $(BIN)/python -m pytest -n 2 --dist worksteal $(ARGS)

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

settings: $(INSTALLED) ## Generate config.yaml, its schema and docs/settings.md
	$(BIN)/python -m kode_pipeline.settings.reference .

benchmarks: $(INSTALLED)-benchmarks ## Run the benchmarks; try ARGS=--quick
	$(ONE_THREAD) $(BIN)/python -m benchmarks $(ARGS)

clean: ## Remove the environment, the caches and the demo's results
	rm -rf .venv .snakemake .hypothesis .mypy_cache .pytest_cache .ruff_cache
	rm -rf results/demo results/example

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(INSTALLED): pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(INSTALLED)-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ $(INSTALLED)
