# `make setup && .venv/bin/pre-commit install`. The hooks are the quick part of `make lint`, and run
# the tools in .venv, so that they agree with it.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format
        language: system
        types: [python]
      - id: snakefmt
        name: snakefmt
        entry: .venv/bin/snakefmt
        language: system
        files: ^(Snakefile|workflow/(Snakefile|.*\.smk))$
      - id: layers
        name: layers
        entry: .venv/bin/lint-imports
        language: system
        files: ^kode_pipeline/.*\.py$
        pass_filenames: false
      - id: settings
        name: config.yaml, its schema and docs/settings.md
        entry: .venv/bin/python -m kode_pipeline.settings.reference .
        language: system
        files: ^kode_pipeline/settings/
        pass_filenames: false
