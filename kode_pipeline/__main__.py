"""`python -m kode_pipeline` is the `kode` command."""

from kode_pipeline.cli import main

main()
