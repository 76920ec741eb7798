"""Each variable's equation as the page shows it: typeset, with its constants, and to copy."""

from typing import Any

from kode_pipeline.model import latex
from kode_pipeline.model.language import formulas as tree
from kode_pipeline.model.named import scheme_of
from kode_pipeline.posterior.network.export import visible
from kode_pipeline.report import listings, mathml
from kode_pipeline.report.results import Results

_DIGITS = 4


class Formulas:
    """The printed equations. Constants that have an interval are shown by name."""

    def __init__(self, results: Results) -> None:
        self._results, self._scheme = results, scheme_of(results.model)
        values = self._scheme.guesses | self._scheme.fixed
        self._values = {name: tree.number(value) for name, value in values.items()}
        table = results.parameters
        self._constants = table.groupby("name", sort=False).indices
        self._unlisted = {k: x for k, x in self._values.items() if k not in self._constants}
        self._functions = {each.name: at for at, each in enumerate(self._scheme.unknowns, 1)}

    def view(self, target: int) -> dict[str, Any]:
        """The lines to typeset, the texts to copy and the rows of constants."""
        name, scheme = self._results.variables[target], self._scheme
        own = scheme.rates[name] if name in scheme.rates else tree.symbol(name)
        used = scheme.reads(own)
        formulas = {name: own} if name in scheme.rates else {}
        formulas |= {key: each for key, each in scheme.definitions.items() if key in used}
        lines, texts, latexes = [], [], []
        for key, formula in formulas.items():
            is_rate, numeric = key in scheme.rates, tree.substitute(formula, self._values)
            left = mathml.derivative(key) if is_rate else mathml.name(key)
            lines.append(mathml.line(left, tree.substitute(formula, self._unlisted)))
            head = f"d {tree.quoted(key)}/dt =" if is_rate else f"{tree.quoted(key)} :="
            texts.append(f"{head} {tree.formula_text(numeric, _DIGITS)}")
            write = latex.equation if is_rate else latex.definition
            latexes.append(write(key, numeric, _DIGITS, self._functions))
        wanted = [*used, f"{name}(0)"]
        rows = [row for key in wanted for row in self._constants.get(key, ())]
        return {
            "lines": lines,
            "copies": {"text": visible("\n".join(texts)), "LaTeX": visible(latex.aligned(latexes))},
            "constants": listings.constant_rows(self._results, self._results.parameters.iloc[rows]),
        }
