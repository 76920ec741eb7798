"""How written equations were read, in words."""

import math

import xarray as xr

from kode_pipeline.model.language.binding import Binding, start_times
from kode_pipeline.model.language.formulas import formula_text, number_text, quoted
from kode_pipeline.model.language.scheme import Scheme, to_text


def describe(binding: Binding, data: xr.Dataset) -> list[str]:
    """Lines of plain text: the equations, and what each name was taken for."""
    scheme = binding.scheme
    rates = dict(zip(binding.variables, binding.rates, strict=True))
    equations = to_text(Scheme(rates, open=scheme.open, definitions=scheme.definitions))
    starts = [f"{quoted(x)} = {formula_text(start)}" for x, start in scheme.starts.items()]
    times = sorted(set(start_times(binding, data).values()))
    when = f"time {times[0]:g}" if len(times) == 1 else f"times {times[0]:g} to {times[-1]:g}"
    used = scheme.reads(*scheme.formulas)
    groups = {
        "Measured": binding.measured,
        "Unmeasured": [name for name in binding.variables if name not in binding.measured],
        "Inputs": [name for name in binding.inputs if name in used],
        "Inputs that no formula has": [name for name in binding.inputs if name not in used],
        "Constants to fit": [_constant(binding, name) for name in binding.constants],
        "Fixed": [f"{quoted(name)} = {value:g}" for name, value in scheme.fixed.items()],
        f"Starts, at {when}": starts,
        "Missing terms are sought for": scheme.open,
    }
    return [
        "Written equations:",
        *(f"  {line}" for line in equations.splitlines()),
        *(f"{title}: {', '.join(entries)}" for title, entries in groups.items() if entries),
    ]


def _constant(binding: Binding, name: str) -> str:
    low, high = ends = binding.scheme.range_of(name)
    remarks = ["per experiment"] * binding.is_per_experiment(name)
    if ends != (0, math.inf):
        within = f"{number_text(low)} to {number_text(high)}"
        remarks.append("either sign" if high == math.inf == -low else within)
    return f"{name} ({'; '.join(remarks)})" if remarks else name
