"""Each target's equation as the page shows it."""

import re
from typing import Any

from kode_pipeline.model.text import equations
from kode_pipeline.posterior.network.export import visible
from kode_pipeline.report.results import Results


def equation_views(results: Results, targets: list[int]) -> dict[int, dict[str, Any]]:
    """The lines to typeset, the texts to copy and the rows of constants."""
    texts = re.split(r"\n(?=d )", visible(equations(results.model)).split("\n\n")[0])
    return {
        j: {"lines": [[["mtext", texts[j]]]], "copies": {"text": texts[j]}, "constants": []}
        for j in targets
    }
