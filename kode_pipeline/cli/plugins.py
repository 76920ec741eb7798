"""`kode plugins`: the installed kernels and solvers."""

from kode_pipeline.cli import terminal


def plugins() -> None:
    """List the installed kernels and solvers, with their packages."""
    from kode_pipeline.plugins import registry

    rows = sorted(
        (each.kind, each.name, each.package, each.version) for each in registry.installed()
    )
    terminal.say(terminal.table([("kind", "name", "package", "version"), *rows]))
    for failure in registry.failures():
        terminal.show_warning(failure)
