"""`kode plugins`: the installed kernels and solvers."""

import textwrap
from typing import TYPE_CHECKING

from kode_pipeline.cli import terminal

if TYPE_CHECKING:
    from kode_pipeline.plugins.options import Option

_SETTINGS = {"kernel": "gram.kernel_options", "solver": "estimate.solver_options"}
_WIDTH = 100


def plugins() -> None:
    """List the installed kernels and solvers, and their options.

    \b
    To use one:
      kode run counts.csv -o results --set gram.kernel=gaussian \\
          --set gram.kernel_options.length_scale=0.5
      kode run counts.csv -o results --set estimate.solver=cosso
    """
    from kode_pipeline.plugins import registry

    found = sorted(registry.installed(), key=lambda each: (each.kind, each.name))
    rows = [(each.kind, each.name, each.package, each.version) for each in found]
    terminal.say(terminal.table([("kind", "name", "package", "version"), *rows]))
    for plugin in found:
        if options := registry.options(plugin):
            terminal.say(f"\nOptions of {plugin.name}, in {_SETTINGS[plugin.kind]}:")
            terminal.say(_described(options))
    for failure in registry.failures():
        terminal.show_warning(failure)


def _described(options: "list[Option]") -> str:
    """Each option with its default, beside its wrapped description."""
    room = max(40, _WIDTH - 4 - max(len(str(option)) for option in options))
    rows = []
    for option in options:
        first, *rest = textwrap.wrap(option.description, room) or [""]
        rows += [(str(option), first), *(("", line) for line in rest)]
    return terminal.table(rows, indent="  ")
